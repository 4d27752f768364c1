"""Finding what is wrong with a take: the stages of `auto`, most of which the low-rank methods share.

A fault with an exact undoing, such as a swap or an offset, is undone at once, so that later stages see past it.
Outliers, jitter and gaps are only marked, and left to the method.
"""
