"""Placeholders: the positions, such as (0, 0, 0) or (-1, -1, -1), that trackers write for a joint they have lost."""

from collections import defaultdict

import numpy as np

from ..maths import tree
from ..maths.arrays import Array, nan_median, norm
from .motion import Points

MOST_PLACEHOLDERS = 3  # in one take, besides the origin
FEWEST_SHARING_JOINTS = 3  # that must leap to one position to show that it is none
LEAP_SHARE = 0.25  # of the joints' usual distance from their centre: a longer step is a leap
SURROUNDING_DEVIATIONS = 1.5  # a body surrounds the origin if its mean is nearer to it than this many of its deviations
BRISK_STEP_QUANTILE = 0.75  # of a joint's steps from frame to frame
PASSING_STEP_FACTOR = 2  # a joint that reaches the origin in steps of up to this many brisk ones really passes it


def at_placeholders(positions: Array) -> Array:
    """(frames, joints): True where `positions` (frames, joints, 3), which may have gaps, hold a placeholder.

    A joint that passes through such a position is real. One that stays there, inside the body, may be the root of
    root-relative data, and is left for `without_unseen_joints` to judge.
    """
    lost = _lost_at_origin(positions)
    for placeholder in _other_placeholders(positions):
        lost |= _lost_at_origin(positions - placeholder)
    return lost


def without_unseen_joints(points: Points) -> Points:
    """The points with those joints missing that stay at a placeholder throughout, unless they are pinned hips.

    Hips carry joints that were seen, and hang from none. Where no bones tell, the first such joint is taken for them.
    """
    stuck = _stuck_joints(points.positions)
    if not stuck.any():
        return points
    below = tree.descendants(points.parents)
    carries_seen = below[:, ~stuck].any(axis=1)
    hangs_from_seen = below[~stuck].any(axis=0)
    is_pinned = carries_seen & ~hangs_from_seen
    if not is_pinned[stuck].any():
        first = stuck.argmax()
        is_pinned[first] = points.inferred or carries_seen[first] or not hangs_from_seen[first]
    return points.without(stuck & ~is_pinned)


def _stuck_joints(positions: Array) -> Array:
    """(joints,): True for each whose every coordinate is 0, or is one negative number, on all frames that show it."""
    lowest = np.fmin.reduce(np.fmin.reduce(positions), axis=-1)
    return (lowest <= 0) & (lowest == np.fmax.reduce(np.fmax.reduce(positions), axis=-1))


def _other_placeholders(positions: Array) -> list[Array]:
    """The positions (3,) besides the origin that may stand for a lost joint, the most widely shared first.

    Joints leap to those and stop dead. Several must share one, unless it is the same number three times.
    """
    if len(positions) < 2:
        return []
    steps = norm(np.diff(positions, axis=0))
    is_held = steps == 0
    if not is_held.any() or is_held.all():
        return []
    radius = nan_median(norm(positions - nan_median(positions.swapaxes(0, 1))[:, None]).ravel())
    leaps = np.pad(steps > LEAP_SHARE * radius, [(1, 1), (0, 0)])
    frames, joints = np.nonzero(is_held & (leaps[:-2] | leaps[2:]))
    # Joints with no bone between them share every position, so they count as one: by the length of their path.
    path_lengths = np.nansum(steps, axis=0)
    sharers = defaultdict(set)
    for position, path_length in zip(positions[frames, joints].tolist(), path_lengths[joints].tolist()):
        sharers[tuple(position)].add(path_length)
    for number in np.fmax.reduce(positions[:, _stuck_joints(positions), 0]).tolist():
        sharers[number, number, number].add(0.0)
    found = [
        position
        for position, paths in sharers.items()
        if any(position) and (len(paths) >= FEWEST_SHARING_JOINTS or len(set(position)) == 1)
    ]
    found.sort(key=lambda position: -len(sharers[position]))
    return [np.array(position) for position in found[:MOST_PLACEHOLDERS]]


def _lost_at_origin(positions: Array) -> Array:
    """(frames, joints): True where a joint is at (0, 0, 0), and neither passes through it nor is pinned there."""
    lost = ~positions.any(axis=-1)
    always = (lost | np.isnan(positions[..., 0])).all(axis=0) & lost.any(axis=0)
    for joint in np.flatnonzero(lost.any(axis=0) & ~always):
        if _passes_through_origin(positions[:, joint], lost[:, joint]):
            lost[:, joint] = False
    if always.any() and _surrounds_origin(positions[:, ~always]):
        # A frame in which nothing else was seen has no body to be the root of.
        nothing_seen = (lost | np.isnan(positions[..., 0])).all(axis=1)
        lost[:, always] &= nothing_seen[:, None]
    return lost


def _surrounds_origin(positions: Array) -> bool:
    """Whether the origin lies within the cloud of these `positions` (frames, joints, 3)."""
    cloud = positions.reshape(-1, 3)
    cloud = cloud[~np.isnan(cloud[:, 0])]
    if not len(cloud):
        return False
    return bool(np.linalg.norm(cloud.mean(axis=0)) < SURROUNDING_DEVIATIONS * np.linalg.norm(cloud.std(axis=0)))


def _passes_through_origin(path: Array, at_origin: Array) -> bool:
    """Whether a joint's `path` (frames, 3) enters and leaves the frames `at_origin` (frames,) at an ordinary speed."""
    steps = norm(np.diff(path, axis=0))
    is_known = ~np.isnan(steps)
    enters_or_leaves = np.diff(at_origin) & is_known
    elsewhere = ~(at_origin[1:] | at_origin[:-1]) & is_known
    if not (elsewhere.any() and enters_or_leaves.any()):
        return False
    brisk_step = np.quantile(steps[elsewhere], BRISK_STEP_QUANTILE)
    return bool(steps[enters_or_leaves].max() <= PASSING_STEP_FACTOR * brisk_step)
