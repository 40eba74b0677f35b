"""A paper's source as claims."""
