"""Clean, Reduce Keys and Fix Here, and the trial in which their result stands until it is kept or reverted.

A trial's *source* is the action that the work started from, and its *result* is the new action that plays instead.
An *owner* is what an action animates: an object with its bones, or a mesh's shape keys. Each owner has its own trial,
and the object's *review* holds the strength, faults and summary for both.
"""
