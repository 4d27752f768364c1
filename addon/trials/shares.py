"""How much of a repair the strength and the ticks let through."""

from collections.abc import Sequence

import numpy as np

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
    unticked = [
        (review.bones_of(fault), fault.start, fault.end) for fault in controls.faults if fault.kind and not fault.mend
    ]
    for done, channel in enumerate(found):
        for rows in rows_of(channel, full) if any(curve in full for curve in channel.ids) else ():
            share = np.full(len(rows.frames), controls.strength)
            for bones, start, end in unticked:
                if "" in bones or channel.name in bones:
                    share[(rows.frames > start - SAME_FRAME) & (rows.frames < end + SAME_FRAME)] = 0
            keys |= blending.blend(rows, full, share, scene_fps)
            yield done / len(found)
    return keys
