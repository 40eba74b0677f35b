"""States, transitions, laws, life tables and contracts."""

from symbolic.model import laws as laws
