"""The sorting point x*, and the ranking of units at it."""
