"""Equations built from the graph: Kolmogorov, Thiele, moments and population identities."""
