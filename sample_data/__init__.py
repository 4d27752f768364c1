"""Small clips made by `python -m sample_data.make`."""
