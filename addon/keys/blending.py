"""Keys that lie part of the way from a source to its repair."""

import numpy as np

from ...core.clips import mixing
from ...core.maths import rotation_forms
from ...core.maths.arrays import Array
from .actions import CurveId
from .rows import Keys, Rows

ROUNDING = 1e-5  # what single precision leaves of a whole turn, added and taken away again


def blend(rows: Rows, full: Keys, share: Array, scene_fps: float) -> dict[CurveId, Array]:
    """`share` (rows,) is 0 for exactly the source, and 1 for exactly the `full` repair."""
    channel, source = rows.channel, rows.source
    repaired = rows.values(full)
    near = _snapped(rows.restyled(repaired, source), source, bool(rows.mode))
    mixed = mixing.mix_values(channel.decode(source), channel.decode(near), share)
    partly = mixing.differs(source, near) & (((share > 0) & (share < 1)) | ~np.isfinite(source).all(axis=1))
    values = channel.encode(np.where(share[:, None] >= 1, near, source), mixed, partly)
    if rows.mode and len(values) > 1:
        touched = share > 0
        unwrapped = rows.wraps(scene_fps) & ~rotation_forms.wraps(repaired, rows.mode) & touched[1:] & touched[:-1]
        anchor = np.argmax((near == repaired).all(axis=1) * (1 + (source == repaired).all(axis=1)))
        values = rows.joined(values, unwrapped, int(anchor), scene_fps)
    values = _snapped(_snapped(values, np.where(share[:, None] >= 1, repaired, np.nan)), source, source == repaired)
    return rows.changed_keys(values, full, np.convolve(share, np.ones(3))[1:-1] > 0)


def _snapped(values: Array, exact: Array, where: Array | bool = True) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where((np.abs(values - exact) < ROUNDING) & where, exact, values)
