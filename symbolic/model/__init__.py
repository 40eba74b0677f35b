"""States, transitions, laws, life tables and contracts."""
