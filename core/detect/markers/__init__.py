"""Checking optical markers against their rigid clusters, which `skeleton.clusters` finds.

evidence    whether bare points are markers at all
stretches   cutting each marker's path where it jumps or is hidden
swaps       labels that were exchanged, and giving them back
misplaced   markers that fell off, or jumped to a reflection
"""
