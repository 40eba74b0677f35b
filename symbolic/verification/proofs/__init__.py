"""Exact proofs. docs/proofs.md says which of these modules a reader must trust."""
