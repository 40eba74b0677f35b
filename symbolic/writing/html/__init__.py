"""Pages in HTML: one file, with no script and nothing to fetch."""
