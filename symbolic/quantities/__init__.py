"""Actuarial quantities as SymPy expressions, and their notation."""
