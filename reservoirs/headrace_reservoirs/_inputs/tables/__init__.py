"""From a file's bytes to a table that is read by column."""
