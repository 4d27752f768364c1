"""A group of nodes at given times as a `Motion`, and a motion's values as the nodes' own again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...clips import non_skeletal
from ...clips.motion import LOCATION, ROTATION, UNSCALED, Inheritance, Motion, Skeleton
from ...maths import rotations, tree
from ...maths.arrays import Array
from ..text import unique
from .groups import Group
from .keys import Keys
from .model import SCALE, Channels, Node, Scaling

LEAF = 1 / 2  # of the bone above: files do not say where a last bone ends


def curves_of(nodes: Sequence[Node], channels: Channels, node: int, kind: int) -> list[Keys]:
    if (node, kind) in channels:
        return channels[node, kind]
    value = nodes[node].unkeyed[kind]
    return [Keys.none(part) for part in (value[:, None] if nodes[node].order else [value])]


def stored(curves: list[Keys], times: Array) -> Array:
    return np.hstack([curve.at(times) for curve in curves])


class Rig:
    """`metre` is the length of one in the file's units."""

    def __init__(self, nodes: Sequence[Node], group: Group, metre: float) -> None:
        self.nodes, self.group = nodes, group
        self.members = [nodes[node] for node in group.nodes]
        names, count = unique([node.name for node in self.members]), len(self.members)
        turns, moves, scales = (np.array([n.decode(kind, n.unkeyed[kind]) for n in self.members]) for kind in range(3))
        turns = np.where(np.isnan(turns), rotations.IDENTITY, turns)
        if group.plain:
            self.units = np.array([self._size(node, metre) for node in self.members])[:, None]
            self.skeleton = replace(
                non_skeletal.separate_roots(names), offsets=moves / self.units, rest_rotations=turns
            )
            return
        self.units, place = np.ones((count, 1)), {node: bone for bone, node in enumerate(group.nodes)}
        parents = np.array([place.get(node.parent, -1) for node in self.members])
        offsets = moves + self._pivots(parents, scales)
        leaves = np.array([not below for below in tree.children(parents)]) & (parents >= 0)
        self.skeleton = Skeleton(names, parents, offsets, turns, LEAF * offsets * leaves[:, None])

    def _size(self, node: Node, metre: float) -> float:
        if node.full_weight:
            return non_skeletal.WEIGHTS_IN_A_BODY * node.full_weight
        size = non_skeletal.PERSON_METRES * metre
        while node.parent >= 0:
            node = self.nodes[node.parent]
            size /= np.abs(node.unkeyed[SCALE]).mean()
        return size if 0 < size < np.inf else 1.0

    def _pivots(self, parents: Array, scales: Array) -> Array:
        """(..., bones, 3): what lies between a node's location and its head, in its parent's frame."""
        pivot, hub, scaling_pivot = np.array([(n.pivot, n.hub, n.scaling_pivot) for n in self.members]).swapaxes(0, 1)
        hanging = hub / np.where(scales, scales, np.inf) - scaling_pivot
        return pivot + hanging[..., parents, :] * (parents >= 0)[:, None]

    def motion(self, channels: Channels, times: Array, fps: float) -> Motion:
        skeleton = self.skeleton
        turns, moves = (self._sampled(channels, kind, times) for kind in (ROTATION, LOCATION))
        scales, rules = None, dict[int, Inheritance]()
        if not self.group.plain:
            scales = self._scales(channels, times)
            moves += self._pivots(skeleton.parents, scales)
            scales, rules = self._inherited(scales)
        moves = rotations.rotate(rotations.inverse(skeleton.rest_rotations), moves / self.units - skeleton.offsets)
        return Motion(
            replace(skeleton, inheritance=rules or None),
            fps,
            rotations.between(skeleton.rest_rotations, turns),
            moves,
            None if scales is None else np.broadcast_to(scales, moves.shape),
            plain=self.group.plain,
        )

    def _sampled(self, channels: Channels, kind: int, times: Array) -> Array:
        values = (stored(curves_of(self.nodes, channels, node, kind), times) for node in self.group.nodes)
        return np.stack([node.decode(kind, each) for node, each in zip(self.members, values)], axis=1)

    def _scales(self, channels: Channels, times: Array) -> Array:
        varies = any(curve.varies for node in self.group.nodes for curve in channels.get((node, SCALE), ()))
        return np.nan_to_num(self._sampled(channels, SCALE, times if varies else times[:1]), nan=1)

    def _inherited(self, own: Array) -> tuple[Array, dict[int, Inheritance]]:
        """A node that does not simply follow turns in its parent's unscaled frame, and carries the scale itself."""
        scales, handed, rules = own.copy(), np.ones_like(own), {}
        for bone, (node, parent) in enumerate(zip(self.members, self.skeleton.parents.tolist())):
            if parent >= 0 and node.scaling != Scaling.ALONG_PARENTS_AXES:
                handed[:, bone] = (scales if node.scaling == Scaling.ALONG_OWN_AXES else handed)[:, parent]
                scales[:, bone] *= handed[:, bone]
                if (scales[:, parent] != 1).any():
                    rules[bone] = Inheritance(scale=UNSCALED)
        return scales, rules

    def values(self, channels: Channels, times: Array, motion: Motion) -> tuple[Array, Array]:
        """The way back from `motion`: the nodes' own rotations and locations."""
        rests = self.skeleton.rest_rotations
        moves = (rotations.rotate(rests, motion.translations) + self.skeleton.offsets) * self.units
        if not self.group.plain:
            moves -= self._pivots(self.skeleton.parents, self._scales(channels, times))
        elif self.members[0].full_weight:
            moves = non_skeletal.clipped_to_source(moves, self._sampled(channels, LOCATION, times))
        return rotations.multiply(rests, motion.rotations), moves
