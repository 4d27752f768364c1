"""A motion's turning and moving bones as curves, and the way back."""

from dataclasses import replace

import numpy as np

from ..clips import animated, mixing
from ..clips.motion import LOCATION, ROTATION, Motion
from ..maths import tree
from ..maths.arrays import Array, batches
from ..skeleton import proportions
from .curves import POSITION_SCALE, REFERENCE_FPS, Curves, positions_as_values


class RigChannels:
    def __init__(self, motion: Motion, size: proportions.Proportions) -> None:
        self.motion, self.turning, self.moving = (
            motion,
            animated.rotating_bones(motion),
            animated.translating_bones(motion, size.units),
        )
        self.bones = np.concatenate([self.turning, self.moving])
        self.is_rotation = np.arange(len(self.bones)) < len(self.turning)
        self.place = self.bones, np.where(self.is_rotation, ROTATION, LOCATION)
        self._scales = size.units[self.moving, None] / POSITION_SCALE
        moves = positions_as_values(motion.translations[:, self.moving] * self._scales)
        self.source = np.asfortranarray(np.concatenate([motion.rotations[:, self.turning], moves], axis=1))
        parents = np.concatenate([tree.parents_among(motion.parents, self.turning), np.full(len(self.moving), -1)])
        # A face or a ball is quicker than any limb, and at its true rate would seem to shake.
        fps = min(motion.fps, REFERENCE_FPS) if motion.non_skeletal else motion.fps
        self.curves = Curves(np.copy(self.source), self.is_rotation, parents, fps)

    def posed(self, where: Array | bool = True) -> Motion:
        """The motion, with the curves' changes `where` (frames, curves) allows. All else keeps its very bits."""
        turned, moved = np.copy(self.motion.rotations), np.copy(self.motion.translations)
        frames, curves = len(self.curves), len(self.turning)
        for batch in batches(frames, self.curves.count):
            values = self.curves.values[batch]
            changed = mixing.differs(self.source[batch], values) & np.broadcast_to(where, self.source.shape[:2])[batch]
            for target, bones, own, new in (
                (turned[batch], self.turning, changed[:, :curves], values[:, :curves]),
                (moved[batch], self.moving, changed[:, curves:], values[:, curves:, 1:] / self._scales),
            ):
                target[:, bones] = np.where(own[..., None], new, target[:, bones])
        return replace(self.motion, rotations=turned, translations=moved)

    def by_bone(self, values: Array) -> Array:
        """From (..., curves), the rotations' values as (..., bones)."""
        spread = np.zeros((*values.shape[:-1], len(self.motion.names)), values.dtype)
        spread[..., self.turning] = values[..., self.is_rotation]
        return spread
