"""The segments that markers without known names lie on: their rigid clusters, if those hang together as a person's do.

Lengths are in spans, as in `clusters`.
"""

from itertools import permutations

import numpy as np

from ...clips.motion import Points
from ...maths.arrays import Array, cross, dot, nan_median, norm, unit
from .. import clusters
from ..limb_ends import SIDES

SEGMENT_COUNTS = range(12, 21)  # from a pelvis, a chest, two on each arm and three on each leg
MOST_MARKERS = 200  # more than any set that is worn
# The most that a segment's distances may vary, tried in turn. Too much joins segments that a quiet take hardly moves.
RIGIDITIES = (clusters.RIGID / 4, clusters.RIGID / 2, clusters.RIGID)
JOINT_PULL = 0.05  # how firmly a joint is drawn to the middle between two segments, beside 1 for holding them together
REACH_COST = 0.1  # of the way from one segment to the next through their joint, beside the gap that opens there
GREATEST_JOINT_COST = 0.08
LIMB_DIFFERENCE = 0.04  # the most by which a step from segment to segment may differ between left and right
LEAST_KNEE_BEND = 0.03  # radians by which the knees must vary, to tell which way the body faces
ARM = ("upper_arm", "forearm", "hand")
LEG = ("thigh", "shin", "foot")


def sites_by_clusters(points: Points) -> dict[str, list[int]]:
    """The markers on each segment of a full body; empty if the clusters do not make one."""
    if len(points.names) > MOST_MARKERS:
        return {}
    positions, _ = clusters.in_spans(points.positions)
    sample = positions[clusters.sampled_frames(positions)]
    for rigidity in RIGIDITIES:
        segments = _segments(sample, rigidity)
        if len(segments) in SEGMENT_COUNTS:
            frames = [clusters.frame_of(sample[:, markers[:3]]) for markers in segments]
            if roles := _roles(frames):
                return {site: segments[segment] for site, segment in roles.items()}
    return {}


def _segments(sample: Array, rigidity: float) -> list[list[int]]:
    """Groups of markers that are all rigid with each other, each led by its most rigid three."""
    count = sample.shape[1]
    distances = np.ma.masked_invalid(norm(sample[:, :, None] - sample[:, None]))
    spreads = (distances.std(axis=0) + clusters.LENGTH_COST * distances.mean(axis=0)).filled(np.inf)
    groups = [[marker] for marker in range(count)]
    # Complete linkage: the two groups whose loosest link is steadiest are joined, for as long as that is rigid.
    np.fill_diagonal(spreads, np.inf)
    while spreads.min() < rigidity:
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


def _grown(costs: Array, pelvis: int, chest: int) -> tuple[float, list[list[int]]]:
    """The joints' total cost, and five chains: two from a `pelvis` and three from a `chest`, each beginning with it.

    They are grown by the cheapest joint at a time, and a segment that fits nowhere, such as a prop, is left out.
    """
    chains = [[pelvis], [pelvis], [chest], [chest], [chest]]
    free = [segment for segment in range(len(costs)) if segment not in (pelvis, chest)]
    total = costs[pelvis, chest]
    while free:
        options = costs[np.ix_([chain[-1] for chain in chains], free)]
        if options.min() > GREATEST_JOINT_COST:
            break
        chain, segment = np.unravel_index(options.argmin(), options.shape)
        chains[chain].append(free.pop(segment))
        total += options.min()
    return total + GREATEST_JOINT_COST * len(free), chains


def _roles(frames: list[clusters.Frame]) -> dict[str, int]:
    """The segment that plays each site, given the segments' `frames`; empty if they make no person."""
    costs = np.array([[_joint_cost(one, other) for other in frames] for one in frames])
    centres = np.stack([frame.origin for frame in frames], axis=1)

    def steps(chain: list[int]) -> Array:
        return np.nan_to_num(nan_median(norm(np.diff(centres[:, chain], axis=1))))

    def are_twins(one: list[int], other: list[int], fewest: int) -> bool:
        if not fewest < len(one) == len(other):
            return False
        return bool((np.abs(steps(one) - steps(other)) < LIMB_DIFFERENCE).all())

    hubs = [pair for pair in permutations(range(len(frames)), 2) if costs[pair] < GREATEST_JOINT_COST]
    for _, chains in sorted(_grown(costs, *pair) for pair in hubs):
        legs, (head, *arms) = chains[:2], sorted(chains[2:], key=lambda chain: steps(chain).sum())
        is_person = are_twins(legs[0], legs[1], len(LEG)) and are_twins(arms[0], arms[1], len(ARM) - 1)
        if is_person and steps(legs[0]).sum() > steps(arms[0]).sum() and (limbs := _sided(legs, arms, centres)):
            return {"pelvis": legs[0][0], "chest": head[0]} | ({"head": head[-1]} if len(head) > 1 else {}) | limbs
    return {}


def _sided(legs: list[list[int]], arms: list[list[int]], centres: Array) -> dict[str, int]:
    """The limbs' segments by their sites. The way that the knees bend tells left from right; empty if they do not."""
    across = unit(centres[:, legs[0][1]] - centres[:, legs[1][1]])
    thighs, shins, feet = (centres[:, [leg[step] for leg in legs]] for step in (1, 2, 3))
    # Markers on a straight leg lie in no straight line, so it is how the bend grows as the leg shortens that tells.
    bends = np.ma.masked_invalid(dot(cross(unit(shins - thighs), unit(feet - shins)), across[:, None])).anom(axis=0)
    shortening = -np.ma.masked_invalid(norm(feet - thighs)).anom(axis=0)
    bend = (bends * shortening).mean() / max(shortening.std(), clusters.RIGID)
    if abs(bend) < LEAST_KNEE_BEND:
        return {}
    is_first_left = bend > 0
    are_alike = np.nansum(dot(centres[:, arms[0][1]] - centres[:, arms[1][1]], across)) > 0
    roles: dict[str, int] = {}
    for pair, sites, is_left in ((legs, LEG, is_first_left), (arms, ARM, is_first_left == are_alike)):
        for side, chain in zip(SIDES if is_left else SIDES[::-1], pair):
            roles |= {f"{side}_{site}": segment for site, segment in zip(sites, chain[1:])}
    return roles
