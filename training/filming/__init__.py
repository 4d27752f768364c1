"""Filming: clean captures, played by varied bodies, rendered, and tracked by MediaPipe as if they were video."""
