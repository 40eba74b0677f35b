"""Formulas and diagrams fitted to a page, whether that is LaTeX or HTML."""
