"""The command line: its arguments, its commands, presets, and batches of files. See docs/batch.md."""
