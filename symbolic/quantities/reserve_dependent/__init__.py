"""Payments whose amounts depend on reserves and premiums."""
