"""The built-in kinds of node."""
