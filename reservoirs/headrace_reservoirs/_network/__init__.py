"""A reservoir system as a graph of nodes, each written for one step."""
