"""Share each step's water among ranked claims."""
