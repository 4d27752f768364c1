"""The gaps in bare points that stay empty, as nothing tells where the point was, or whether it was there at all."""

import re

import numpy as np

from ..maths.arrays import Array, runs_at_ends
from .motion import Motion, Points

SELDOM_SEEN_SHARE = 0.2  # of the frames that show the best-seen point
# What optical systems call a trajectory that has no name, after any prefix and before Blender's ".001".
_UNLABELLED = re.compile(r"(.*:)?(\*|(unlabell?ed|unidentified|unnamed)[ _]?|new |u_)\d+(\.\d+)?", re.IGNORECASE)


def stray_points(clip: Motion | Points, bad: Array | None = None) -> Array:
    """(joints,): True for each point that is to be left wholly as it is: an unlabelled marker, or one seldom seen.

    Such a column holds reflections, or now one marker and now another. A joint with a known bone is never stray, and
    nor is a point that the user has singled out in `bad` (frames, joints).
    """
    if isinstance(clip, Motion):
        return np.zeros(len(clip.names), bool)
    frames_seen = (~clip.missing).sum(axis=0)
    stray = frames_seen < SELDOM_SEEN_SHARE * frames_seen.max()
    is_unlabelled = np.array([_UNLABELLED.fullmatch(name) is not None for name in clip.names])
    if clip.are_markers or not is_unlabelled.all():  # or else that is just how a tracker numbers its joints
        stray |= is_unlabelled
    if not (clip.are_markers or clip.inferred):
        stray &= (clip.parents < 0) & ~np.isin(np.arange(len(clip.names)), clip.parents)
    if bad is not None:
        stray &= ~bad[~bad.all(axis=1)].any(axis=0)
    return stray


def unfillable(points: Points, bad: Array | bool = False, placed: Array | bool = False) -> Array:
    """(frames, joints): True for the missing samples that must not be filled, unless they are marked in `bad`.

    Those are a stray point's, and a marker's before its first sample and after its last, unless its cluster has
    `placed` it. A tracker's joint is filled there too, since the body that it belongs to goes on.
    """
    missing = points.missing
    empty = missing & stray_points(points)
    if points.are_markers:
        empty |= runs_at_ends(missing) & np.logical_not(placed)
    return empty & np.logical_not(bad)
