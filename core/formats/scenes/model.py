"""A scene's nodes and animations, in terms that both glTF and FBX can be put in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple, TypeAlias

import numpy as np

from ...clips.motion import LOCATION, ROTATION, SCALE
from ...errors import RecoveryError
from ...maths import euler, rotations
from ...maths.arrays import Array, norm, unit
from ..limits import MISSING_MAGNITUDE
from .curves import SceneCurve


class ChannelTarget(NamedTuple):
    """The property that an animation channel drives."""

    node: int  # an index into the scene's nodes
    kind: int  # ROTATION, LOCATION or SCALE


# For each target, the curves whose components, side by side, are its value: one in glTF, and one an axis in FBX.
Channels: TypeAlias = dict[ChannelTarget, list[SceneCurve]]


class NodeTransform(NamedTuple):
    """A node's local transform as the file stores it. ROTATION, LOCATION and SCALE index it."""

    rotation: Array  # Euler degrees, or a quaternion w, x, y, z
    location: Array
    scale: Array


class ScaleInheritance(Enum):
    """How a node takes on its parent's scale: FBX's InheritType."""

    ALONG_PARENTS_AXES = "as matrices multiply"
    ALONG_OWN_AXES = "without shear"
    NOT_AT_ALL = "as Maya's joints compensate it"


@dataclass(frozen=True, eq=False)
class SceneNode:
    """A joint or an object. A morph is a node too, without a parent, whose weight is the x of its location."""

    name: str
    parent: int  # -1 for a root
    default: NodeTransform  # which holds where no curve says otherwise
    is_joint: bool = False
    is_empty: bool = False  # it holds no mesh, camera or the like
    full_weight: float = 0.0  # a morph's weight at full strength; 0 for any other node
    is_animatable: bool = True  # glTF forbids animating a node that is given as a matrix
    euler_order: str = ""  # such as "XYZ"; "" where the rotation is stored as a quaternion
    # The rest is FBX's. A node's whole rotation is pre_rotation × the stored one × inverse_post_rotation.
    pre_rotation: Array = field(default_factory=rotations.IDENTITY.copy)
    inverse_post_rotation: Array = field(default_factory=rotations.IDENTITY.copy)
    # The point that the node turns about, relative to its location. That is its bone's head.
    rotation_pivot: Array = field(default_factory=lambda: np.zeros(3))
    # Seen from the head, the origin of the node's children is at scaling_centre − scale × scaling_pivot.
    scaling_centre: Array = field(default_factory=lambda: np.zeros(3))
    scaling_pivot: Array = field(default_factory=lambda: np.zeros(3))
    scale_inheritance: ScaleInheritance = ScaleInheritance.ALONG_PARENTS_AXES

    def __post_init__(self) -> None:
        parts = *self.default, self.pre_rotation, self.inverse_post_rotation, self.rotation_pivot, self.scaling_centre
        if not (np.abs(np.concatenate(parts)) < MISSING_MAGNITUDE).all():
            raise RecoveryError(f"the transform of {self.name[:100]} holds something that is not a number")

    @property
    def is_morph(self) -> bool:
        return self.full_weight != 0

    def decode(self, kind: int, stored: Array) -> Array:
        """Turn a channel's stored values (times, components) into unit quaternions, locations or scales.

        A value that lacks any component comes back all NaN.
        """
        stored = np.where(np.isnan(stored).any(axis=-1, keepdims=True), np.nan, stored)
        if kind != ROTATION:
            return stored
        if not self.euler_order:
            return np.where(norm(stored)[..., None] > 0, unit(stored), np.nan)
        quaternions = euler.to_quaternions(np.radians(stored), self.euler_order)
        return rotations.multiply(self.pre_rotation, rotations.multiply(quaternions, self.inverse_post_rotation))

    def encode(self, kind: int, stored: Array, new: Array, changed: Array, *, has_cubics: bool) -> Array:
        """The values (times, components) to store for the `new` quaternions or locations, where they have `changed`.

        New rotations take the signs or the whole turns that continue the `stored` values without a jump.
        """
        if kind == LOCATION:
            return np.where(changed[:, None], new, stored)
        if not self.euler_order:
            # Slerp goes the short way whatever the signs, so only a cubic needs those of later keys mended too.
            return rotations.rewrite_keys(stored, new, changed, rejoin=has_cubics)
        without_pre_rotation = rotations.between(self.pre_rotation, new)
        quaternions = rotations.multiply(without_pre_rotation, rotations.inverse(self.inverse_post_rotation))
        angles = euler.rewrite_keys(np.radians(stored), quaternions, changed, self.euler_order, rejoin=True)
        # Unchanged angles are spared the rounding of the way to radians and back.
        return np.where(angles == np.radians(stored), stored, np.degrees(angles))


@dataclass(frozen=True, eq=False)
class SceneAnimation:
    """A glTF animation, or an FBX AnimationStack."""

    name: str
    channels: Channels


@dataclass(frozen=True, eq=False)
class Scene:
    """All of a file that bears on its motion."""

    nodes: Sequence[SceneNode]
    animations: Sequence[SceneAnimation]
    units_per_metre: float
    has_reliable_cubics: bool  # the format's cubics are read exactly, and players can be trusted with new ones


def morph_node(name: str, full_weight: float) -> SceneNode:
    """The node that stands for a morph target or blend shape."""
    return SceneNode(name, -1, NodeTransform(rotations.IDENTITY, np.zeros(3), np.ones(3)), full_weight=full_weight)


def weight_as_location(weight: SceneCurve) -> list[SceneCurve]:
    """The curves of a morph node's location: its weight as x, and 0 for y and z."""
    return [weight, SceneCurve.constant(np.zeros(2))]


def curves_or_default(nodes: Sequence[SceneNode], channels: Channels, target: ChannelTarget) -> list[SceneCurve]:
    """The target's curves, or constant ones with the node's default value if it is not animated."""
    if target in channels:
        return channels[target]
    node = nodes[target.node]
    value = node.default[target.kind]
    if node.euler_order:  # FBX has a curve for each axis
        return [SceneCurve.constant(component) for component in value[:, None]]
    return [SceneCurve.constant(value)]


def moving_targets(channels: Channels) -> list[ChannelTarget]:
    """The rotations and locations that vary. Scales are left out, since they are never cleaned."""
    return [
        target for target, curves in channels.items() if target.kind != SCALE and any(curve.varies for curve in curves)
    ]
