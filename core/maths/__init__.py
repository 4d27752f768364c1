"""Array helpers, rotations, hierarchies and overlapping windows. Nothing here knows of clips."""
