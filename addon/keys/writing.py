"""From a cleaned `Motion` to the keys that hold it. Nothing in the file changes here."""

from dataclasses import dataclass, field

import numpy as np

from ...core.clips import mixing, timeline
from ...core.clips.motion import ROTATION, Motion
from ...core.maths import rotation_forms
from ...core.maths.arrays import Array
from ...core.phrases import short_list
from ...core.steps import Steps
from .actions import CurveId
from .channels import SCALE, Channel
from .reading import Take
from .rows import Rows, rows_of

# Smaller than single precision can hold after a trip through quaternions.
UNCHANGED = 1e-9
NO_KEYS = np.empty((0, 2), np.float32)


@dataclass(eq=False)
class Written:
    keys: dict[CurveId, Array] = field(default_factory=dict)  # of the curves that changed
    unwrapped: list[str] = field(default_factory=list)  # joints
    trespassed: list[str] = field(default_factory=list)  # joints with fixed keys that had to take another form

    @property
    def notes(self) -> list[str]:
        told = {
            "Unwrapped rotations that spun between keys": self.unwrapped,
            "To avoid a spin, protected keys gained a whole turn, with the same pose": self.trespassed,
        }
        return [f"{what}: {short_list(list(dict.fromkeys(joints)))}" for what, joints in told.items() if joints]


def keys_for(take: Take, motion: Motion, rebuilt: Array, fixed: Array) -> Steps[Written]:
    """`rebuilt` (frames, bones) marks samples that get keys if they have none, and `fixed` those not to touch."""
    written = Written()
    for done, (channel, source) in enumerate(zip(take.channels, take.values)):
        if channel.kind == SCALE or channel.locked:
            continue
        old, new = (clip.values[channel.kind][:, channel.joint] for clip in (take.motion, motion))
        changed, values = mixing.differs(old, new), source
        if changed.any():
            values = channel.encode(source, new, changed).astype(np.float32)
            written.keys |= _keys_of(channel, take.frames, source, values, rebuilt[:, channel.joint] & changed)
        if (
            channel.kind == ROTATION
            and any(channel.curves)
            and (rotation_forms.step_sizes(values) > rotation_forms.SMALLEST_SEAM / 4).any()
        ):
            for rows in rows_of(channel, written.keys):
                _join(written, rows, take, fixed[:, channel.joint])
        yield done / len(take.channels)
    return written


def _keys_of(channel: Channel, frames: Array, source: Array, values: Array, needs_keys: Array) -> dict[CurveId, Array]:
    found = {}
    for curve, old, column, before in zip(channel.ids, channel.keys, values.T, source.T):
        differs = ~(np.abs(column - before) <= UNCHANGED)
        if (differs if old is not None else differs & needs_keys).any():
            keys = _keys_of_curve(NO_KEYS if old is None else old, frames, column, differs, needs_keys)
            if old is None or not np.array_equal(keys, old, equal_nan=True):
                found[curve] = keys
    return found


def _keys_of_curve(old: Array, frames: Array, values: Array, differs: Array, needs_keys: Array) -> Array:
    keys = old.copy()
    if np.array_equal(keys[:, 0], frames.astype(np.float32)):
        keys[:, 1] = values
        return keys
    sample, on_grid = timeline.match_frames(frames, keys[:, 0])
    touched = np.where(on_grid, differs[sample], np.interp(keys[:, 0], frames, differs, 0, 0) > 0)
    keys[touched, 1] = np.where(on_grid, values[sample], np.interp(keys[:, 0], frames, values))[touched]
    # A rebuilt stretch is pinned by a key on each side, or the old curve would bend towards it.
    wanted = np.convolve(needs_keys, [1, 1, 1], "same") > 0
    wanted[sample[on_grid]] = False
    keys = np.vstack([keys, np.column_stack([frames[wanted], values[wanted]])]).astype(np.float32)
    return keys[np.argsort(keys[:, 0], kind="stable")]


def _join(written: Written, rows: Rows, take: Take, fixed: Array) -> None:
    """Take the jumps out of a rotation's keys, around the `fixed` ones wherever that is possible."""
    channel = rows.channel
    if not rows.mode or len(rows.frames) < 2 or fixed.all():
        return
    values, fixed = rows.values(written.keys), fixed[timeline.nearest_index(take.frames, rows.frames)]
    wraps = rows.wraps(take.scene_fps) & ~(fixed[1:] & fixed[:-1])
    enclosed = np.maximum.accumulate(fixed)[:-1] & np.maximum.accumulate(fixed[::-1])[::-1][1:]
    for unwrapped in (wraps, wraps & ~enclosed):
        joined = rows.joined(values, unwrapped, int(fixed.argmax()), take.scene_fps)
        if spared := np.array_equal(joined[fixed], values[fixed], equal_nan=True):
            break
    if joined is not values:
        keys = rows.changed_keys(joined, written.keys)
        written.keys = {curve: old for curve, old in written.keys.items() if curve not in channel.ids} | keys
        written.unwrapped += [channel.name] * bool(unwrapped.any())
        written.trespassed += [channel.name] * (not spared)
