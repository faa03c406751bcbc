"""The physics: nodes, networks, policies and objectives, written for one step."""
