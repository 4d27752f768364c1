"""The keys on given frames that come nearest to a curve, and how they play."""

import numpy as np
from scipy.linalg.lapack import dpbsv

from ...keyed import ARRIVING, LEAVING, Spline, Track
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
        self._pulls: dict[bool, Array] = {}

    def _pulls_of(self, track: Track) -> Array:
        """(4, samples): how much a sample follows its span's first value and slope, and its last."""
        if track.is_curved not in self._pulls:
            share, rest = self._share, 1 - self._share
            rise = share * share * (3 - 2 * share) if track.is_curved else share
            bend = self._since * rest * track.is_curved
            self._pulls[track.is_curved] = np.array([1 - rise, bend * rest, rise, -bend * share])
        return self._pulls[track.is_curved]

    def nearest(self, track: Track, curve: Array, slopes: Array, end_slopes: Array) -> Spline:
        """By least squares, to a `curve` (components, samples) that has these `slopes` on its frames.

        Only beside an exact span do a key's two slopes differ.
        """
        own, slopes, pulls = curve[:, self._firsts].T, slopes[self.places], self._pulls_of(track)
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
        is_exact = np.zeros((len(own), 2, 1), bool)
        is_exact[1:, ARRIVING, 0] = is_exact[:-1, LEAVING, 0] = self._exact[:-1]
        values = np.where(self._pinned[:, None], own, fitted[:, 0])
        return Spline(self.places, values, np.where(is_exact, slopes, fitted[:, 1:]))

    def play(self, track: Track, spline: Spline) -> Array:
        """(components, samples)"""
        values, slopes = spline.values.T, spline.slopes.T
        ends = np.array([values[:, :-1], slopes[:, LEAVING, :-1], values[:, 1:], slopes[:, ARRIVING, 1:]])
        ends = ends.repeat(self._counts, axis=-1)
        if track.is_quaternion and not track.is_curved:
            return rotations.blend(ends[0].T, ends[2].T, self._share).T
        return np.einsum("es,ecs->cs", self._pulls_of(track), ends)
