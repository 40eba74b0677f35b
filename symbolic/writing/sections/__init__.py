"""What the documents say. Each section is written once, to `Pages` of either kind."""
