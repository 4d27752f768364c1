"""The keys of a strength blend: as much of a repair as the strength and the faults' ticks let through."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile

import numpy as np

from ...core.job import JITTER
from ...core.maths.arrays import Array
from ...core.steps import Steps
from ..keys import blending
from ..keys.actions import CurveId
from ..keys.channels import Channel
from ..keys.key_table import ChangedKeys, key_tables
from ..state.objects import Review
from . import fault_list

FRAME_TOLERANCE = 0.01  # a key this close to a fault's first or last frame is inside the fault


@dataclass(frozen=True)
class _StrengthOverride:
    """The strength that holds on one fault's bones and frames."""

    bones: list[str]  # an empty name is the whole body
    start: float
    end: float
    strength: float


def is_partial(review: Review) -> bool:
    """Whether the strength or an unticked fault holds back part of the repair."""
    return review.strength < 1 or not all(fault.mend for fault in review.faults)


def blend_keys(
    source: Sequence[Channel], full_keys: ChangedKeys, review: Review, scene_fps: float
) -> Steps[ChangedKeys]:
    """The keys between the source's and the repair's `full_keys`: at the review's strength, and 0 where unticked.

    Like `full_keys`, they cover only the curves that differ from the source.
    """
    if not is_partial(review):
        return full_keys
    overrides = _strength_overrides(review)
    keys: dict[CurveId, Array] = {}
    for done, channel in enumerate(source):
        if not any(curve in full_keys for curve in channel.ids):
            continue
        for rows in key_tables(channel, full_keys):
            strengths = np.full(len(rows.frames), review.strength)
            for override in overrides:
                if "" in override.bones or channel.name in override.bones:
                    after_start = rows.frames > override.start - FRAME_TOLERANCE
                    before_end = rows.frames < override.end + FRAME_TOLERANCE
                    strengths[after_start & before_end] = override.strength
            keys |= blending.blend_keys(rows, full_keys, strengths, scene_fps)
            yield done / len(source)
    return keys


def _strength_overrides(review: Review) -> list[_StrengthOverride]:
    """The faults' strengths, in an order in which each overrules those before it.

    Jitter comes first, since a bone's other faults lie within its jitter. Within each of those two groups, the
    unticked faults come last.
    """
    faults = sorted(fault_list.listed_faults(review), key=lambda fault: (fault.kind != JITTER, not fault.mend))
    overrides = []
    # The ticked faults before the first unticked one have nothing to overrule.
    for fault in dropwhile(lambda fault: fault.mend, faults):
        strength = review.strength if fault.mend else 0.0
        overrides.append(_StrengthOverride(fault_list.affected_bones(fault), fault.start, fault.end, strength))
    return overrides
