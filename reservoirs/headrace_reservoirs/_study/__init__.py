"""A study: a network with its steps, inflow sequences, policy and scores."""
