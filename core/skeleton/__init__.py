"""What is known about a body: its size, its parts and its bones."""
