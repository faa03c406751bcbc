"""From a study to the problem that is searched."""
