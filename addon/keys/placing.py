"""Putting keys into an action, around what the user has changed there. Only curves that differ are touched."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Action

from ...core.maths import rotation_forms
from ...core.maths.arrays import Array
from ...core.steps import Steps
from . import actions
from .actions import CurveId
from .channels import HANDLES, LINEAR, Channel, has_handles_by_hand, place_among, read_choices, read_keys
from .rows import SLACK_OF_POSES, Keys, Rows, rows_of
from .writing import NO_KEYS


def fill(action: Action, slot: str, channels: Sequence[Channel], new: Keys) -> Steps[None]:
    """Put `new` keys into an action that holds just what the `channels` do."""
    curves = actions.curves_by_id(action, slot)
    for done, channel in enumerate(channels):
        _write(action, slot, curves, channel, new)
        yield done / len(channels)


def put(action: Action, slot: str, channels: Sequence[Channel], held: dict[CurveId, Array], new: Keys) -> Steps[None]:
    """Go from the keys that the action was last given to `new` ones. Both differ from the `channels` of a source.

    `held` is updated with each step, so that work which is abandoned can be taken up again.
    """
    curves = actions.curves_by_id(action, slot)
    for done, channel in enumerate(channels):
        if any(curve in held or curve in new for curve in channel.ids):
            _put_channel(action, slot, curves, channel, held, new)
            for curve in channel.ids:
                held.pop(curve, None)
            held |= {curve: new[curve] for curve in channel.ids if curve in new}
            yield done / len(channels)


def _put_channel(action: Action, slot: str, curves: dict[CurveId, Any], channel: Channel, old: Keys, new: Keys) -> None:
    standing = replace(channel, curves=[curves.get(name) for name in channel.ids])
    wanted, edited = _merged_channel(channel, standing, old, new)
    if edited and channel.mode:
        # An edited pose is put together in the form in which it was edited, and then joined to its neighbours.
        wanted = _merged_channel(channel, standing, old, _with_old_forms(channel, old, new, edited))[0]
        for rows in rows_of(standing, wanted):
            wanted |= _joined_to_edits(rows, wanted, edited)
    _write(action, slot, curves, standing, wanted)


def _write(action: Action, slot: str, curves: dict[CurveId, Any], channel: Channel, wanted: Keys) -> None:
    for name, now in zip(channel.ids, channel.keys):
        now = NO_KEYS if now is None else now
        if name not in wanted or np.array_equal(now, wanted[name], equal_nan=True):
            continue
        group = channel.name if "[" in channel.path else "Object Transforms"
        curve = curves.get(name) or actions.add_curve(action, slot, *name, group)
        if curve.lock:
            continue
        if len(wanted[name]):
            _set(curve, now, wanted[name])
        else:
            actions.curves(action, slot).remove(curve)


def _merged_channel(
    channel: Channel, standing: Channel, old: Keys, new: Keys
) -> tuple[dict[CurveId, Array], list[float]]:
    wanted, edited = {}, []
    for name, own, now in zip(channel.ids, channel.keys, standing.keys):
        before, after = (version.get(name, NO_KEYS if own is None else own) for version in (old, new))
        if now is not None or not len(before):  # or else the user has deleted the curve
            wanted[name], frames = _merged(NO_KEYS if now is None else now, before, after)
            edited += frames.tolist()
    return wanted, edited


def _merged(now: Array, before: Array, after: Array) -> tuple[Array, Array]:
    """The keys `after`, but for what the user has done to those `before`; and the frames of the user's keys."""
    if np.array_equal(now, before, equal_nan=True):
        return after, NO_KEYS[:, 0]
    place = place_among(now, before)
    edits = now[(place < 0) | ~_are_equal(now[:, 1], np.append(before[:, 1], 0)[place])]
    is_deleted = (place_among(after, before) >= 0) & (place_among(after, now) < 0)
    keys = np.vstack([edits, after[~is_deleted & (place_among(after, edits) < 0)]])
    return keys[np.argsort(keys[:, 0], kind="stable")], edits[:, 0]


def _with_old_forms(channel: Channel, old: Keys, new: Keys, edited: list[float]) -> Keys:
    found = dict(new)
    for rows in rows_of(channel, old, new):
        values, is_edit = rows.values(new), np.isin(rows.frames, edited)[:, None]
        found |= rows.all_keys(np.where(is_edit, rows.restyled(values, rows.values(old)), values), new)
    return found


def _joined_to_edits(rows: Rows, wanted: Keys, edited: list[float]) -> dict[CurveId, Array]:
    """Where the curve around the user's keys gains a whole turn they must too, or it would spin."""
    if not rows.mode or len(rows.frames) < 2:
        return {}
    is_edit = np.isin(rows.frames, edited)
    longest = np.where(is_edit[1:] | is_edit[:-1], rotation_forms.step_sizes(rows.source) + SLACK_OF_POSES, np.inf)
    return rows.all_keys(
        rotation_forms.without_seams(rows.values(wanted), rows.mode, longest, int(is_edit.argmin())), wanted
    )


def _are_equal(one: Array, other: Array) -> Array:
    return (one == other) | (np.isnan(one) & np.isnan(other))


def _set(curve: Any, old: Array, keys: Array) -> None:
    """Keys that stay on their frame keep their interpolation and handles."""
    if not np.array_equal(old[:, 0], keys[:, 0]):
        place = place_among(old, keys)
        for index in np.flatnonzero(place < 0)[::-1].tolist():
            curve.keyframe_points.remove(curve.keyframe_points[index], fast=True)
        old, keys = old[place >= 0], np.vstack([keys[place[place >= 0]], keys[place_among(keys, old) < 0]])
    points = curve.keyframe_points
    if added := len(keys) - len(old):
        points.add(added)
        modes = read_choices(curve, "interpolation")
        modes[len(old) :] = LINEAR
        points.foreach_set("interpolation", modes)
    points.foreach_set("co", keys.ravel())
    # Automatic handles follow in `update`. Those that were set by hand must move with their key.
    if has_handles_by_hand(read_choices(curve, "handle_right_type")):
        for side in HANDLES:
            handles = read_keys(curve, side)
            with np.errstate(invalid="ignore"):
                handles[: len(old), 1] += keys[: len(old), 1] - old[:, 1]
            points.foreach_set(side, np.where(np.isfinite(handles), handles, keys).ravel())
    curve.update()
