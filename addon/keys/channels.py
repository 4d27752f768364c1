"""A joint's rotation, location or scale as F-curve values, and as `core` sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.clips.motion import LOCATION, ROTATION
from ...core.maths import euler, rotations
from ...core.maths.arrays import Array, dot, latest, norm, unit
from . import actions, rig

SCALE = 2
_ROTATION_PROPERTIES = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


@dataclass(frozen=True, eq=False)
class Channel:
    joint: int
    kind: int  # ROTATION, LOCATION or SCALE
    mode: str  # the joint's rotation mode
    path: str
    group: str
    curves: list[Any]  # for each component; None where nothing animates it
    unkeyed: tuple[float, ...]  # the values that then hold
    locked: bool

    @cached_property
    def keys(self) -> list[Array | None]:
        """Each curve's keys, read once."""
        return [read_keys(curve) if curve else None for curve in self.curves]

    def decode(self, values: Array) -> Array:
        """Curve values (frames, components) as quaternions or vectors, all NaN where one is not finite."""
        values = np.where((np.abs(values) < 1e30).all(axis=-1, keepdims=True), values, np.nan).astype(float)
        if self.kind != ROTATION:
            return values
        if self.mode == "QUATERNION":
            return np.where(norm(values)[:, None] > 1e-9, unit(values), np.nan)
        if self.mode == "AXIS_ANGLE":
            return rotations.from_vector(unit(values[:, 1:]) * values[:, :1])
        return euler.to_quaternions(values, self.mode)

    def encode(self, source: Array, new: Array, changed: Array, *, rejoin: bool) -> Array:
        """Curve values for `new`, next to the `source` values, which are kept where not `changed`.

        With `rejoin`, kept keys may be written another way (same pose) so that the curves do not jump.
        """
        source = np.where(np.isinf(source), np.nan, source)
        if self.kind != ROTATION:
            return np.where(changed[:, None], new, source)
        if self.mode == "QUATERNION":
            return rotations.rewrite(source, new, changed, rejoin=rejoin)
        if self.mode == "AXIS_ANGLE":
            near = np.nan_to_num(source[latest(~changed)] if not changed.all() else source)
            vectors = rotations.to_vector(new)
            axes = np.where(norm(vectors)[:, None] > 1e-9, unit(vectors), near[:, 1:])
            axes *= np.where(dot(axes, near[:, 1:]) < 0, -1, 1)[:, None]
            angles = dot(vectors, axes)
            angles += euler.TURN * np.round((near[:, 0] - angles) / euler.TURN)
            return np.where(changed[:, None], np.column_stack([angles, axes]), source)
        return euler.rewrite(source.astype(float), new, changed, self.mode, rejoin=rejoin)


def channels(obj: Any, action: Any, slot: str) -> Iterator[Channel]:
    animated = {(curve.data_path, curve.array_index): curve for curve in actions.curves(action, slot)}
    driven = {driver.data_path for driver in obj.animation_data.drivers} if obj.animation_data else set()
    for index, joint in enumerate(rig.joints(obj)):
        rotation = _ROTATION_PROPERTIES.get(joint.rotation_mode, "rotation_euler")
        for kind, name in ((ROTATION, rotation), (LOCATION, "location"), (SCALE, "scale")):
            path, unkeyed = joint.path_from_id(name), tuple(getattr(joint, name))
            found = [animated.get((path, component)) for component in range(len(unkeyed))]
            locked = path in driven or any(c and (_is_muted(c) or c.lock or (c.group and c.group.lock)) for c in found)
            curves = [
                curve if curve and not _is_muted(curve) and len(curve.keyframe_points) else None for curve in found
            ]
            if kind == LOCATION and index and joint.bone.use_connect:  # Blender ignores it
                curves, unkeyed = [None] * 3, (0.0, 0.0, 0.0)
            group = joint.name if index else "Object Transforms"
            yield Channel(index, kind, joint.rotation_mode, path, group, curves, unkeyed, bool(locked))


def _is_muted(curve: Any) -> bool:
    return bool(curve.mute or (curve.group and curve.group.mute))


def read_keys(curve: Any, field: str = "co") -> Array:
    """(keys, 2). Single precision is Blender's own, which makes this a plain copy."""
    keys = np.empty((len(curve.keyframe_points), 2), np.float32)
    curve.keyframe_points.foreach_get(field, keys.ravel())
    return keys
