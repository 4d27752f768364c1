"""The operators. They are thin: each checks the context, and calls a function that needs none."""

from . import clean, compare, contacts, edits, export_take, faults, import_take, marks, presets, prior, trials

_MODULES = (import_take, clean, trials, compare, faults, marks, contacts, presets, prior, edits, export_take)
CLASSES = [cls for module in _MODULES for cls in module.CLASSES]
