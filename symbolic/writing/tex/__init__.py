"""Pages in LaTeX."""
