"""Keys that lie part of the way from a source to its repair."""

import numpy as np

from ...core.clips import mixing
from ...core.clips.motion import ROTATION
from ...core.maths import rotation_forms, rotations
from ...core.maths.arrays import Array
from .actions import CurveId
from .key_table import ChangedKeys, KeyTable

SNAP_DISTANCE = 1e-5  # what single precision leaves of a whole turn that is added and taken away again


def blend_keys(table: KeyTable, full: ChangedKeys, share: Array, scene_fps: float) -> dict[CurveId, Array]:
    """One channel's keys, `share` (rows,) of the way from the source to the `full` repair.

    A share of 0 is exactly the source, and 1 exactly the repair. Only the curves that differ from the source come back.
    """
    channel = table.channel
    source = table.source
    repaired = table.values(full)
    # A rotation is blended in the source's form, whatever signs and whole turns the repair has.
    in_source_form = table.restyled(repaired, source)
    if table.mode:
        in_source_form = _snap(in_source_form, source)

    is_full = share[:, None] >= 1
    is_between = (share > 0) & (share < 1)
    is_gap = ~np.isfinite(source).all(axis=1)
    needs_mixing = mixing.differs(source, in_source_form) & (is_between | is_gap)
    mixed = mixing.mix_values(channel.decode(source), channel.decode(in_source_form), share)
    values = channel.encode(np.where(is_full, in_source_form, source), mixed, needs_mixing)

    if table.mode and len(values) > 1:
        # A wrap that the repair removed is removed here too, where the repair counts on both sides of it.
        is_touched = share > 0
        removed_wraps = table.source_wraps(scene_fps) & ~rotation_forms.wraps(repaired, table.mode)
        unwrap = removed_wraps & is_touched[1:] & is_touched[:-1]
        values = table.without_new_jumps(values, unwrap, _anchor_row(source, repaired, in_source_form), scene_fps)

    values = _snap(values, np.where(is_full, repaired, np.nan))
    values = _snap(values, source, where=source == repaired)
    # A key that the repair added stays only on or beside a row where the repair counts.
    is_near_repair = np.convolve(share, np.ones(3))[1:-1] > 0
    return table.changed_keys(values, full, may_add=is_near_repair)


def splice_keys(
    table: KeyTable, full: ChangedKeys, proposed: ChangedKeys, is_chosen: Array, is_unmended: Array, scene_fps: float
) -> dict[CurveId, Array]:
    """One channel's `full` keys, with the `proposed` ones on the rows that are chosen. Both masks are (rows,).

    A chosen row that `is_unmended` gains only what the proposal adds to the repair. So a spike that the user keeps
    stays a spike within a turn that is mended. Only the curves that differ from the source come back.
    """
    channel = table.channel
    mended = table.values(full)
    new = table.values(proposed)
    is_carried = is_chosen & is_unmended & mixing.differs(table.source, mended) & np.isfinite(table.source).all(axis=1)
    if is_carried.any():
        source, before, after = map(channel.decode, (table.source, mended, new))
        if channel.kind == ROTATION:
            carried = rotations.multiply(source, rotations.between(before, after))
        else:
            carried = source + after - before
        new = channel.encode(new, carried, is_carried)
    values = np.where(is_chosen[:, None], new, mended)
    if table.mode and len(values) > 1:
        removed_wraps = table.source_wraps(scene_fps) & ~rotation_forms.wraps(mended, table.mode)
        values = table.without_new_jumps(values, removed_wraps, int(is_chosen.argmin()), scene_fps)
    return table.changed_keys(values, proposed, may_add=is_chosen | table.has_key(full))


def _anchor_row(source: Array, repaired: Array, in_source_form: Array) -> int:
    """The row whose form a blend keeps: the first that the repair left alone, or else left in the source's form."""
    has_source_form = (in_source_form == repaired).all(axis=1)
    is_unchanged = has_source_form & (source == repaired).all(axis=1)
    return int(np.argmax(is_unchanged if is_unchanged.any() else has_source_form))


def _snap(values: Array, exact: Array, where: Array | bool = True) -> Array:
    """The `values`, with those that differ from `exact` only by rounding made equal to it, `where` that is allowed."""
    with np.errstate(invalid="ignore"):
        return np.where((np.abs(values - exact) < SNAP_DISTANCE) & where, exact, values)
