"""The operators. They are thin: each checks the context, and calls a function that needs none."""

from . import clean, compare, contacts, marks, presets, prior, trials

CLASSES = [cls for module in (clean, trials, compare, marks, contacts, presets, prior) for cls in module.CLASSES]
