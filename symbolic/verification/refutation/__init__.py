"""The search for admissible values at which a statement is false."""
