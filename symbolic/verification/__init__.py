"""Validation of compiled functions, and verdicts on claims."""
