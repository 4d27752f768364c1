"""Limb paths: where an arm's or a leg's joints are on every frame. Two-bone IK and foot contacts work on these.

A *limb path* is an array (frames, joints, 3) without NaN. It has three to five joints, in the order of `Limb.joints`:

    index   name     on a leg           on an arm
    0       TOP      hip                shoulder
    1       MIDDLE   knee               elbow
    2       END      ankle              wrist
    3       BALL     ball of the foot   the hand's next joint     if the skeleton has it
    4                tip of the toe                               if the skeleton has it

The joints from END on are the limb's *tips*. Masks and weights for a limb are (frames, joints), in the same order.
Names and comments speak of hip, knee and ankle where an arm's shoulder, elbow and wrist are meant too.

Positions are in *limb space*: the clip's world, rotated so that Z is up and scaled so that one unit is a body size.
Every threshold on a limb path is in body sizes, so none depends on a file's units or axes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion, Points
from ..maths.arrays import Array, interpolate_gaps
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import Steps

# Indices into a limb path's joints.
TOP = 0
MIDDLE = 1
END = 2
BALL = 3
TIPS = slice(END, None)

# Indices into a position in limb space.
HORIZONTAL = slice(0, 2)
HEIGHT = 2
VERTICAL = slice(HEIGHT, None)

UP = np.array([0.0, 0, 1])  # in limb space

# The shares of a person's mass that count as lying at the TOP, MIDDLE and END of both legs, and of both arms.
LEG_MASSES = np.array([0.39, 0.146, 0.074])
ARM_MASSES = np.array([0.318, 0.044, 0.028])


@dataclass(frozen=True, eq=False)
class LimbSpace:
    """Converts between a clip's world and limb space. They share their origin, so offsets convert as positions do."""

    axes: Array  # (3, 3): limb space's X, Y and Z as rows, in the clip's world
    size: float  # the body size, in the clip's units

    @property
    def up_sign(self) -> float:
        """1 if the world's vertical axis points up, and -1 if it points down."""
        return self.axes[HEIGHT].sum()

    def from_world(self, positions: Array) -> Array:
        """Convert positions (..., 3) from the clip's world to limb space."""
        return positions @ self.axes.T / self.size

    def to_world(self, positions: Array) -> Array:
        """Convert positions (..., 3) from limb space to the clip's world."""
        return positions @ self.axes * self.size


@dataclass(frozen=True, eq=False)
class IkTargets:
    """Where one limb's joints should be, and how firmly each is held there."""

    positions: Array  # (frames, joints, 3): laid out as the limb's path, in limb space
    weights: Array  # (frames, joints): from 0 for a joint that only goes along, to 1 for one that is pinned

    @classmethod
    def unpinned(cls, positions: Array) -> Self:
        """Targets at `positions`, with every weight 0."""
        return cls(positions, np.zeros(positions.shape[:2]))


def limb_space_of(character: Character, limbs: Sequence[Limb], likely_ups: Sequence[Sequence[float]] = ()) -> LimbSpace:
    """The limb space of a character that stands on these `limbs`, which show which world axis is up."""
    up = character.up_axis(limbs, likely_ups)
    side = np.roll(np.abs(up), 1)
    return LimbSpace(np.array([side, np.cross(up, side), up]), character.size)


def gather_paths(clip: Motion | Points, limbs: Sequence[Limb], space: LimbSpace) -> Steps[list[Array]]:
    """The limb path of each of the `limbs` in `clip`. Missing samples are interpolated along straight lines."""
    joints = np.array([joint for limb in limbs for joint in limb.joints])
    positions = yield from kinematics.gather_positions(clip, joints)
    boundaries = np.cumsum([len(limb.joints) for limb in limbs])[:-1]
    return np.split(space.from_world(interpolate_gaps(positions)), boundaries, axis=1)


def centre_of_mass(legs: Sequence[Array], arms: Sequence[Array]) -> Array:
    """(frames, 3): roughly where a person's is, from limb paths. Without `arms`, the trunk's mass is at the hips."""
    shares = [LEG_MASSES / len(legs)] * len(legs) + [ARM_MASSES / max(1, len(arms))] * len(arms)
    moments = [share @ path[:, : END + 1] for share, path in zip(shares, [*legs, *arms])]
    return np.sum(moments, axis=0) / np.sum(shares)


def has_ball(path: Array) -> bool:
    """Whether a limb path goes on beyond the ankle or the wrist."""
    return path.shape[1] > BALL
