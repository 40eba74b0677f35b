"""Solvers that find closed forms, one for each class of model."""
