"""What a simulation is scored by."""
