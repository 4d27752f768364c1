"""Where the limbs' joints go, in body sizes and with Z up, whatever the clip's own units and axes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion, Points
from ..maths import rotations
from ..maths.arrays import Array, interpolate_gaps
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import Steps

TOP, MIDDLE, END, BALL = range(4)  # places in a limb's path
TIPS = slice(END, None)
HORIZONTAL, HEIGHT = slice(0, 2), 2  # axes
UP = np.array([0.0, 0, 1])


@dataclass(frozen=True, eq=False)
class LimbSpace:
    axes: Array  # (3, 3): our axes as rows, in the clip's world
    size: float

    def enter(self, positions: Array) -> Array:
        return positions @ self.axes.T / self.size

    def leave(self, positions: Array) -> Array:
        return positions @ self.axes * self.size


@dataclass(frozen=True, eq=False)
class RigidMove:
    """In each frame, a turn about the origin and then a shift."""

    turn: Array  # (frames, 4)
    shift: Array  # (frames, 3)

    @classmethod
    def by(cls, shift: Array) -> "RigidMove":
        return cls(np.tile(rotations.IDENTITY, (len(shift), 1)), shift)

    def of(self, path: Array) -> Array:
        if self.turn[:, 1:].any():
            path = path @ rotations.to_matrix(self.turn).swapaxes(1, 2)
        return path + self.shift[:, None]

    def then(self, other: "RigidMove") -> "RigidMove":
        return RigidMove(
            rotations.multiply(other.turn, self.turn), rotations.rotate(other.turn, self.shift) + other.shift
        )

    def partly(self, share: Array, about: Array) -> "RigidMove":
        """In each frame, a `share` of the turn, and of the way that the point `about` goes."""
        turn = rotations.slerp(rotations.IDENTITY, self.turn, share)
        way: Array = rotations.rotate(self.turn, about) + self.shift - about
        return RigidMove(turn, about + share[:, None] * way - rotations.rotate(turn, about))

    def shifted(self, further: Array) -> "RigidMove":
        return RigidMove(self.turn, self.shift + further)


def space_of(character: Character, found: Sequence[Limb]) -> LimbSpace:
    up = character.up_axis(found)
    side = np.roll(np.abs(up), 1)
    return LimbSpace(np.array([side, np.cross(up, side), up]), character.size)


def gather_paths(clip: Motion | Points, found: Sequence[Limb], space: LimbSpace) -> Steps[list[Array]]:
    """For each limb, its joints as (frames, joints, 3)."""
    positions = yield from kinematics.gather_positions(
        clip, np.array([joint for limb in found for joint in limb.joints])
    )
    edges = np.cumsum([len(limb.joints) for limb in found])[:-1]
    return np.split(space.enter(interpolate_gaps(positions)), edges, axis=1)
