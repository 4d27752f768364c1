"""Rigid clusters: which markers keep their distances, found from the take alone, and how far each can be trusted.

A *link* joins a marker to a near one. A *cluster* is a marker with three of those, which place it. Lengths are in
*spans*: the width of the whole set of markers, which on a person is about their height.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from ..maths.arrays import Array, accelerations, cross, dot, interpolate_gaps, nan_median, norm, unit

RIGID = 0.006  # the most that a rigid link's length, or a rigid cluster's shape, varies: 10 mm on a person
LOOSE = 0.016  # the same for one that still tells something
STEADIEST = 0.001  # no link is trusted further than one that varies by this
OUTERMOST_QUANTILE = 0.9  # of the markers' distances from their middle, which is half a span

SAMPLED_FRAMES = 160  # on which links and clusters are measured
FEWEST_SAMPLES = 8  # of those, which must show a link or a cluster for it to be known
NEAREST_FRAMES = 16  # on which each marker's nearest ones are looked up
LINKS = 16  # of each marker, to those that are most often near it
CLUSTER_LINKS = 8  # the steadiest ones, any three of which make a cluster
USUAL_DEVIATION_QUANTILE = 0.55  # a link's spread is taken here, so that nearly half of a take may be wrong
LENGTH_COST = 0.004  # of a link's length, added to its spread. In a quiet take far markers seem rigid too
MEDIAN_SHAKE = 0.6745 * np.sqrt(2 * 6)  # of a length's second difference, where both its ends have a noise of 1
NOISE_SECONDS = 2.0
LEAST_WIDTH = 0.02  # of a cluster's longest side. Three markers in a thinner line leave it free to spin


@dataclass(frozen=True, eq=False)
class Links:
    """Each marker's links, steadiest first. All are (markers, links)."""

    neighbours: Array
    lengths: Array
    spreads: Array  # how much each length usually varies; infinite for a link that only fills its row

    def errors(self, marker: int, positions: Array) -> Array:
        """(frames, links): how much too long a marker's links are in all markers' `positions`; NaN if unseen."""
        return norm(positions[:, self.neighbours[marker]] - positions[:, [marker]]) - self.lengths[marker]


class Clusters(NamedTuple):
    """One marker's clusters, most rigid first."""

    members: Array  # (clusters, 3): the other three markers
    places: Array  # (clusters, 3): where it usually is, in each one's `Frame`
    sides: Array  # (clusters, 3): the usual distances between those three
    errors: Array  # (clusters,): its root mean square distance from its usual place


class Frame(NamedTuple):
    """An origin (..., 3) and axes (..., 3, 3), one in each row, that move with some markers."""

    origin: Array
    axes: Array

    def local(self, points: Array) -> Array:
        """World `points` (..., 3) in this frame."""
        return np.einsum("...ij,...j->...i", self.axes, points - self.origin)

    def world(self, points: Array) -> Array:
        """This frame's `points` (..., 3) in the world."""
        return self.origin + np.einsum("...ji,...j->...i", self.axes, points)


def frame_of(corners: Array) -> Frame:
    """The frame of three markers (..., 3, 3), at their centre. It is NaN where they lie in a line."""
    first, second, third = np.moveaxis(corners, -2, 0)
    origin = (first + second + third) / 3
    normal = cross(second - first, third - first)
    is_wide = norm(normal) > LEAST_WIDTH * sides_of(corners).max(axis=-1) ** 2
    # Each corner has a say in the first axis, so that none passes its noise on in full.
    z = unit(normal)
    x = unit(2 * first - second - third + np.sqrt(3) * cross(second - third, z))
    return Frame(np.where(is_wide[..., None], origin, np.nan), np.stack([x, cross(z, x), z], axis=-2))


def sides_of(corners: Array) -> Array:
    """(..., 3): the distances between three markers (..., 3, 3)."""
    return norm(corners - np.roll(corners, 1, axis=-2))


