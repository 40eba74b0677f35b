"""Expressions in actuarial notation, as LaTeX."""
