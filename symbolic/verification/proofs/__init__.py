"""Exact proofs of equations and inequalities between quantities."""
