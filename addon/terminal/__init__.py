"""The command line inside Blender, and the files that only Blender can open."""
