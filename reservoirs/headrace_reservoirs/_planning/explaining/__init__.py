"""What is said of a limit that is missed: the likely causes, how much, and when."""
