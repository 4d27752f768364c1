"""Trains the shipped weights of the fault network and of the contact network. Not part of the add-on or the package."""
