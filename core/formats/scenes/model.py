"""A scene's nodes and animations, in terms that both glTF and FBX can be put in."""

from dataclasses import dataclass, field
from enum import Enum
from typing import TypeAlias

import numpy as np

from ...clips.motion import LOCATION, ROTATION
from ...errors import RecoveryError
from ...maths import euler, rotations
from ...maths.arrays import Array, norm, unit
from ..limits import LARGEST_VALUE
from .keys import Keys

SCALE = 2
Target: TypeAlias = tuple[int, int]  # a node, and ROTATION, LOCATION or SCALE
# For each target, the curves whose components, side by side, are its value.
Channels: TypeAlias = dict[Target, list[Keys]]


class Scaling(Enum):
    """How a node takes on its parent's scale."""

    ALONG_PARENTS_AXES = "as matrices multiply"
    ALONG_OWN_AXES = "without shear"
    NOT_AT_ALL = "as Maya's joints compensate it"


@dataclass(frozen=True, eq=False)
class Node:
    """A morph is a node too, without a parent, whose location's first component is its weight."""

    name: str
    parent: int
    unkeyed: tuple[Array, Array, Array]  # its rotation, location and scale where no curve says otherwise
    is_joint: bool = False
    is_bare: bool = False  # it holds no mesh, camera or the like
    full_weight: float = 0.0  # of a morph
    can_move: bool = True
    order: str = ""  # of a rotation in Euler degrees; else it is a quaternion
    # The rest is FBX's. A node's rotation is before × keyed × after, about a pivot that lies off its location.
    before: Array = field(default_factory=rotations.IDENTITY.copy)
    after: Array = field(default_factory=rotations.IDENTITY.copy)
    pivot: Array = field(default_factory=lambda: np.zeros(3))
    # Seen from the pivot, the node's children hang from `hub` − scale × `scaling_pivot`.
    hub: Array = field(default_factory=lambda: np.zeros(3))
    scaling_pivot: Array = field(default_factory=lambda: np.zeros(3))
    scaling: Scaling = Scaling.ALONG_PARENTS_AXES

    def __post_init__(self) -> None:
        parts = *self.unkeyed, self.before, self.after, self.pivot, self.hub
        if not (np.abs(np.concatenate(parts)) < LARGEST_VALUE).all():
            raise RecoveryError(f"the transform of {self.name[:100]} holds something that is not a number")

    def decode(self, kind: int, stored: Array) -> Array:
        """Curves' values (times, components) as quaternions or vectors, all NaN where one is."""
        stored = np.where(np.isnan(stored).any(axis=-1, keepdims=True), np.nan, stored)
        if kind != ROTATION:
            return stored
        if not self.order:
            return np.where(norm(stored)[..., None] > 0, unit(stored), np.nan)
        turns = euler.to_quaternions(np.radians(stored), self.order)
        return rotations.multiply(self.before, rotations.multiply(turns, self.after))

    def encode(self, kind: int, stored: Array, new: Array, changed: Array, *, curved: bool) -> Array:
        """Curves' values for `new`, which go on from the `stored` ones without a jump."""
        if kind == LOCATION:
            return np.where(changed[:, None], new, stored)
        if not self.order:
            # Only a spline minds the signs of its quaternions.
            return rotations.rewrite_keys(stored, new, changed, rejoin=curved)
        turns = rotations.multiply(rotations.between(self.before, new), rotations.inverse(self.after))
        angles = euler.rewrite_keys(np.radians(stored), turns, changed, self.order, rejoin=True)
        return np.where(angles == np.radians(stored), stored, np.degrees(angles))


@dataclass(frozen=True, eq=False)
class Animation:
    name: str
    channels: Channels


def morph(name: str, full_weight: float) -> Node:
    return Node(name, -1, (rotations.IDENTITY, np.zeros(3), np.ones(3)), full_weight=full_weight)


def as_location(weight: Keys) -> list[Keys]:
    return [weight, Keys.none(np.zeros(2))]
