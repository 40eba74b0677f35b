"""Expressions compiled to NumPy functions, and their export."""
