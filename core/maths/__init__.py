"""Arrays, rotations and trees. Nothing here knows of clips."""
