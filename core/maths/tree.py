"""Questions about a hierarchy that is given as a parents array: (joints,) indices, with -1 for a root.

There may be several roots, and a parent may be listed after its child.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import RecoveryError
from .arrays import Array


def children(parents: Array) -> list[list[int]]:
    """For each joint, its direct children in ascending order."""
    found: list[list[int]] = [[] for _ in range(len(parents))]
    for joint, parent in enumerate(np.asarray(parents).tolist()):
        if parent >= 0:
            found[parent].append(joint)
    return found


def top_down(parents: Array) -> list[int]:
    """All joints in breadth-first order, so each after its parent. Raises `RecoveryError` if the parents cycle."""
    children_of = children(parents)
    order = np.flatnonzero(parents < 0).tolist()
    for joint in order:  # the list grows as it is walked
        order.extend(children_of[joint])
    if len(order) < len(parents):
        raise RecoveryError("The parents form a loop: every chain must end at a root, marked -1")
    return order


def descendants(parents: Array) -> Array:
    """(joints, joints): a mask whose row j marks joint j itself and everything below it."""
    below = np.eye(len(parents), dtype=bool)
    for joint in reversed(top_down(parents)):
        parent = parents[joint]
        if parent >= 0:
            below[parent] |= below[joint]
    return below


def lineage(parents: Array, joint: int) -> list[int]:
    """The joint itself, and then its ancestors up to its root."""
    chain = [joint]
    while (parent := int(parents[chain[-1]])) >= 0:
        chain.append(parent)
    return chain


def common_ancestor(parents: Array, joints: Sequence[int]) -> int:
    """The lowest joint that is, or lies above, every one of the `joints`, which must share a root."""
    first, *others = (lineage(parents, joint) for joint in joints)
    return next(above for above in first if all(above in other for other in others))


def path_down(parents: Array, ancestor: int, descendant: int) -> list[int]:
    """The joints below `ancestor` on the way to `descendant`, with that one. Empty if it does not lie below."""
    above = lineage(parents, descendant)
    return above[: above.index(ancestor)][::-1] if ancestor in above else []


def parents_among(parents: Array, joints: Array) -> Array:
    """The parents array of a subset of `joints`: each one's nearest ancestor among them, as an index into `joints`."""
    index_of = {joint: index for index, joint in enumerate(joints.tolist())}

    def nearest_ancestor(joint: int) -> int:
        return next((index_of[above] for above in lineage(parents, joint)[1:] if above in index_of), -1)

    return np.array([nearest_ancestor(joint) for joint in index_of], int)
