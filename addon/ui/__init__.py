"""What the animator sees: panels, what is drawn over the editors, playback, and reactions to a changed property."""
