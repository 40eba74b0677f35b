"""Documents, reports, plots and terminal output."""
