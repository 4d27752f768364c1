"""Curves with too few keys to be samples of a motion, such as an animator's poses.

The network cannot judge those, so only a key that goes far out and straight back counts as an outlier.
"""

from typing import Any

import numpy as np

from ..clips.motion import ROTATION, Motion, Points
from ..filters.curves import Curves, difference
from ..maths.arrays import Array, norm
from ..maths.rotations import DEGREE
from ..models.fault_features import TRAINED_FPS_RANGE

DENSE_KEYED_SHARE = 0.6  # of its frames, that a curve must have keys on to be dense
FEWEST_KEYS_TO_JUDGE = 12  # fewer are an animator's poses
SMALLEST_KEY_SPIKE = 8 * DEGREE
SLOWEST_KEY_SPIKE = 150 * DEGREE  # a second
MOVES_COMPARED = 3  # on each side of a spike
OVER_MEDIAN_SPEED = 1.5  # a spike's slower move is this many times quicker than the median of those
OVER_TOP_SPEED = 2.5  # and its faster move this many times quicker than the quickest


def is_dense(keyed_share: Any, fps: float) -> Any:
    """Whether curves with keys on this share of their frames are sampled motion, at a rate that the network knows."""
    return (keyed_share >= DENSE_KEYED_SHARE) & (fps >= TRAINED_FPS_RANGE[0])


def is_captured(clip: Motion | Points, joint: int) -> bool:
    """Whether a joint's pose is made of samples that may change, rather than of an animator's keys."""
    return clip.is_writable([joint], ROTATION) and bool(is_dense(clip.keyed_share(joint), clip.fps))


def outlier_keys(curve: Curves, keys: Array, sensitivity: float) -> Array:
    """(frames,): True between the neighbours of each outlier among one curve's `keys`, which are frames."""
    affected = np.zeros(len(curve), bool)
    if len(keys) < FEWEST_KEYS_TO_JUDGE:
        return affected
    values = curve.values[keys, 0]
    moves = difference(values[:-1], values[1:], curve.is_rotation)
    speeds = norm(moves) * curve.fps / np.diff(keys)
    excursions = np.minimum(norm(moves[:-1]), norm(moves[1:]))
    comes_back = norm(moves[:-1] + moves[1:]) < excursions
    for out in np.flatnonzero((excursions * sensitivity > SMALLEST_KEY_SPIKE) & comes_back):
        around = np.concatenate([speeds[:out][-MOVES_COMPARED:], speeds[out + 2 :][:MOVES_COMPARED]])
        slower, faster = sorted(speeds[out : out + 2] * sensitivity)
        if slower > OVER_MEDIAN_SPEED * np.median(around) and faster > max(
            OVER_TOP_SPEED * around.max(), SLOWEST_KEY_SPIKE
        ):
            affected[keys[out] + 1 : keys[out + 2]] = True
    return affected
