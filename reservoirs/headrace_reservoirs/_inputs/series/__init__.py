"""From a table or a list to a value for each step, or a curve."""
