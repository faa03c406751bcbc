"""A second reading of the signals that become the tape: as a linear programme. No water here."""
