"""The command line: its grammar, presets and batches."""
