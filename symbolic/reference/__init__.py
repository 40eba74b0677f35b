"""High-precision values from the definitions. Nothing here shares a solver with the fast path."""
