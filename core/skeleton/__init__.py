"""What is known about a body: its size, its humanoid roles, its limbs and its bones. Start at `character.Character`."""
