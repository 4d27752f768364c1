"""The gaps in bare points that stay empty, as nothing tells where the point was, or whether it was there at all."""

import re

import numpy as np

from ..maths.arrays import Array
from .motion import Motion, Points

SELDOM_SEEN_SHARE = 0.2  # of the frames that show the best-seen point
_UNLABELLED = re.compile(r"\*\d+")  # as Vicon and C3D files call a trajectory that has no name


def stray_points(clip: Motion | Points, bad: Array | None = None) -> Array:
    """(joints,): True for each point that is to be left wholly as it is: an unlabelled marker, or one seldom seen.

    Such a column holds reflections, or now one marker and now another. A joint with a known bone is never stray, and
    nor is a point that the user has singled out in `bad` (frames, joints).
    """
    if isinstance(clip, Motion):
        return np.zeros(len(clip.names), bool)
    frames_seen = (~clip.missing).sum(axis=0)
    stray = frames_seen < SELDOM_SEEN_SHARE * frames_seen.max()
    if clip.are_markers:
        stray |= [_UNLABELLED.fullmatch(name) is not None for name in clip.names]
    elif not clip.inferred:
        stray &= (clip.parents < 0) & ~np.isin(np.arange(len(clip.names)), clip.parents)
    if bad is not None:
        stray &= ~bad[~bad.all(axis=1)].any(axis=0)
    return stray


def unfillable(points: Points, bad: Array) -> Array:
    """(frames, joints): True for the missing samples that must not be filled, unless they are marked in `bad`.

    Those are a stray point's, and a marker's before its first sample and after its last. A tracker's joint is filled
    there too, since the body that it belongs to goes on.
    """
    missing = points.missing
    empty = missing & stray_points(points)
    if points.are_markers:
        empty |= np.logical_and.accumulate(missing) | np.logical_and.accumulate(missing[::-1])[::-1]
    return empty & ~bad
