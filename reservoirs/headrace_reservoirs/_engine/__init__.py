"""Turns NumPy expressions for one step into a tape, and runs the tape on whole populations."""
