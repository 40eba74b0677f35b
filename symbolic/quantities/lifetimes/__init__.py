"""Random lifetimes, and the probabilities, means and variances of functions of them."""
