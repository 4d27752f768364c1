"""Inferring the bones between markers: the minimum spanning tree of the distances that are steady and short."""

import numpy as np

from ..maths.arrays import Array, dot, nan_median, norm

NEIGHBOURS = 64  # the nearest points, among which each looks for its bones
MOST_RELATIVE_VARIATION = 0.06  # a distance that varies by more than this share of itself is no bone
LENGTH_COST = 0.03  # how much a link's length counts against it, beside its variation
_UNKNOWN = 1e30  # the distance or the cost between points that were not compared, or are never seen together


def infer_parents(positions: Array, most_variation: float = MOST_RELATIVE_VARIATION) -> Array:
    """(joints,): a parents array for `positions` (frames, joints, 3), which may have gaps.

    A tree is grown from the most central point, always along the steadiest short distance (Prim's algorithm). A point
    becomes a root of its own if its link varies by more than `most_variation` of its length.
    """
    joints = positions.shape[1]
    rough = _rms_distances(positions)
    lengths, variations = _distances_to_neighbours(positions, rough)
    costs = np.nan_to_num(variations + LENGTH_COST * lengths, nan=_UNKNOWN)
    # Among many points, only the rough distances are known between all.
    all_distances = np.nan_to_num(lengths, nan=_UNKNOWN) if joints <= NEIGHBOURS else rough
    joint = int(all_distances.sum(axis=1).argmin())

    parents = np.full(joints, -1)
    in_tree = np.zeros(joints, bool)
    least_cost = np.full(joints, np.inf)  # of a link from each point to the tree so far
    cheapest_link = np.full(joints, -1)  # the point in the tree at that link's other end
    for _ in range(joints):
        in_tree[joint] = True
        parent = cheapest_link[joint]
        length = lengths[joint, parent]
        if parent >= 0 and length > 0 and variations[joint, parent] / length <= most_variation:
            parents[joint] = parent
        cheapest_link[costs[joint] < least_cost] = joint
        least_cost = np.minimum(least_cost, costs[joint])
        joint = int(np.where(in_tree, np.inf, least_cost).argmin())
    return parents


def _distances_to_neighbours(positions: Array, rough: Array) -> tuple[Array, Array]:
    """The median distances between points, and their median absolute deviations. Both are (joints, joints).

    They are NaN unless one of the two is among the other's NEIGHBOURS nearest, by the `rough` distances.
    """
    joints = positions.shape[1]
    lengths, variations = np.full((2, joints, joints), np.nan)
    paths = np.ascontiguousarray(positions.swapaxes(0, 1))
    for joint, near in enumerate(np.argsort(rough)[:, :NEIGHBOURS]):
        distances = norm(paths[near] - paths[joint]).T
        usual = nan_median(distances)
        lengths[joint, near] = lengths[near, joint] = usual
        variations[joint, near] = variations[near, joint] = nan_median(np.abs(distances - usual))
    return lengths, variations


def _rms_distances(positions: Array) -> Array:
    """(joints, joints): the root mean square distance between each two points, over the frames that show both.

    Expanding |a − b|² into |a|² + |b|² − 2a·b gives them all from a few matrix products.
    """
    seen = ~np.isnan(positions[..., 0])
    centred = np.nan_to_num(positions - nan_median(positions.swapaxes(0, 1))[:, None])
    paths = centred.swapaxes(0, 1).reshape(seen.shape[1], -1)
    squares = dot(centred, centred).T @ seen
    frames_together = seen.T.astype(float) @ seen
    mean_squares = np.abs(squares + squares.T - 2 * paths @ paths.T) / np.maximum(frames_together, 1)
    return np.sqrt(np.where(frames_together, mean_squares, _UNKNOWN))
