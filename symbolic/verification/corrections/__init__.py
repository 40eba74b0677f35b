"""The search for a true statement near a false one."""
