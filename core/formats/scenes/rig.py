"""Sampling a group of nodes as a `Motion`, and turning a motion back into the nodes' own transforms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...clips import non_skeletal
from ...clips.motion import LOCATION, ROTATION, SCALE, UNSCALED, Inheritance, Motion, Skeleton
from ...maths import rotations, tree
from ...maths.arrays import Array
from ..text import unique_names
from .curves import evaluate_curves
from .groups import NodeGroup
from .model import Channels, ChannelTarget, ScaleInheritance, SceneNode, curves_or_default

LEAF_LENGTH_RATIO = 1 / 2  # of the bone above, since files do not say where a bone without children ends


class SceneRig:
    """A group of nodes as a skeleton, with a bone for each node. Their default transforms are its rest pose."""

    def __init__(self, nodes: Sequence[SceneNode], group: NodeGroup, units_per_metre: float) -> None:
        self.scene_nodes = nodes
        self.group = group
        self.bone_nodes = [nodes[node] for node in group.nodes]
        self.bone_of_node = {node: bone for bone, node in enumerate(group.nodes)}
        # (bones, 1): the file's units in one of the clip's. Objects and morphs are measured in body sizes.
        self.units = np.ones((len(group.nodes), 1))
        if group.non_skeletal:
            self.units = np.array([self._body_size(node, units_per_metre) for node in self.bone_nodes])[:, None]
        self.skeleton = self._rest_skeleton()

    def _body_size(self, node: SceneNode, units_per_metre: float) -> float:
        """What counts as the size of a person, in the units of an object's location or of a morph's weight."""
        if node.is_morph:
            return non_skeletal.WEIGHTS_IN_A_BODY * node.full_weight
        size = non_skeletal.PERSON_METRES * units_per_metre
        while node.parent >= 0:
            node = self.scene_nodes[node.parent]
            size /= np.abs(node.default.scale).mean()
        return size if 0 < size < np.inf else 1.0

    def _rest_skeleton(self) -> Skeleton:
        names = unique_names([node.name for node in self.bone_nodes])
        rest_rotations = self._defaults(ROTATION)
        rest_rotations = np.where(np.isnan(rest_rotations), rotations.IDENTITY, rest_rotations)
        locations = self._defaults(LOCATION)
        if self.group.non_skeletal:
            roots = non_skeletal.separate_roots(names)
            return replace(roots, offsets=locations / self.units, rest_rotations=rest_rotations)
        parents = np.array([self.bone_of_node.get(node.parent, -1) for node in self.bone_nodes])
        offsets = locations + self._pivot_offsets(parents, self._defaults(SCALE))
        is_leaf = np.array([not children for children in tree.children(parents)]) & (parents >= 0)
        return Skeleton(names, parents, offsets, rest_rotations, LEAF_LENGTH_RATIO * offsets * is_leaf[:, None])

    def _defaults(self, kind: int) -> Array:
        """Each node's default rotation, location or scale, as (bones, components)."""
        return np.array([node.decode(kind, node.default[kind]) for node in self.bone_nodes])

    def _pivot_offsets(self, parents: Array, scales: Array) -> Array:
        """What FBX's pivots add to each node's location to give its bone's head in its parent's frame.

        `scales` and the result are (..., bones, 3).
        """
        rotation_pivots = np.array([node.rotation_pivot for node in self.bone_nodes])
        scaling_centres = np.array([node.scaling_centre for node in self.bone_nodes])
        scaling_pivots = np.array([node.scaling_pivot for node in self.bone_nodes])
        child_origins = scaling_centres / np.where(scales, scales, np.inf) - scaling_pivots
        return rotation_pivots + child_origins[..., parents, :] * (parents >= 0)[:, None]

    def to_motion(self, channels: Channels, times: Array, fps: float) -> Motion:
        """Sample the nodes' curves at `times`, in seconds, as a clip that is relative to the rest pose."""
        skeleton = self.skeleton
        quaternions = self._sample(channels, ROTATION, times)
        locations = self._sample(channels, LOCATION, times)
        scales = None
        inheritance: dict[int, Inheritance] = {}
        if not self.group.non_skeletal:
            own_scales = self._sample_scales(channels, times)
            locations += self._pivot_offsets(skeleton.parents, own_scales)
            scales, inheritance = self._apply_scale_inheritance(own_scales)
            scales = np.broadcast_to(scales, locations.shape)
        from_rest = locations / self.units - skeleton.offsets
        return Motion(
            replace(skeleton, inheritance=inheritance or None),
            fps,
            rotations.between(skeleton.rest_rotations, quaternions),
            rotations.rotate(rotations.inverse(skeleton.rest_rotations), from_rest),
            scales,
            plain=self.group.non_skeletal,
        )

    def _sample(self, channels: Channels, kind: int, times: Array) -> Array:
        """The nodes' local rotations, locations or scales, as (times, bones, components)."""
        values = []
        for index, node in zip(self.group.nodes, self.bone_nodes):
            curves = curves_or_default(self.scene_nodes, channels, ChannelTarget(index, kind))
            values.append(node.decode(kind, evaluate_curves(curves, times)))
        return np.stack(values, axis=1)

    def _sample_scales(self, channels: Channels, times: Array) -> Array:
        """The nodes' scales (times, bones, 3), or (1, bones, 3) if none varies. A missing one counts as 1."""
        curves = (curve for node in self.group.nodes for curve in channels.get(ChannelTarget(node, SCALE), ()))
        varies = any(curve.varies for curve in curves)
        return np.nan_to_num(self._sample(channels, SCALE, times if varies else times[:1]), nan=1)

    def _apply_scale_inheritance(self, own_scales: Array) -> tuple[Array, dict[int, Inheritance]]:
        """The bones' scales and inheritance rules that reproduce each node's `ScaleInheritance`.

        A node that does not simply follow its parent turns in the parent's unscaled frame, so whatever scale it does
        inherit is multiplied into its own.
        """
        scales = own_scales.copy()
        inherited = np.ones_like(own_scales)
        inheritance = {}
        for bone, (node, parent) in enumerate(zip(self.bone_nodes, self.skeleton.parents.tolist())):
            if parent < 0 or node.scale_inheritance == ScaleInheritance.ALONG_PARENTS_AXES:
                continue
            if node.scale_inheritance == ScaleInheritance.ALONG_OWN_AXES:
                inherited[:, bone] = scales[:, parent]
            else:  # it skips the parent's own scale, but not what the parent inherited
                inherited[:, bone] = inherited[:, parent]
            scales[:, bone] *= inherited[:, bone]
            if (scales[:, parent] != 1).any():
                inheritance[bone] = Inheritance(scale=UNSCALED)
        return scales, inheritance

    def from_motion(self, channels: Channels, times: Array, motion: Motion) -> tuple[Array, Array]:
        """The nodes' local rotations (times, bones, 4) and locations (times, bones, 3) that play `motion`.

        `channels` are the source's. They give the scales, and the range that morph weights must stay in.
        """
        rest_rotations = self.skeleton.rest_rotations
        locations = (rotations.rotate(rest_rotations, motion.translations) + self.skeleton.offsets) * self.units
        if not self.group.non_skeletal:
            locations -= self._pivot_offsets(self.skeleton.parents, self._sample_scales(channels, times))
        elif self.bone_nodes[0].is_morph:
            locations = non_skeletal.clipped_to_source(locations, self._sample(channels, LOCATION, times))
        return rotations.multiply(rest_rotations, motion.rotations), locations
