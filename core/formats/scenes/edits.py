"""Turning a take's result into changes to the file's own keys, with new keys only where a bone was rebuilt."""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ...clips import mixing
from ...clips.keyed import LEAVING
from ...clips.motion import LOCATION, ROTATION, Motion
from ...job import Result
from ...maths.arrays import Array, dot, norm
from .curves import SceneCurve, evaluate_curves, locate_segments, match_times, neighbour_slopes
from .model import ChannelTarget, Scene, SceneNode, curves_or_default
from .takes import SceneTake

NEGLIGIBLE_CHANGE = 1e-7  # as a share of a value: less than the file's single precision can hold


class ChannelEdit(NamedTuple):
    """A channel's curves before and after a change. A curve that did not change is the same object in both."""

    old: list[SceneCurve]
    new: list[SceneCurve]


SceneEdits: TypeAlias = dict[tuple[int, ChannelTarget], ChannelEdit]  # by the animation's index and the target


def edits_from_result(scene: Scene, take: SceneTake, result: Result[Motion]) -> SceneEdits:
    """The changes to the scene's curves that make them play a take's result."""
    assert take.motion.locked is not None and result.rebuilt is not None
    channels = scene.animations[take.animation].channels
    local_values = take.rig.from_motion(channels, take.times, result.clip)
    edits: SceneEdits = {}
    for kind in (ROTATION, LOCATION):
        changed = mixing.differs(take.motion.values[kind], result.clip.values[kind])
        for bone in np.flatnonzero(changed.any(axis=0) & ~take.motion.locked[:, kind]).tolist():
            node = take.rig.bone_nodes[bone]
            target = ChannelTarget(take.rig.group.nodes[bone], kind)
            old = curves_or_default(scene.nodes, channels, target)
            cleaned = SceneCurve.from_keys(take.times, local_values[kind][:, bone])
            needs_key = result.rebuilt[:, bone] & changed[:, bone]
            if node.is_morph:  # glTF keys all of a mesh's weights at the same times
                needs_key[:] = False
            new = _edit_channel(node, kind, old, cleaned, changed[:, bone], needs_key)
            if new != old:
                edits[take.animation, target] = ChannelEdit(old, new)
    return edits


def _edit_channel(
    node: SceneNode, kind: int, curves: list[SceneCurve], cleaned: SceneCurve, changed: Array, needs_key: Array
) -> list[SceneCurve]:
    """One channel's curves, edited to follow `cleaned`, which has a quaternion or a location on each frame.

    `changed` and `needs_key` are masks of those frames. The work is done at the keys' own times, which may lie between.
    """
    frames = cleaned.times
    times = np.unique(np.concatenate([curve.times for curve in curves]))
    if needs_key.any():
        frames_without_key = frames[~match_times(times, frames).is_exact] if len(times) else frames
        times = np.union1d(times, frames_without_key)
    if not len(times):
        return curves
    frame, on_frame = match_times(frames, times)
    beside_changed_frame = np.interp(times, frames, changed, 0, 0) > 0
    is_affected = np.where(on_frame, changed[frame], beside_changed_frame)
    stored = evaluate_curves(curves, times)
    decoded = np.where(is_affected[:, None], cleaned.evaluate(times), node.decode(kind, stored))
    wanted = node.encode(kind, stored, decoded, is_affected, has_cubics=curves[0].has_cubics)
    wanted_by_curve = np.split(wanted, np.cumsum([curve.components for curve in curves])[:-1], axis=1)
    return [
        _edit_curve(curve, times, values, on_frame & needs_key[frame]) for curve, values in zip(curves, wanted_by_curve)
    ]


def _edit_curve(curve: SceneCurve, times: Array, wanted: Array, needs_key: Array) -> SceneCurve:
    """The curve with its keys moved towards the `wanted` values at `times`, which include the keys' own.

    Keys are added only where `needs_key` marks a time, and next to it. Returns `curve` itself if nothing changes.
    """
    change = wanted - curve.evaluate(times)
    magnitude = np.maximum(1, np.abs(np.nan_to_num(wanted)).max(axis=1))
    is_negligible = np.abs(change).max(axis=1) <= NEGLIGIBLE_CHANGE * magnitude  # False where the old value is NaN
    differs = ~is_negligible & ~np.isnan(wanted).any(axis=1)
    # A rebuilt range is pinned by a key on each side, or the old curve would bend towards it.
    gets_key = np.convolve(needs_key & differs, np.ones(3))[1:-1] > 0
    keyed = _insert_keys(curve, times[gets_key & ~curve.has_key_at(times)], times)
    if not len(keyed.times):
        return curve
    time_of_key = match_times(times, keyed.times).nearest
    moved = differs[time_of_key] & _is_worth_moving(keyed.times, times, np.nan_to_num(change), time_of_key)
    if not moved.any():
        return curve
    values = np.where(moved[:, None], wanted[time_of_key], keyed.values)
    return replace(keyed, values=values, slopes=_updated_slopes(keyed, values, moved))


def _insert_keys(curve: SceneCurve, added: Array, all_times: Array) -> SceneCurve:
    """The curve with more keys, at its present values. One that had none also gets keys at the ends of `all_times`."""
    if not len(added):
        return curve
    kept = curve.times if len(curve.times) else np.setdiff1d(all_times[[0, -1]], added)
    times = np.sort(np.concatenate([kept, added]))
    values = curve.evaluate(times)
    if not curve.varies:
        return SceneCurve.from_keys(times, values)
    # A new key takes the interpolation of the segment that it falls in.
    nearest_key, is_old = match_times(curve.times, times)
    previous_key = np.maximum(np.searchsorted(curve.times, times, "right") - 1, 0)
    new_slopes = np.where(np.isnan(curve.slopes[previous_key, LEAVING]), np.nan, neighbour_slopes(times, values))
    slopes = np.where(is_old[:, None, None], curve.slopes[nearest_key], new_slopes[:, None])
    return SceneCurve.from_keys(times, values, curve.is_step[previous_key], slopes, curve.steps_early[previous_key])


def _is_worth_moving(key_times: Array, times: Array, change: Array, time_of_key: Array) -> Array:
    """For each key, whether moving it by the `change` (times, components) at its time lowers the squared error.

    A key drags the whole curve up to its neighbours with it, so moving an isolated one may spoil more than it mends.
    """
    if len(key_times) == len(times):
        return np.ones(len(key_times), bool)
    if len(key_times) == 1:
        return np.zeros(1, bool)
    left, fraction = locate_segments(key_times, times)
    gain = np.zeros(len(key_times))
    for key, influence in ((left, 1 - fraction), (left + 1, fraction)):
        shift = influence[:, None] * change[time_of_key[key]]
        gain += np.bincount(key, dot(shift, 2 * change - shift), len(key_times))  # |change|² − |change − shift|²
    return gain >= 0


def _updated_slopes(curve: SceneCurve, values: Array, moved: Array) -> Array:
    """The curve's tangents once its keys have the new `values`.

    A `moved` key's tangent follows its neighbours. So does a neighbour's, if it was worked out from the faulty value,
    which shows in its being nearer the old line through its neighbours than the new one.
    """
    old = neighbour_slopes(curve.times, curve.values)[:, None]
    new = neighbour_slopes(curve.times, values)[:, None]
    suits_new_values = norm(curve.slopes - old) >= norm(curve.slopes - new)
    followed_fault = ~suits_new_values & (old != new).any(axis=-1)
    is_updated = (moved[:, None] | followed_fault)[..., None] & ~np.isnan(curve.slopes)
    return np.where(is_updated, np.nan_to_num(new), curve.slopes)
