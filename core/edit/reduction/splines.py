"""The keys on given frames that come nearest to a curve, and how they play."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dpbsv

from ...clips.keyed import ARRIVING, LEAVING, Spline, Track, Way
from ...maths import rotations
from ...maths.arrays import Array, norm
from . import samples
from .samples import PARTS

PINNED, STEADYING = 1e9, 1e-4  # weights beside a sample's: of what must hold, and of the curve's own value and slope


class Curve:
    """The `values` (components, samples) that keys should play, and the slopes (2, components) at its two ends."""

    def __init__(self, values: Array, frames: Array, end_slopes: Array) -> None:
        self.values, self.slopes = values, samples.slopes(values.T, frames)
        self.usual = self.slopes.copy()  # the value and the slope that a key on each frame leans towards
        self.usual[:, 0], self.usual[0, 1], self.usual[-1, 1] = values.T[::PARTS], *end_slopes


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
        starts = times[self._firsts]
        self._since = times - starts[:-1].repeat(self._counts)
        self._share = self._since / (starts[1:] - starts[:-1]).repeat(self._counts)
        self._weights = weights * ~self._exact[:-1].repeat(self._counts)
        self._times, self._pulls = starts, dict[Way, Array]()
        self._holds = np.full(2 * len(starts), STEADYING)
        self._holds[::2][self._pinned] = self._holds[1] = self._holds[-1] = PINNED
        self._holds[1::2] *= ((times[-1] - times[0]) / (len(times) - 1)) ** 2

    def _curved(self, way: Way) -> Array:
        """(spans,)"""
        return self._exact[:-1] & (way is not Way.STRAIGHT) | (way is Way.CURVED)

    def _pulls_of(self, way: Way) -> Array:
        """(4, samples): how much a sample follows its span's first value and slope, and its last."""
        if way not in self._pulls:
            share, rest = self._share, 1 - self._share
            swell = rest if way is Way.CURVED else rest * self._curved(way).repeat(self._counts)
            rise, bend = share + swell * share * (share - rest), self._since * swell
            self._pulls[way] = np.array([1 - rise, bend * rest, rise, -bend * share])
        return self._pulls[way]

    def nearest(self, track: Track, curve: Curve) -> Spline:
        """By least squares. Only beside an exact span do a key's two slopes differ."""
        pulls, usual = self._pulls_of(track.way), curve.usual.take(self.places, axis=0)
        # The unknowns are each key's value and slope in turn, so a span joins four neighbours.
        bands, sums = np.zeros((4, self._holds.size)), usual.reshape(self._holds.size, -1) * self._holds[:, None]
        bands[0], weighed, factors = self._holds, pulls * self._weights, np.concatenate([pulls, curve.values])
        for row in range(4):
            products = np.add.reduceat(weighed[row] * factors[row:], self._firsts[:-1], axis=1)
            spans = slice(row, row + len(sums) - 2, 2)
            bands[: 4 - row, spans] += products[: 4 - row]
            sums[spans] += products[4 - row :].T
        fitted = dpbsv(bands, sums, lower=True)[1].reshape(usual.shape)
        if track.is_quaternion:  # of length one, as glTF demands
            fitted /= np.where(self._pinned, 1, np.maximum(norm(fitted[:, 0]), 1e-9))[:, None, None]
        slopes = fitted[:, 1:].repeat(2, axis=1)
        if self._exact.any():
            slopes = np.where(_beside(self._exact[:-1], False), curve.slopes[self.places], slopes)
        return Spline(self._times, np.where(self._pinned[:, None], usual[:, 0], fitted[:, 0]), slopes)

    def play(self, track: Track, spline: Spline) -> Array:
        """(components, samples)"""
        values, slopes = spline.values.T, spline.slopes.T
        ends = np.array([values[:, :-1], slopes[:, LEAVING, :-1], values[:, 1:], slopes[:, ARRIVING, 1:]])
        ends = ends.repeat(self._counts, axis=-1)
        if track.is_quaternion and track.way is Way.STRAIGHT:
            return rotations.slerp(ends[0].T, ends[2].T, self._share).T
        return np.einsum("es,ecs->cs", self._pulls_of(track.way), ends)

    def finished(self, track: Track, spline: Spline) -> Spline:
        """Without slopes where it runs straight."""
        is_curved = _beside(self._curved(track.way), track.way is Way.CURVED)
        return replace(spline, slopes=np.where(is_curved, spline.slopes, np.nan))


def _beside(spans: Array, beyond: bool) -> Array:
    """(keys, 2, 1): what holds for the span before each key, and for the one after it."""
    found = np.full((len(spans) + 1, 2, 1), beyond)
    found[1:, ARRIVING, 0] = found[:-1, LEAVING, 0] = spans
    return found
