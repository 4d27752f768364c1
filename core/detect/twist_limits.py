"""Bones that twist farther than a human's can, from both the rest pose and the take's usual twist."""

from collections.abc import Iterator

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion
from ..filters.curves import FLIP_ANGLE
from ..ik import look_at
from ..maths import rotations
from ..maths.arrays import Array, norm, runs
from ..maths.rotations import DEGREE
from . import sparse_keys

# In degrees. 99% of the training captures stay within 44, 40, 62, 132, 41 and 34. Hips and shoulders turn too far.
LIMITS = {"knee": 120, "ankle": 120, "elbow": 155, "wrist": 160, "neck": 110, "head": 110}
ORDINARY_TWIST = 8 * DEGREE
HABIT = 0.35  # of the frames: a joint that is past its limit so often is built that way
SHAKIER = 1.02  # times as much, that a repair may leave the joints


def repairs(motion: Motion, bone: int, axis: Array, limit: float) -> Iterator[tuple[int, slice, Motion]]:
    """Each stretch in which the bone twists too far has its twist bridged."""
    turns, frames = np.nan_to_num(motion.rotations[:, bone]), np.arange(len(motion))
    # Its length shrinks as the bone swings round, until no twist can be told.
    twists = (turns[:, 0] + 1j * (turns[:, 1:] @ axis)) ** 2
    middle = np.angle(twists.sum()) + np.median(np.angle(twists * twists.sum().conj()))
    away = np.angle(twists * np.exp(-1j * middle))
    is_past = (np.minimum(np.abs(away), np.abs(np.angle(twists))) > limit) & (np.abs(twists) > 1 / 2)
    if not is_past.any() or is_past.mean() > HABIT or not sparse_keys.are_captured(motion, bone):
        return
    unusual = np.abs(away) > max(ORDINARY_TWIST, 2 * np.median(np.abs(away)))
    back = np.interp(frames, frames[~unusual], away[~unusual]) - away
    for start, stop in runs(unusual):
        near = slice(max(0, start - 2), stop + 2)
        # One that comes in a leap, or goes right round, is a flip or a spin: other stages have weighed those.
        steps = np.diff(np.unwrap(away[near]))
        if not is_past[start:stop].any() or np.abs(steps).max() > FLIP_ANGLE / 2 or abs(steps.sum()) > 1.5 * np.pi:
            continue
        seen = kinematics.at_rest_where_missing(motion.take(near))
        mended, untwist = (
            seen.editable(),
            np.outer(back[near] * (frames[near] >= start) * (frames[near] < stop), axis),
        )
        mended.rotations[:, bone] = rotations.multiply(seen.rotations[:, bone], rotations.from_vector(untwist))
        # The bone below may have made up for it, and must then give that back.
        tries = [
            mended,
            *(look_at.with_world_rotation(mended, child, seen) for child in np.flatnonzero(motion.parents == bone)),
        ]
        best, inside = min(tries, key=_shake), slice(start - near.start, stop - near.start)
        if _shake(best) <= SHAKIER * _shake(seen):
            yield bone, slice(start, stop), best.take(inside).without(np.isnan(motion.rotations[start:stop, :, 0]))


def _shake(motion: Motion) -> float:
    return float(norm(np.diff(kinematics.joint_positions(motion), 2, axis=0)).sum())
