"""A joint's rotation, location or scale as F-curve values, and as `core` sees it. A shape key's value is a location."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from bpy.types import Action, FCurve, Key

from ...core.clips import timeline
from ...core.clips.motion import LOCATION, ROTATION
from ...core.maths import euler, rotation_forms, rotations
from ...core.maths.arrays import Array, dot, last_true_index, norm, unit
from . import actions, rig
from .actions import CurveId, Owner

SCALE = 2
HANDLES = ("handle_left", "handle_right")
SET_BY_HAND = FREE, ALIGNED = 0, 3  # in Keyframe.handle_right_type
CONSTANT, LINEAR, BEZIER = 0, 1, 2  # in Keyframe.interpolation
NO_NUMBER = 1e30  # Blender stores NaN as its largest value
LONGEST_WRAP = 6  # frames
ROTATION_PROPERTIES = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle", "": "rotation_euler"}


@dataclass(frozen=True, eq=False)
class Channel:
    joint: int
    kind: int  # ROTATION, LOCATION or SCALE
    mode: str  # the joint's rotation mode
    path: str
    name: str  # the joint's
    curves: list[FCurve | None]  # for each component; None where nothing animates it
    unkeyed: tuple[float, ...]  # the values that then hold
    locked: bool
    first: int = 0  # the index of the first component
    is_ignored: bool = False  # by Blender, as a connected bone's location is

    @cached_property
    def keys(self) -> list[Array | None]:
        """Each curve's keys, read once."""
        return [read_keys(curve) if curve else None for curve in self.curves]

    @property
    def ids(self) -> list[CurveId]:
        return [(self.path, self.first + component) for component in range(len(self.curves))]

    def apart(self) -> list[Self]:
        """Each component as a plain number of its own."""
        mode = rotation_forms.SEPARATE if self.mode and len(self.curves) == 3 else ""
        return [
            replace(self, kind=LOCATION, mode=mode, curves=[curve], unkeyed=(value,), first=component)
            for component, (curve, value) in enumerate(zip(self.curves, self.unkeyed))
        ]

    def sample(self, frames: Array) -> tuple[Array, Array]:
        """The curves' values (frames, components) at single-precision `frames`, and which of those have a key."""
        values = np.broadcast_to(np.array(self.unkeyed, np.float32), (len(frames), len(self.unkeyed)))
        keyed = np.zeros(len(frames), bool)
        if any(self.curves):
            values = values.copy(order="F")
            for component, (curve, keys) in enumerate(zip(self.curves, self.keys)):
                if curve and keys is not None:
                    values[:, component], on_key = _sample(curve, keys, frames)
                    keyed |= on_key
                    if self.path.endswith("euler") and not on_key.all():
                        _go_the_short_way(values[:, component], keys, frames)
        return values, keyed

    def decode(self, values: Array) -> Array:
        """Curve values (frames, components) as quaternions or vectors, all NaN where one is not finite."""
        values = values.astype(float, order="F")
        if not np.abs(values).max(initial=0) < NO_NUMBER:
            values[~(np.abs(values) < NO_NUMBER).all(axis=-1)] = np.nan
        if self.kind != ROTATION:
            return values if values.shape[1] > 1 else values * [1, 0, 0]
        if self.mode == "QUATERNION":
            return np.where(norm(values)[:, None] > 1e-9, unit(values), np.nan)
        if self.mode == "AXIS_ANGLE":
            return rotations.from_vector(unit(values[:, 1:]) * values[:, :1])
        return euler.to_quaternions(values, self.mode)

    def encode(self, source: Array, new: Array, changed: Array) -> Array:
        """Curve values for `new`, next to the `source` values, which are kept where not `changed`."""
        source = np.where(np.isinf(source), np.nan, source)
        if self.kind != ROTATION:
            return np.where(changed[:, None], new[:, : source.shape[1]], source)
        if self.mode == "QUATERNION":
            return rotations.rewrite_keys(source, new, changed)
        if self.mode == "AXIS_ANGLE":
            near = np.nan_to_num(source[last_true_index(~changed)] if not changed.all() else source)
            vectors = rotations.to_vector(new)
            axes = np.where(norm(vectors)[:, None] > 1e-9, unit(vectors), near[:, 1:])
            axes *= np.where(dot(axes, near[:, 1:]) < 0, -1, 1)[:, None]
            angles = dot(vectors, axes)
            angles += euler.TURN * np.round((near[:, 0] - angles) / euler.TURN)
            return np.where(changed[:, None], np.column_stack([angles, axes]), source)
        return euler.rewrite_keys(source.astype(float), new, changed, self.mode)


