"""Thin operators: each checks the context, and calls a function that needs none."""

from . import clean, compare, marks, presets, prior

CLASSES = (*clean.CLASSES, *compare.CLASSES, *marks.CLASSES, *presets.CLASSES, *prior.CLASSES)
