"""Gap filling for markers: in the frame of a rigid cluster, or failing that within reach of the links in view.

Lengths are in spans, as in `skeleton.clusters`.
"""

import numpy as np

from ...maths.arrays import Array, dot, interpolate_gaps, norm, runs, unit
from ...skeleton import clusters
from ...skeleton.clusters import Clusters, Frame, Links
from ..curves import position_curves
from . import long_gaps

BENT_OVER_ERROR = 6  # times a cluster's error: if one of its sides is off by more, it is out of shape
PREDICTING_LINKS = 12  # the steadiest ones, whose markers show the pose
REGRESSION_SHARE = 0.75  # of the skin's motion that regression finds. All of it overshoots in poses never seen
SPREAD_OF_A_FILL = 0.01  # how far another fill is taken to be off, beside a link's own spread
HOLDING_STEPS = 5


def placed_by_clusters(
    positions: Array, marker: int, gap: slice, own: Clusters, links: Links, fps: float, most_error: float
) -> Array:
    """(frames, 3): a marker during its `gap`, each frame by the most rigid of its `own` clusters that is in view.

    `positions` (frames, markers, 3) are NaN where they are unknown, and so is the result where no cluster is in view
    whose error is within `most_error`.
    """
    context = _longest_line(fps)
    if gap.stop - gap.start > context:
        context = round(long_gaps.CONTEXT_SECONDS * fps)
    first = max(0, gap.start - context)
    gap = slice(gap.start - first, gap.stop - first)
    neighbours = links.neighbours[marker, np.isfinite(links.spreads[marker])][:PREDICTING_LINKS]
    around = positions[first : first + gap.stop + context]
    path = around[:, marker].copy()
    for members, place, sides, error in zip(*own):
        is_empty = np.isnan(path[gap, 0])
        if error > most_error or not is_empty.any():
            break
        misshapen = np.abs(clusters.sides_of(around[gap, members]) - sides).max(axis=1)
        is_placed = is_empty & (misshapen < BENT_OVER_ERROR * error + clusters.RIGID)
        if is_placed.any():
            frame = clusters.frame_of(around[:, members])
            filled = frame.world(_local_path(frame, path, place, around[:, neighbours], gap, fps))
            path[gap][is_placed] = filled[gap][is_placed]
    return path[gap]


def _longest_line(fps: float) -> int:
    """The frames of the longest gap in which the skin is taken to slide evenly."""
    return max(1, round(long_gaps.LONGEST_SHORT_GAP_SECONDS * fps))


def _local_path(frame: Frame, path: Array, place: Array, neighbours: Array, gap: slice, fps: float) -> Array:
    """(frames, 3): a marker's `path` in a cluster's `frame`, with its `gap` filled so as to meet both its ends.

    Skin slides with the pose, which the `neighbours` (frames, markers, 3) show. A marker that was not seen with the
    cluster on these frames is at its usual `place`.
    """
    local = np.stack([frame.local(each) for each in (path, *neighbours.swapaxes(0, 1))], axis=1)
    unknown = np.isnan(local[..., 0])
    if unknown[:, 0].all():
        return np.broadcast_to(place, path.shape)
    curves = position_curves(interpolate_gaps(local), np.full(local.shape[1], -1), fps)
    line = curves.values[:, 0, 1:].copy()
    is_in_view = ~np.isnan(frame.origin[:, 0])
    unknown[~is_in_view, 1:] = False  # where nothing is placed, no neighbour is missed
    for start, stop in runs(np.isnan(path[gap, 0])):
        empty = slice(gap.start + start, gap.start + stop)
        if is_in_view[empty].sum() > _longest_line(fps):
            long_gaps.fill_gap(curves, np.arange(curves.count), unknown, [0], empty)
    return _without_noise(line + REGRESSION_SHARE * (curves.values[:, 0, 1:] - line), local[:, 0])


def _without_noise(filled: Array, seen: Array) -> Array:
    """A `filled` local path (frames, 3), drawn towards its mean as far as it is only noise that varies where `seen`.

    It also stays within the range that was seen, as regression on a little noise can go far in a new pose.
    """
    mean = np.nanmean(seen, axis=0)
    steps = np.diff(seen, axis=0)
    steps = steps[~np.isnan(steps[:, 0])]
    noise_variance = (steps**2).sum() / (2 * max(len(steps), 1))
    motion_share = 1 - min(1, noise_variance / max(np.nanvar(seen, axis=0).sum(), long_gaps.TINY))
    return mean + motion_share * (filled.clip(np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)) - mean)


def held_to_links(positions: Array, marker: int, gap: slice, links: Links, is_in_view: Array) -> Array:
    """(frames, 3): a marker's fill of a `gap`, moved towards the lengths of those links that `is_in_view` marks.

    `positions` (frames, markers, 3) have no gaps. Each length goes evenly from one end of the gap to the other.
    """
    frames = slice(max(0, gap.start - 1), gap.stop + 1)
    inner = slice(gap.start - frames.start, gap.stop - frames.start)
    guess, anchors = positions[frames, marker], positions[frames, links.neighbours[marker, is_in_view]]
    lengths = norm(anchors - guess[:, None])
    lengths[inner] = np.nan
    lengths = interpolate_gaps(lengths)
    weights = (SPREAD_OF_A_FILL / np.maximum(links.spreads[marker, is_in_view], clusters.STEADIEST)) ** 2
    path = guess.copy()
    for _ in range(HOLDING_STEPS):  # Gauss-Newton steps
        directions = unit(path[:, None] - anchors)
        errors = dot(path[:, None] - anchors, directions) - lengths
        stiffness = np.eye(3) + np.einsum("l,tli,tlj->tij", weights, directions, directions)
        force = guess - path - np.einsum("l,tl,tli->ti", weights, errors, directions)
        path += np.linalg.solve(stiffness, force[..., None])[..., 0]
    return path[inner]
