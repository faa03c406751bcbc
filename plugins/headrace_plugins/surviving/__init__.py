"""Which solutions stay: selection, truncation, archives and restarts."""
