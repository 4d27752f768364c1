"""Writing files with Blender's own exporters: one final take, for a game engine or another program."""
