"""From a cleaned `Motion` to F-curves. Only the curves that changed are touched."""

from typing import Any

import numpy as np

from ...core.clips import mixing, timeline
from ...core.clips.motion import Motion
from ...core.maths.arrays import Array
from ...core.steps import Steps
from . import actions
from .channels import SCALE, read_keys
from .reading import Take

LINEAR = 1  # in Keyframe.interpolation
SET_BY_HAND = (0, 3)  # free and aligned, in Keyframe.handle_right_type
# Smaller than single precision can hold after a trip through quaternions.
UNCHANGED = 1e-9


def write(action: Any, slot: str, take: Take, motion: Motion, rebuilt: Array, fenced: Array) -> Steps[None]:
    """Put `motion` into `action`, which holds the same curves as the one that `take` was read from.

    `rebuilt` (frames, bones) marks samples that get keys if they have none. On `fenced` bones, some keys
    are off limits, so unchanged keys are never rewritten in an equivalent form.
    """
    curves = {(curve.data_path, curve.array_index): curve for curve in actions.curves(action, slot)}
    for done, (channel, source) in enumerate(zip(take.channels, take.values)):
        if channel.kind == SCALE or channel.locked:
            continue
        old, new = (mixing.values(clip)[channel.kind][:, channel.joint] for clip in (take.motion, motion))
        changed = mixing.differs(old, new)
        if not changed.any() and not (channel.mode == "QUATERNION" and source.shape[1] == 4 and all(channel.curves)):
            continue
        values = channel.encode(source, new, changed, rejoin=not fenced[channel.joint]).astype(np.float32)
        for component, column in enumerate(values.T):
            differs = ~(np.abs(column - source[:, component]) <= UNCHANGED)
            needs_keys = rebuilt[:, channel.joint] & changed
            curve = curves.get((channel.path, component))
            if curve is None and (needs_keys & differs).any():
                curve = actions.add_curve(action, slot, channel.path, component, channel.group)
            if curve is not None and differs.any():
                keys = channel.keys[component]
                _write_curve(
                    curve, read_keys(curve) if keys is None else keys, take.frames, column, differs, needs_keys
                )
        yield done / len(take.channels)


def _write_curve(curve: Any, old: Array, frames: Array, values: Array, differs: Array, needs_keys: Array) -> None:
    keys = old.copy()
    if np.array_equal(keys[:, 0], frames.astype(np.float32)):
        keys[:, 1] = values
    else:
        sample, on_grid = timeline.nearest(frames, keys[:, 0])
        touched = np.where(on_grid, differs[sample], np.interp(keys[:, 0], frames, differs, 0, 0) > 0)
        keys[touched, 1] = np.where(on_grid, values[sample], np.interp(keys[:, 0], frames, values))[touched]
        # A rebuilt stretch is pinned by a key on each side, or the old curve would bend towards it.
        wanted = np.convolve(needs_keys, [1, 1, 1], "same") > 0
        wanted[sample[on_grid]] = False
        keys = np.vstack([keys, np.column_stack([frames[wanted], values[wanted]])]).astype(np.float32)

    points = curve.keyframe_points
    if added := len(keys) - len(old):
        points.add(added)
        modes = _read_enum(points, "interpolation")
        modes[len(old) :] = LINEAR
        points.foreach_set("interpolation", modes)
    points.foreach_set("co", keys.ravel())
    # Automatic handles follow in `update`. Those that were set by hand must move with their key.
    if np.isin(_read_enum(points, "handle_right_type"), SET_BY_HAND).any():
        for side in ("handle_left", "handle_right"):
            handles = read_keys(curve, side)
            with np.errstate(invalid="ignore"):
                handles[: len(old), 1] += keys[: len(old), 1] - old[:, 1]
            points.foreach_set(side, np.where(np.isfinite(handles), handles, keys).ravel())
    curve.update()


def _read_enum(points: Any, field: str) -> Array:
    values = np.empty(len(points), np.int32)
    points.foreach_get(field, values)
    return values
