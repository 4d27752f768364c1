"""The segments that markers without known names lie on: their rigid clusters, if those hang together as a person's do.

Lengths are in spans, as in `clusters`.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ...clips.motion import Points
from ...maths import tree
from ...maths.arrays import Array, cross, dot, nan_median, norm, unit
from .. import clusters
from ..limb_ends import SIDES

SEGMENT_COUNTS = range(12, 25)  # from a pelvis, a chest, two on each arm and three on each leg
MOST_MARKERS = 200  # more than any set that is worn
JOINT_PULL = 0.05  # how firmly a joint is drawn to the middle between two segments, beside 1 for holding them together
REACH_COST = 0.1  # of the way from one segment to the next through their joint, beside the gap that opens there
ARM = ("upper_arm", "forearm", "hand")
LEG = ("thigh", "shin", "foot")


def sites_by_clusters(points: Points) -> dict[str, list[int]]:
    """The markers on each segment of a full body; empty if the clusters do not make one."""
    if len(points.names) > MOST_MARKERS:
        return {}
    positions, _ = clusters.in_spans(points.positions)
    sample = positions[clusters.sampled_frames(positions)]
    segments = _segments(sample)
    if len(segments) not in SEGMENT_COUNTS:
        return {}
    frames = [clusters.frame_of(sample[:, markers[:3]]) for markers in segments]
    costs = np.array([[_joint_cost(one, other) if one is not other else 0 for other in frames] for one in frames])
    centres = np.stack([frame.origin for frame in frames], axis=1)
    roles = _roles(minimum_spanning_tree(costs).toarray() > 0, centres)
    return {site: segments[segment] for site, segment in roles.items()}


def _segments(sample: Array) -> list[list[int]]:
    """Groups of markers that are all rigid with each other, each led by its most rigid three."""
    count = sample.shape[1]
    distances = np.ma.masked_invalid(norm(sample[:, :, None] - sample[:, None]))
    spreads = (distances.std(axis=0) + clusters.LENGTH_COST * distances.mean(axis=0)).filled(np.inf)
    groups = [[marker] for marker in range(count)]
    # Complete linkage: the two groups whose loosest link is steadiest are joined, for as long as that is rigid.
    np.fill_diagonal(spreads, np.inf)
    while spreads.min() < clusters.RIGID:
        one, other = np.unravel_index(spreads.argmin(), spreads.shape)
        groups[one], groups[other] = groups[one] + groups[other], []
        spreads[one] = spreads[:, one] = np.maximum(spreads[one], spreads[other])
        spreads[other] = spreads[:, other] = np.inf
    return [group for group in groups if len(group) >= 3]


def _joint_cost(one: clusters.Frame, other: clusters.Frame) -> float:
    """How badly two segments fit a joint: the gap that opens between them at the best one, and how far off it lies."""
    is_seen = ~np.isnan(one.origin[:, 0] + other.origin[:, 0])
    if is_seen.sum() < clusters.FEWEST_SAMPLES:
        return 1.0
    # The unknowns are the joint's place in each segment's axes.
    system = np.concatenate([one.axes[is_seen], -other.axes[is_seen]], axis=1).swapaxes(1, 2).reshape(-1, 6)
    apart = (other.origin - one.origin)[is_seen].ravel()
    frames = is_seen.sum()
    places = np.linalg.solve(system.T @ system / frames + JOINT_PULL**2 * np.eye(6), system.T @ apart / frames)
    gap = np.sqrt(np.sum((system @ places - apart) ** 2) / frames)
    return float(gap + REACH_COST * norm(places.reshape(2, 3)).sum())


def _roles(is_joined: Array, centres: Array) -> dict[str, int]:
    """The segment that plays each site, given which are joined (segments, segments) and their `centres`.

    A person's segments branch twice, into two legs and into two arms. The legs are the longer pair.
    """
    branching = np.flatnonzero((is_joined | is_joined.T).sum(axis=1) > 2).tolist()
    if len(branching) != 2:
        return {}

    def length(chain: list[int]) -> float:
        return float(np.nansum(nan_median(norm(np.diff(centres[:, chain], axis=1)))))

    def limbs_of(hub: int, other_hub: int) -> list[list[int]]:
        """The chains that hang from a hub, each beginning with it, longest first."""
        order, parents = breadth_first_order(is_joined, other_hub, directed=False)
        parents = np.maximum(parents, -1)
        leaves = [leaf for leaf in order.tolist() if leaf not in parents and hub in tree.lineage(parents, leaf)]
        chains = [tree.lineage(parents, leaf)[::-1] for leaf in leaves]
        return sorted((chain[chain.index(hub) :] for chain in chains), key=length, reverse=True)

    arms, legs = sorted((limbs_of(*branching), limbs_of(*branching[::-1])), key=lambda chains: length(chains[1]))
    if min(map(len, legs[:2])) < len(LEG) or min(map(len, arms[:2])) < len(ARM):
        return {}
    roles = {"pelvis": legs[0][0], "chest": arms[0][0]} | {"head": chain[-1] for chain in arms[2:3]}

    # Knees bend backwards, which tells left from right.
    across = sum(centres[:, legs[0][step]] - centres[:, legs[1][step]] for step in (1, 2))
    bends = sum(cross(*unit(np.diff(centres[:, leg[1:4] if len(leg) > 3 else leg], axis=1)).swapaxes(0, 1)) for leg in legs[:2])
    is_first_left = np.nansum(dot(bends, across)) > 0
    are_alike = np.nansum(dot(centres[:, arms[0][1]] - centres[:, arms[1][1]], across)) > 0
    for pair, sites, is_left in ((legs, LEG, is_first_left), (arms, ARM, is_first_left == are_alike)):
        for side, chain in zip(SIDES if is_left else SIDES[::-1], pair):
            roles |= {f"{side}_{site}": segment for site, segment in zip(sites, chain[1:])}
    return roles
