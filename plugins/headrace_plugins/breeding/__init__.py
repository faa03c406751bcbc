"""How trials are made, from choosing parents to keeping within bounds."""
