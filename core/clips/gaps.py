"""Crossing gaps by the shortest way: a first guess for the methods to improve on."""

from dataclasses import replace

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, interpolate_gaps, latest, unit
from .motion import Motion


def bridged(motion: Motion) -> Motion:
    """Gaps crossed by the shortest way, and bones never seen put at rest."""
    turns, lost = motion.rotations.copy(), np.isnan(motion.rotations[..., 0])
    bridge(turns, lost, np.ones(len(motion.names), bool))
    turns[:, lost.all(axis=0)] = rotations.IDENTITY
    return replace(motion, rotations=turns, translations=interpolate_gaps(motion.translations))


def bridge(values: Array, where: Array, turns: Array) -> None:
    """Replace the samples of `values` (frames, curves, 4) marked in `where` by lines between their neighbours.

    `turns` (curves,) is True for quaternions. A gap at an end holds still, and a curve that is all gap stays.
    """
    frame, curve = np.nonzero(where & ~where.all(axis=0))
    if not len(frame):
        return
    before, after = latest(~where)[frame, curve], len(values) - 1 - latest(~where[::-1])[::-1][frame, curve]
    first, last, turns = values[before, curve], values[after, curve], turns[curve, None]
    share = ((frame - before) / np.maximum(after - before, 1))[:, None]
    line = first + share * (np.where(turns, rotations.aligned(last, first), last) - first)
    values[frame, curve] = np.where(turns, unit(line), line)
