"""What a search is made of: problems, the kinds of part, their registry, and recipes."""