def channels(owner: Owner, action: Action, slot: str) -> Iterator[Channel]:
    animated = actions.curves_by_id(action, slot)
    driven = {driver.data_path for driver in owner.animation_data.drivers} if owner.animation_data else set()
    for index, joint in enumerate(rig.joints(owner)):
        for kind, mode, name in _properties(owner, joint):
            path, unkeyed = joint.path_from_id(name), tuple(np.ravel(getattr(joint, name)).tolist())
            found = [animated.get((path, component)) for component in range(len(unkeyed))]
            locked = path in driven or any(c and (_is_muted(c) or c.lock or (c.group and c.group.lock)) for c in found)
            curves = [
                curve if curve and not _is_muted(curve) and len(curve.keyframe_points) else None for curve in found
            ]
            if is_ignored := bool(name == "location" and index and joint.bone.use_connect):
                curves, unkeyed = [None] * 3, (0.0, 0.0, 0.0)
            locked = locked or any(curve and len(curve.sampled_points) for curve in found)
            yield Channel(
                index, kind, mode, path, rig.name_of(owner, joint), curves, unkeyed, bool(locked), 0, is_ignored
            )


def _properties(owner: Owner, joint: Any) -> list[tuple[int, str, str]]:
    if isinstance(owner, Key):
        return [(LOCATION, "", "value")]
    mode = joint.rotation_mode
    rotation = ROTATION_PROPERTIES.get(mode, ROTATION_PROPERTIES[""])
    return [(ROTATION, mode, rotation), (LOCATION, "", "location"), (SCALE, "", "scale")]


def _is_muted(curve: FCurve) -> bool:
    return bool(curve.mute or (curve.group and curve.group.mute))


def _sample(curve: FCurve, keys: Array, frames: Array) -> tuple[Array, Array]:
    """The curve's values at `frames`, and which of them are keys."""
    times, values = keys.T
    if np.array_equal(times, frames):
        return values, np.ones(len(frames), bool)
    nearest, on_key = timeline.match_frames(times, frames)
    sampled = values[nearest]
    if len(curve.modifiers):  # `evaluate` would mix their effect into the keys
        sampled[~on_key] = np.interp(frames[~on_key], times, values)
    elif (values != values[0]).any():
        sampled[~on_key] = [curve.evaluate(frame) for frame in frames[~on_key].tolist()]
    return sampled, on_key


def _go_the_short_way(angles: Array, keys: Array, frames: Array) -> None:
    """Between two close keys that wrap, Blender's spin would be taken for a fault."""
    steps = np.diff(keys, axis=0)
    for key in np.flatnonzero((steps[:, 0] <= LONGEST_WRAP) & (np.abs(steps[:, 1]) > 1.5 * np.pi)):
        (start, first), (end, last) = keys[key : key + 2]
        between = (frames > start) & (frames < end)
        angles[between] = np.interp(frames[between], [start, end], np.unwrap([first, last]))


def read_keys(curve: Any, field: str = "co") -> Array:
    """(keys, 2). Single precision is Blender's own, which makes this a plain copy."""
    keys = np.empty((len(curve.keyframe_points), 2), np.float32)
    curve.keyframe_points.foreach_get(field, keys.ravel())
    return keys


def read_choices(curve: Any, field: str) -> Array:
    """An enum of every key, as numbers."""
    values = np.empty(len(curve.keyframe_points), np.uint8)  # Blender's own type, which it copies fastest
    curve.keyframe_points.foreach_get(field, values)
    return values


def has_handles_by_hand(types: Array) -> bool:
    return bool(((types == FREE) | (types == ALIGNED)).any())


def place_among(keys: Array, others: Array) -> Array:
    """For each key, the index of the other one on its frame; -1 if there is none."""
    if not len(others):
        return np.full(len(keys), -1)
    index, on_key = timeline.match_frames(others[:, 0], keys[:, 0])
    return np.where(on_key, index, -1)
