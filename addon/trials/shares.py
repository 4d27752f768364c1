"""How much of a repair the strength and the ticks let through."""

from collections.abc import Sequence
from itertools import dropwhile

import numpy as np

from ...core.job import JITTER
from ...core.maths.arrays import Array
from ...core.steps import Steps
from ..keys import blending
from ..keys.actions import CurveId
from ..keys.channels import Channel
from ..keys.rows import Keys, rows_of
from ..state import Review
from . import review

SAME_FRAME = 0.01


def is_blended(controls: Review) -> bool:
    return controls.strength < 1 or not all(fault.mend for fault in controls.faults)


def blended(found: Sequence[Channel], full: Keys, controls: Review, scene_fps: float) -> Steps[Keys]:
    if not is_blended(controls):
        return full
    keys: dict[CurveId, Array] = {}
    # Each overrules those before it: a bone's jitter lies around its other faults.
    listed = sorted(review.faults_of(controls), key=lambda fault: (fault.kind != JITTER, not fault.mend))
    ticks = [
        (review.bones_of(fault), fault.start, fault.end, controls.strength * fault.mend)
        for fault in dropwhile(lambda fault: fault.mend, listed)
    ]
    for done, channel in enumerate(found):
        for rows in rows_of(channel, full) if any(curve in full for curve in channel.ids) else ():
            share = np.full(len(rows.frames), controls.strength)
            for bones, start, end, strength in ticks:
                if "" in bones or channel.name in bones:
                    share[(rows.frames > start - SAME_FRAME) & (rows.frames < end + SAME_FRAME)] = strength
            keys |= blending.blend(rows, full, share, scene_fps)
            yield done / len(found)
    return keys
