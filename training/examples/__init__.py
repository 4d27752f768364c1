"""The fault network's training examples: whole bodies, damaged beside their truth.

Where a chance or a range has no name, it is wide, and fitted to nothing.
"""
