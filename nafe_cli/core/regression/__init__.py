"""Each unit's own regression: its rows, their factor, and least squares on that."""
