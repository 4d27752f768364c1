"""Trials that version 1 stored. It kept the full result as a hidden action, and no record of the user's edits."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from ...core.maths.arrays import Array
from ...core.steps import finish
from ..keys import actions, edits, reading
from ..keys.actions import CurveId, Owner
from ..keys.channels import SCALE, Channel, channels, read_keys
from ..keys.rows import Keys, Rows, rows_of
from ..state import Review, Trial, state_of
from . import patch, renames, shares

SAME_VALUE = 1e-3


def trial_of(obj: Object) -> None:
    """As a file opens, so that later edits can be told."""
    state = state_of(obj)
    if not (state.source and state.result) or obj.library:
        return
    # Blender 5 copies an older file's state into a custom property, whose users would keep a reverted result alive.
    if bpy.app.version >= (5, 0) and not obj.override_library:
        obj.pop("mocap_recovery", None)
    if patch.load(state.result, state.slot):
        return
    assert bpy.context.scene
    renames.follow(obj)
    patch.save(state.result, state.slot, patch_for(obj, state, reading.scene_rate(bpy.context.scene), state))


def patch_for(owner: Owner, trial: Trial, scene_fps: float, made_with: Review | None = None) -> patch.Patch:
    """A blend is made again, and what differs from it is an edit. At full strength, edits count as the repair."""
    source = [channel for channel in channels(owner, trial.source, trial.slot) if channel.kind != SCALE]
    full, held = (_differences(source, action, trial.slot) for action in (trial.full or trial.result, trial.result))
    digest = finish(edits.digest(trial.result, trial.slot, {}))
    if not trial.full or not made_with or made_with.is_stale:
        return patch.Patch(full, held, digest)
    expected, ours = finish(shares.blended(source, full, made_with, scene_fps)), dict(held)
    for channel in (channel for channel in source if any(curve in held for curve in channel.ids)):
        for rows in rows_of(channel, expected, held):
            ours |= _without_edits(rows, expected, held)
    return patch.Patch(full, ours, digest if all(ours[curve] is held.get(curve) for curve in ours) else None)


def _differences(source: Sequence[Channel], action: Action, slot: str) -> dict[CurveId, Array]:
    curves = actions.curves_by_id(action, slot)
    own: dict[CurveId, Any] = {
        curve: keys for channel in source if not channel.locked for curve, keys in zip(channel.ids, channel.keys)
    }
    found = {curve: read_keys(curves[curve]) for curve in own.keys() & curves.keys()}
    return {curve: keys for curve, keys in found.items() if len(keys) and not np.array_equal(keys, own[curve])}


def _without_edits(rows: Rows, expected: Keys, held: Keys) -> dict[CurveId, Array]:
    """Those of the `held` curves that were edited, with the expected values in the edits' places."""
    found = rows.values(held)
    wanted = rows.restyled(rows.values(expected), found)
    edited = np.abs(wanted - found) > SAME_VALUE
    unedited = rows.all_keys(np.where(edited, wanted, found), held)
    return {curve: unedited[curve] for curve, is_edit in zip(rows.channel.ids, edited.T) if is_edit.any()}