def in_spans(positions: Array) -> tuple[Array, float]:
    """The `positions` (frames, markers, 3) in spans, and the length of one span in their own unit."""
    sample = positions[:: max(1, len(positions) // SAMPLED_FRAMES)]
    radii = nan_median(norm(sample - nan_median(sample.swapaxes(0, 1))[:, None]))
    radii = radii[radii > 0]
    span = 2 * float(np.quantile(radii, OUTERMOST_QUANTILE)) if len(radii) else 1.0
    return np.ascontiguousarray(positions) / span, span


def sampled_frames(positions: Array) -> Array:
    """Up to SAMPLED_FRAMES frames of `positions` (frames, markers, 3), closer together where the markers move.

    While a body stands still, every distance on it is steady.
    """
    stride = max(1, len(positions) // (4 * SAMPLED_FRAMES))
    coarse = positions[::stride]
    speeds = np.nan_to_num(nan_median(norm(np.gradient(coarse, axis=0)).T))
    is_seen = ~np.isnan(coarse[..., 0]).all(axis=1)
    weights = (speeds + speeds.mean() / 4 + 1e-12) * is_seen
    way = np.cumsum(weights)
    steps = (np.arange(SAMPLED_FRAMES) + 0.5) / SAMPLED_FRAMES * way[-1]
    return stride * np.unique(np.searchsorted(way, steps))


def links_of(positions: Array) -> Links:
    """The links in a whole take's `positions` (frames, markers, 3)."""
    return find_links(positions[sampled_frames(positions)])


def noise_of(positions: Array, fps: float) -> Array:
    """(frames,): the standard deviation of most markers' noise on each axis, by how their steadiest links shake.

    A shake that neighbours share is motion, and does not count.
    """
    lengths = norm(positions - positions[:, links_of(positions).neighbours[:, 0]])
    shake = nan_median(accelerations(np.where(lengths > 0, lengths, np.nan)[..., None]).T)
    return uniform_filter1d(interpolate_gaps(shake[:, None])[:, 0], max(1, round(NOISE_SECONDS * fps))) / MEDIAN_SHAKE


def find_links(sample: Array) -> Links:
    """The links that a `sample` (frames, markers, 3) shows. Faults in under half of its frames do not sway them."""
    nearest = nearest_markers(sample)
    distances = norm(sample[:, nearest] - sample[:, :, None])
    lengths = nan_median(distances)
    seen = (~np.isnan(distances)).sum(axis=0)
    deviations = np.sort(np.abs(distances - lengths), axis=0)
    spreads = np.take_along_axis(deviations, (USUAL_DEVIATION_QUANTILE * seen[None]).astype(int), axis=0)[0]
    is_link = (seen >= FEWEST_SAMPLES) & (nearest != np.arange(len(nearest))[:, None])
    spreads = np.where(is_link, spreads + LENGTH_COST * lengths, np.inf)
    order = np.argsort(spreads, axis=1, kind="stable")
    lengths = np.where(is_link, lengths, np.nan)
    return Links(*(np.take_along_axis(values, order, axis=1) for values in (nearest, lengths, spreads)))


def nearest_markers(sample: Array) -> Array:
    """(markers, LINKS): those that are most often near each marker in a `sample`. Its own index fills a short row."""
    count = sample.shape[1]
    votes = sparse.csr_matrix((count, count))
    for positions in sample[:: max(1, len(sample) // NEAREST_FRAMES)]:
        seen = np.flatnonzero(~np.isnan(positions[:, 0]))
        ranks = np.arange(1, min(LINKS + 1, len(seen)) + 1)
        if len(seen) > 1:
            _, near = KDTree(positions[seen]).query(positions[seen], ranks)
            pairs = seen.repeat(len(ranks)), seen[near.ravel()]
            votes += sparse.csr_matrix((np.tile(1 / ranks, len(seen)), pairs), votes.shape)
    nearest = np.arange(count)[:, None].repeat(LINKS, axis=1)
    for marker in range(count):
        row = slice(*votes.indptr[marker : marker + 2])
        others = votes.indices[row][np.argsort(-votes.data[row], kind="stable")]
        others = others[others != marker][:LINKS]
        nearest[marker, : len(others)] = others
    return nearest


def clusters_of(marker: int, links: Links, sample: Array) -> Clusters:
    """The clusters that a marker makes with its steadiest links, as a `sample` (frames, markers, 3) shows them."""
    steadiest = links.neighbours[marker, np.isfinite(links.spreads[marker])][:CLUSTER_LINKS]
    members = np.array(list(combinations(steadiest, 3)), int).reshape(-1, 3)
    local = frame_of(sample[:, members]).local(sample[:, [marker]])
    seen = (~np.isnan(local[..., 0])).sum(axis=0)
    places = np.nansum(local, axis=0) / np.maximum(seen, 1)[:, None]
    errors = np.sqrt(np.nansum(dot(local - places, local - places), axis=0) / np.maximum(seen - 1, 1))
    errors += LENGTH_COST * norm(places)
    order = np.argsort(errors, kind="stable")
    order = order[seen[order] >= FEWEST_SAMPLES]
    return Clusters(members[order], places[order], nan_median(sides_of(sample[:, members[order]])), errors[order])
