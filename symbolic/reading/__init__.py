"""Formulas, LaTeX, and model, claims, table and policy files."""
