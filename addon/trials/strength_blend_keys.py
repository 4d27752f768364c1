"""The keys of a strength blend: as much of a repair as the strength and the faults' ticks let through."""

from collections.abc import Collection, Iterable, Sequence
from itertools import dropwhile
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...core.job import DEPTH, JITTER
from ...core.maths.arrays import Array
from ...core.steps import Steps
from ..keys import blending
from ..keys.actions import CurveId
from ..keys.channels import Channel
from ..keys.key_table import ChangedKeys, KeyTable, key_tables
from ..state.objects import ListedFault, Review
from . import fault_list
from .without_depth import WithoutDepth

FRAME_TOLERANCE = 0.01  # a key this close to a fault's first or last frame is inside the fault


class _Tick(NamedTuple):
    """Whether one fault's bones and frames are to be mended."""

    bones: list[str]  # an empty name is the whole body
    start: float
    end: float
    mend: bool


def needs_blending(review: Review) -> bool:
    """Whether the strength or a tick makes the result another than the repair as Clean made it."""
    return review.strength < 1 or bool(fault_list.changed_ticks(review))


def has_ticked_doubt(source: Sequence[Channel], proposed_keys: ChangedKeys, review: Review) -> bool:
    """Whether a ticked doubt is on one of the `source` channels that has proposed keys."""
    bones = {bone for fault in fault_list.ticked_doubts(review) for bone in fault_list.affected_bones(fault)}
    proposed = [channel for channel in source if any(curve in proposed_keys for curve in channel.ids)]
    return any(_is_on(bones, channel) for channel in proposed)


def blend_keys(
    source: Sequence[Channel],
    full_keys: ChangedKeys,
    proposed_keys: ChangedKeys,
    review: Review,
    scene_fps: float,
    without_depth: WithoutDepth | None = None,
    unplaced_keys: ChangedKeys = MappingProxyType({}),
) -> Steps[ChangedKeys]:
    """The keys between the source's and the repair's: at the review's strength, and 0 where unticked.

    The repair is `full_keys`, but for the ticked doubts, on which it is the `proposed_keys`. Like `full_keys`, the
    keys that come back cover only the curves that differ from the source.

    Given the version `without_depth`, the depth's row chooses between that and the repair. Depth and placement are
    layers over the other faults' repairs. An unticked row keeps them, or its keys would leap away from those around.
    """
    if not needs_blending(review):
        return full_keys
    faults = fault_list.listed_faults(review)
    if without_depth and any(fault.kind == DEPTH and not fault.mend for fault in faults):
        full_keys, proposed_keys = without_depth
        without_depth = None
    fault_ticks = _ticks_in_order([fault for fault in faults if fault.kind != DEPTH], default=True)
    under_layers = {**(without_depth.keys if without_depth else full_keys), **unplaced_keys}
    doubt_ticks = _ticks_in_order(fault_list.doubts(review), default=False)
    keys: dict[CurveId, Array] = {}
    for done, channel in enumerate(source):
        repair = {curve: full_keys[curve] for curve in channel.ids if curve in full_keys}
        proposed = {curve: proposed_keys[curve] for curve in channel.ids if curve in proposed_keys}
        # Each of the two takes out the unticked faults' repairs in its own way.
        has_layer = without_depth or any(curve in unplaced_keys for curve in channel.ids)
        ticks_to_source, ticks_under_layers = ([], fault_ticks) if has_layer else (fault_ticks, [])
        own_doubt_ticks = doubt_ticks if proposed else []
        if any(tick.mend and _is_on(tick.bones, channel) for tick in own_doubt_ticks):
            repair = _with_ticked_doubts(channel, repair, repair | proposed, ticks_to_source, doubt_ticks, scene_fps)
        if not repair:
            continue
        if any(not tick.mend and _is_on(tick.bones, channel) for tick in ticks_under_layers):
            repair = _with_only_layers_where_unticked(channel, under_layers, repair, ticks_under_layers, scene_fps)
        for rows in key_tables(channel, repair):
            is_mended = _ticked(rows, ticks_to_source, default=True) | _ticked(rows, own_doubt_ticks, default=False)
            keys |= blending.blend_keys(rows, repair, is_mended * review.strength, scene_fps)
            yield done / len(source)
    return keys


def _with_ticked_doubts(
    channel: Channel,
    full: ChangedKeys,
    proposed: ChangedKeys,
    fault_ticks: Sequence[_Tick],
    doubt_ticks: Sequence[_Tick],
    scene_fps: float,
) -> dict[CurveId, Array]:
    """A channel's `full` keys, with the `proposed` ones on its ticked doubts."""
    keys: dict[CurveId, Array] = {}
    for rows in key_tables(channel, full, proposed):
        is_chosen = _ticked(rows, doubt_ticks, default=False)
        is_unmended = ~_ticked(rows, fault_ticks, default=True)
        keys |= blending.splice_keys(rows, full, proposed, is_chosen, is_unmended, scene_fps)
    return keys


def _with_only_layers_where_unticked(
    channel: Channel, under_layers: ChangedKeys, repair: ChangedKeys, fault_ticks: Sequence[_Tick], scene_fps: float
) -> dict[CurveId, Array]:
    """A channel's `repair`, but on unticked faults the source plus what the repair adds to that `under_layers`."""
    keys: dict[CurveId, Array] = {}
    for rows in key_tables(channel, under_layers, repair):
        is_unmended = ~_ticked(rows, fault_ticks, default=True)
        keys |= blending.splice_keys(rows, under_layers, repair, np.ones_like(is_unmended), is_unmended, scene_fps)
    return keys


def _ticks_in_order(faults: Iterable[ListedFault], *, default: bool) -> list[_Tick]:
    """The faults' ticks, in an order in which each overrules those before it.

    Jitter comes first, since a bone's other faults lie within its jitter. Within each of those two groups, the ticks
    that the user has changed from their `default` come last.
    """
    faults = sorted(faults, key=lambda fault: (fault.kind != JITTER, fault.mend != default))
    # Those before the first changed one have nothing to overrule.
    return [
        _Tick(fault_list.affected_bones(fault), fault.start, fault.end, fault.mend)
        for fault in dropwhile(lambda fault: fault.mend == default, faults)
    ]


def _ticked(rows: KeyTable, ticks: Sequence[_Tick], *, default: bool) -> Array:
    """(rows,): the last of the `ticks` that covers each row, or else the `default`."""
    is_ticked = np.full(len(rows.frames), default)
    for tick in ticks:
        if _is_on(tick.bones, rows.channel):
            is_inside = (rows.frames > tick.start - FRAME_TOLERANCE) & (rows.frames < tick.end + FRAME_TOLERANCE)
            is_ticked[is_inside] = tick.mend
    return is_ticked


def _is_on(bones: Collection[str], channel: Channel) -> bool:
    """Whether the channel belongs to one of a fault's `bones`."""
    return "" in bones or channel.name in bones
