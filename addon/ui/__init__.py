"""What the animator sees."""
