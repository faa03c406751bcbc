"""How releases are decided."""
