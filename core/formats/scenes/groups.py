"""Which nodes and curves are cleaned together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...clips.motion import FEWEST_FRAMES, ROTATION
from ...errors import RecoveryError
from ...maths import tree
from ...maths.arrays import Array
from ..limits import MAX_NESTING
from .keys import Keys
from .model import SCALE, Animation, Channels, Node, Target

LIMB = 4  # turning nodes, one below the other, that make a skeleton where the file declares none
SMALLEST_BODY, OF_THE_LARGEST = 10, 1 / 2  # joints that a tree needs to be an actor beside its siblings
MOST_PLAIN = 500  # nodes in one take
SLOWEST_CLOCK, UNEVEN, SAME_RATE = 14, 0.1, 0.005  # keys a second; of a step; of a step


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    nodes: list[int]  # parents first
    own: set[int]  # those that it may change
    plain: bool = False


def of_nodes(nodes: Sequence[Node], animations: Sequence[Animation]) -> list[Group]:
    """Each skeleton with what carries it, then the other animated nodes, then the morphs."""
    parents = np.array([node.parent for node in nodes], int)
    order, depths = tree.top_down(parents), np.zeros(len(nodes) + 1, int)
    for node in order:
        depths[node] = depths[parents[node]] + 1
    if depths.max() > MAX_NESTING:
        raise RecoveryError(f"nodes are nested deeper than the limit of {MAX_NESTING}")
    moving = {target for animation in animations for target in varying(animation.channels)}
    joints = np.array([node.is_joint for node in nodes], bool)
    for node in order:  # exporters leave out of a skin the joints that carry no vertex
        joints[node] |= nodes[node].is_bare and parents[node] >= 0 and joints[parents[node]]
    joints |= _undeclared(parents, order, joints, {node for node, kind in moving if kind == ROTATION})

    rank = {node: place for place, node in enumerate(order)}
    skeletons = {
        top: sorted({above for joint in body for above in tree.lineage(parents, joint)}, key=rank.__getitem__)
        for top, body in _bodies(parents, order, joints).items()
    }
    users = np.bincount([node for members in skeletons.values() for node in members], minlength=len(nodes))
    groups = [
        Group(_title(nodes, top, users), members, {node for node in members if users[node] == 1})
        for top, members in skeletons.items()
    ]
    loose = sorted({node for node, _ in moving if users[node] != 1})
    for title, is_morph in (("objects", False), ("morphs", True)):
        alike = [node for node in loose if bool(nodes[node].full_weight) == is_morph]
        chunks = (alike[start : start + MOST_PLAIN] for start in range(0, len(alike), MOST_PLAIN))
        groups += [Group(title, chunk, set(chunk), plain=True) for chunk in chunks]
    return groups


def varying(channels: Channels) -> list[Target]:
    """Scale is never cleaned."""
    return [target for target, curves in channels.items() if target[1] != SCALE and any(c.varies for c in curves)]


def by_clock(channels: Channels, targets: Iterable[Target]) -> list[list[Target]]:
    """Curves that were sampled at another rate, or between the others' frames, are cleaned at their own times.

    The first list is the largest, and has the thinned and the hand-keyed ones too.
    """
    clocks: dict[tuple[float, float] | None, list[Target]] = defaultdict(list)
    for target in targets:
        clock = _clock(max(channels[target], key=lambda curve: len(curve.times) * curve.varies))
        clocks[clock and next((known for known in clocks if known and _in_step(known, clock)), clock)].append(target)
    uneven, (first, *others) = clocks.pop(None, []), sorted(clocks.values(), key=len, reverse=True) or [[]]
    return [first + uneven, *others]


def _clock(curve: Keys) -> tuple[float, float] | None:
    """The start and the step of evenly sampled keys."""
    steps = np.diff(curve.times)
    if len(curve.times) < FEWEST_FRAMES or not 0 < (step := steps.mean()) < 1 / SLOWEST_CLOCK:
        return None
    return (curve.times[0], step) if np.abs(steps / step - 1).max() < UNEVEN else None


def _in_step(one: tuple[float, float], other: tuple[float, float]) -> bool:
    frames = (other[0] - one[0]) / one[1]
    return abs(other[1] / one[1] - 1) < SAME_RATE and abs(frames - round(frames)) < UNEVEN


def _undeclared(parents: Array, order: list[int], joints: Array, turning: set[int]) -> Array:
    """Converters write skeletons without a skin, as plain nodes."""
    links, tops = np.zeros(len(parents) + 1, int), np.full(len(parents) + 1, -1)
    for node in (node for node in order if not joints[node]):
        links[node] = links[parents[node]] + (node in turning)
        tops[node] = node if links[node] and not links[parents[node]] else tops[parents[node]]
    return np.isin(tops[:-1], tops[links >= LIMB])


def _bodies(parents: Array, order: list[int], joints: Array) -> dict[int, list[int]]:
    """The joints below each topmost one. A small tree, such as an IK target, goes with its largest sibling."""
    tops, trees = np.full(len(parents) + 1, -1), defaultdict(list)
    for node in order:
        tops[node] = node if joints[node] and tops[parents[node]] < 0 else tops[parents[node]]
        if joints[node]:
            trees[int(tops[node])].append(node)
    largest: dict[int, int] = {}
    for top in sorted(trees, key=lambda top: -len(trees[top])):
        largest.setdefault(parents[top], top)
    bodies: dict[int, list[int]] = defaultdict(list)
    for top, members in trees.items():
        sibling = largest[parents[top]]
        bodies[top if len(members) >= max(SMALLEST_BODY, OF_THE_LARGEST * len(trees[sibling])) else sibling] += members
    return bodies


def _title(nodes: Sequence[Node], top: int, users: Array) -> str:
    """The object that holds a skeleton names it better than its hips do."""
    parent = nodes[top].parent
    return nodes[parent if parent >= 0 and users[parent] == 1 else top].name
