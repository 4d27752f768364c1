"""Questions about a hierarchy given as a parents array, with -1 for a root."""

import numpy as np

from ..errors import RecoveryError
from .arrays import Array


def children(parents: Array) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(len(parents))]
    for joint, parent in enumerate(np.asarray(parents).tolist()):
        if parent >= 0:
            found[parent].append(joint)
    return found


def top_down(parents: Array) -> list[int]:
    """All joints, each after its parent."""
    below = children(parents)
    order = np.flatnonzero(parents < 0).tolist()
    for joint in order:
        order.extend(below[joint])
    if len(order) < len(parents):
        raise RecoveryError("The parents form a loop: every chain must end at a root, marked -1")
    return order


def descendants(parents: Array) -> Array:
    """A matrix whose row j marks joint j and everything below it."""
    below = np.eye(len(parents), dtype=bool)
    for joint in reversed(top_down(parents)):
        if (parent := parents[joint]) >= 0:
            below[parent] |= below[joint]
    return below


def lineage(parents: Array, joint: int) -> list[int]:
    """The joint and its ancestors, root last."""
    chain = [joint]
    while (parent := int(parents[chain[-1]])) >= 0:
        chain.append(parent)
    return chain


def parents_among(parents: Array, joints: Array) -> Array:
    """The parents array of only these joints: each one's nearest ancestor among them."""
    place = {joint: index for index, joint in enumerate(joints.tolist())}
    return np.array([next((place[a] for a in lineage(parents, joint)[1:] if a in place), -1) for joint in place], int)
