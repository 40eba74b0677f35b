"""Whether a proof says anything, and its steps in words. A fault here cannot prove what is false."""
