"""What follows any method."""
