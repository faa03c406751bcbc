"""What everything stands on: errors, files, settings, populations and dominance."""
