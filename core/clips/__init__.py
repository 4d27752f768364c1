"""Motion and joint positions, and what can be done with any clip."""
