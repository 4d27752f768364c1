"""Curves with too few keys to be samples of a motion. Only a key far out and straight back is doubted."""

import numpy as np

from ..clips.motion import ROTATION, Motion, Points
from ..filters.curves import Curves, difference
from ..maths.arrays import Array, norm
from ..maths.rotations import DEGREE
from ..models.fault_features import TRAINED_FPS_RANGE

THINNED = 0.6  # of its frames keyed
FEWEST_KEYS = 12  # fewer are an animator's poses
SMALLEST, SLOWEST = 8 * DEGREE, 150 * DEGREE  # radians; radians a second
NEIGHBOURS = 3  # moves on each side
OVER_USUAL, OVER_FASTEST = 1.5, 2.5  # how much quicker than those a spike's slower move is, and its faster one


def spikes(curve: Curves, keys: Array, sensitivity: float) -> Array:
    """(frames,): what each stray key bends."""
    bent = np.zeros(len(curve), bool)
    if len(keys) < FEWEST_KEYS:
        return bent
    values = curve.values[keys, 0]
    moves = difference(values[:-1], values[1:], curve.is_rotation)
    speeds, away = norm(moves) * curve.fps / np.diff(keys), np.minimum(norm(moves[:-1]), norm(moves[1:]))
    for out in np.flatnonzero((away * sensitivity > SMALLEST) & (norm(moves[:-1] + moves[1:]) < away)):
        around = np.concatenate([speeds[:out][-NEIGHBOURS:], speeds[out + 2 :][:NEIGHBOURS]])
        slower, faster = sorted(speeds[out : out + 2] * sensitivity)
        if slower > OVER_USUAL * np.median(around) and faster > max(OVER_FASTEST * around.max(), SLOWEST):
            bent[keys[out] + 1 : keys[out + 2]] = True
    return bent


def are_captured(clip: Motion | Points, joint: int) -> bool:
    """Whether a joint has samples that may change, rather than an animator's poses."""
    if isinstance(clip, Points):
        return clip.fps >= TRAINED_FPS_RANGE[0]
    is_free = clip.locked is None or not clip.locked[joint, ROTATION]
    return (
        is_free
        and clip.fps >= TRAINED_FPS_RANGE[0]
        and (clip.keyed is None or clip.keyed[:, joint, ROTATION].mean() >= THINNED)
    )
