"""What is written of a result: its tables, its folder and its report."""
