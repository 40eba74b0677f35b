"""Standard actuarial symbols as quantities."""
