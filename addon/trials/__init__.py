"""Clean, and its result until that is kept or reverted."""
