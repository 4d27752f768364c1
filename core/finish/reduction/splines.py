"""The keys on given frames that come nearest to a curve, and how they play."""

import numpy as np
from scipy.linalg.lapack import dpbsv

from ...keyed import ARRIVING, LEAVING, Spline, Track, Way
from ...maths import rotations
from ...maths.arrays import Array, norm
from .samples import PARTS

PINNED, STEADYING = 1e9, 1e-4  # weights beside a sample's: of what must hold, and of the curve's own value and slope


class Knots:
    """The frames on which a bone has keys.

    The masks are over frames: `exact` copies the curve from there to the next key, and `pinned` keeps its value.
    `weights` say how much each sample matters.
    """

    def __init__(self, times: Array, keys: Array, exact: Array, pinned: Array, weights: Array) -> None:
        self.places = keys.nonzero()[0]
        self._exact, self._pinned, self._firsts = exact[self.places], pinned[self.places], PARTS * self.places
        self._counts = self._firsts[1:] - self._firsts[:-1]
        self._counts[-1] += 1
        starts, self._step = times[self._firsts], (times[-1] - times[0]) / (len(times) - 1)
        self._since = times - starts[:-1].repeat(self._counts)
        self._share = self._since / (starts[1:] - starts[:-1]).repeat(self._counts)
        self._weights = weights * ~self._exact[:-1].repeat(self._counts)
        self._times, self._pulls = starts, dict[Way, Array]()

    def _curved(self, way: Way) -> Array:
        """(spans,)"""
        return self._exact[:-1] & (way is not Way.STRAIGHT) | (way is Way.CURVED)

    def _pulls_of(self, way: Way) -> Array:
        """(4, samples): how much a sample follows its span's first value and slope, and its last."""
        if way not in self._pulls:
            share, rest, curved = self._share, 1 - self._share, self._curved(way).repeat(self._counts)
            rise, bend = np.where(curved, share * share * (3 - 2 * share), share), self._since * rest * curved
            self._pulls[way] = np.array([1 - rise, bend * rest, rise, -bend * share])
        return self._pulls[way]

    def nearest(self, track: Track, curve: Array, slopes: Array, end_slopes: Array) -> Spline:
        """By least squares, to a `curve` (components, samples) that has these `slopes` on its frames.

        Only beside an exact span do a key's two slopes differ.
        """
        own, slopes, pulls = curve[:, self._firsts].T, slopes[self.places], self._pulls_of(track.way)
        usual, holds = slopes.copy(), np.full((len(own), 2), STEADYING)
        usual[:, 0], usual[0, 1], usual[-1, 1] = own, *end_slopes
        holds[self._pinned, 0] = holds[0, 1] = holds[-1, 1] = PINNED
        holds[:, 1] *= self._step**2
        # The unknowns are each key's value and slope in turn, so a span joins four neighbours.
        bands, sums = np.zeros((4, holds.size)), (usual * holds[..., None]).reshape(holds.size, -1)
        bands[0], weighed = holds.ravel(), pulls * self._weights
        factors = np.vstack([pulls, curve])
        for row in range(4):
            products = np.add.reduceat(weighed[row] * factors[row:], self._firsts[:-1], axis=1)
            spans = slice(row, row + holds.size - 2, 2)
            bands[: 4 - row, spans] += products[: 4 - row]
            sums[spans] += products[4 - row :].T
        fitted = dpbsv(bands, sums, lower=True)[1].reshape(usual.shape)
        if track.is_quaternion:  # of length one, as glTF demands
            fitted /= np.where(self._pinned, 1, np.maximum(norm(fitted[:, 0]), 1e-9))[:, None, None]
        slopes = np.where(_beside(self._exact[:-1], False), slopes, fitted[:, 1:])
        values = np.where(self._pinned[:, None], own, fitted[:, 0])
        return Spline(
            self._times, values, np.where(_beside(self._curved(track.way), track.way is Way.CURVED), slopes, np.nan)
        )

    def play(self, track: Track, spline: Spline) -> Array:
        """(components, samples)"""
        values, slopes = spline.values.T, np.where(np.isnan(spline.slopes), 0, spline.slopes).T
        ends = np.array([values[:, :-1], slopes[:, LEAVING, :-1], values[:, 1:], slopes[:, ARRIVING, 1:]])
        ends = ends.repeat(self._counts, axis=-1)
        if track.is_quaternion and track.way is Way.STRAIGHT:
            return rotations.blend(ends[0].T, ends[2].T, self._share).T
        return np.einsum("es,ecs->cs", self._pulls_of(track.way), ends)


def _beside(spans: Array, beyond: bool) -> Array:
    """(keys, 2, 1): what holds for the span before each key, and for the one after it."""
    found = np.full((len(spans) + 1, 2, 1), beyond)
    found[1:, ARRIVING, 0] = found[:-1, LEAVING, 0] = spans
    return found
