"""Makes the weights that `auto` ships with. Not part of the add-on or the package."""
