"""What a search found, and its files and picture."""
