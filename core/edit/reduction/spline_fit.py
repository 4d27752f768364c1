"""Least-squares fitting of a Hermite spline to a sampled curve, with keys on given frames."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpbsv

from ...clips.keyed import ARRIVING, LEAVING, KeyInterpolation, Spline, Track
from ...maths import rotations
from ...maths.arrays import Array, norm
from . import subframes
from .subframes import SAMPLES_PER_FRAME

# Weights that pull a key towards the curve's own value and slope there. An average sample's weight is 1.
PINNED_WEIGHT = 1e9  # for a value or a slope that must hold
REGULARISING_WEIGHT = 1e-4  # for all others, so that the system always has a solution

_VALUE, _SLOPE = 0, 1  # a key's two unknowns
_SPAN_UNKNOWNS = 4  # the value and the slope of a span's first key, and those of its last


@dataclass(frozen=True, eq=False)
class KeyLayout:
    """Where a bone has keys, as masks (frames,). They are edited in place as keys are added."""

    is_key: Array
    is_exact: Array  # the span that starts here copies the curve, with the curve's own slopes, and is not fitted
    is_pinned: Array  # a key here has the curve's own value


class TargetCurve:
    """What one track's new keys should play."""

    def __init__(self, values: Array, frame_times: Array, end_slopes: Array) -> None:
        """`values` is (components, samples). The first key and the last must have `end_slopes` (2, components)."""
        self.values = values
        self.slopes = subframes.frame_slopes(values.T, frame_times)  # (frames, 2, components)
        # (frames, 2, components): the value and the slope that a key on each frame is pulled towards.
        self.key_priors = self.slopes.copy()
        self.key_priors[:, _VALUE] = values.T[::SAMPLES_PER_FRAME]
        self.key_priors[0, _SLOPE], self.key_priors[-1, _SLOPE] = end_slopes


class SplineFitter:
    """Fits and evaluates splines that have their keys where one `KeyLayout` says. A bone's tracks share one."""

    def __init__(self, sample_times: Array, layout: KeyLayout, sample_weights: Array) -> None:
        """`sample_weights` (samples,) say how much an error matters at each of the `sample_times`."""
        self.key_frames = layout.is_key.nonzero()[0]
        self._is_exact = layout.is_exact[self.key_frames]
        self._is_pinned = layout.is_pinned[self.key_frames]
        self._key_samples = SAMPLES_PER_FRAME * self.key_frames
        self._key_times = sample_times[self._key_samples]
        self._samples_per_span = self._key_samples[1:] - self._key_samples[:-1]
        self._samples_per_span[-1] += 1  # the last key's own sample

        # For each sample: the time since its span began, and that as a share of the span.
        self._elapsed = sample_times - self._key_times[:-1].repeat(self._samples_per_span)
        self._phase = self._elapsed / (self._key_times[1:] - self._key_times[:-1]).repeat(self._samples_per_span)
        self._sample_weights = sample_weights * ~self._is_exact[:-1].repeat(self._samples_per_span)
        sample_spacing = (sample_times[-1] - sample_times[0]) / (len(sample_times) - 1)
        self._prior_weights = _prior_weights(self._is_pinned, sample_spacing)
        self._basis_cache: dict[KeyInterpolation, Array] = {}

    def fit(self, track: Track, target: TargetCurve) -> Spline:
        """The spline nearest to `target`, by weighted least squares.

        A key arrives and leaves with the same slope, except beside an exact span.
        """
        priors = target.key_priors.take(self.key_frames, axis=0)
        bands, right_side = self._normal_equations(self._basis(track.way), target.values, priors)
        fitted = dpbsv(bands, right_side, lower=True)[1].reshape(priors.shape)
        if track.is_quaternion:  # glTF demands that they have length one
            fitted /= np.where(self._is_pinned, 1, np.maximum(norm(fitted[:, _VALUE]), 1e-9))[:, None, None]
        values = np.where(self._is_pinned[:, None], priors[:, _VALUE], fitted[:, _VALUE])
        slopes = fitted[:, _SLOPE:].repeat(2, axis=1)
        if self._is_exact.any():
            borders_exact_span = _spans_beside_keys(self._is_exact[:-1], beyond_ends=False)
            slopes = np.where(borders_exact_span, target.slopes[self.key_frames], slopes)
        return Spline(self._key_times, values, slopes)

    def evaluate(self, track: Track, spline: Spline) -> Array:
        """(components, samples): the values that a spline from `fit` plays."""
        values = spline.values.T
        slopes = spline.slopes.T
        span_ends = np.array([values[:, :-1], slopes[:, LEAVING, :-1], values[:, 1:], slopes[:, ARRIVING, 1:]])
        span_ends = span_ends.repeat(self._samples_per_span, axis=-1)
        if track.is_quaternion and track.way is KeyInterpolation.STRAIGHT:
            first_values, _, last_values, _ = span_ends
            return rotations.slerp(first_values.T, last_values.T, self._phase).T
        return np.einsum("es,ecs->cs", self._basis(track.way), span_ends)

    def mark_linear_spans(self, track: Track, spline: Spline) -> Spline:
        """The spline with NaN for its slopes along each linear span, which is how its writer tells them from cubics."""
        is_cubic = _spans_beside_keys(self._cubic_spans(track.way), beyond_ends=track.way is KeyInterpolation.CURVED)
        return replace(spline, slopes=np.where(is_cubic, spline.slopes, np.nan))

    def _normal_equations(self, basis: Array, target_values: Array, priors: Array) -> tuple[Array, Array]:
        """The matrix in LAPACK's lower band storage (4, unknowns), and the right-hand sides (unknowns, components).

        The unknowns are each key's value and slope in turn, so a span couples four neighbours.
        """
        unknowns = self._prior_weights.size
        bands = np.zeros((_SPAN_UNKNOWNS, unknowns))
        bands[0] = self._prior_weights
        right_side = priors.reshape(unknowns, -1) * self._prior_weights[:, None]
        weighted_basis = basis * self._sample_weights
        # Stacked, so that one pass over the samples sums the products for both sides.
        factors = np.concatenate([basis, target_values])
        for row in range(_SPAN_UNKNOWNS):
            span_sums = np.add.reduceat(weighted_basis[row] * factors[row:], self._key_samples[:-1], axis=1)
            unknown_of_each_span = slice(row, row + unknowns - 2, 2)
            diagonals = _SPAN_UNKNOWNS - row
            bands[:diagonals, unknown_of_each_span] += span_sums[:diagonals]
            right_side[unknown_of_each_span] += span_sums[diagonals:].T
        return bands, right_side

    def _cubic_spans(self, interpolation: KeyInterpolation) -> Array:
        """(spans,): True for a cubic span, and False for a linear one."""
        is_exact = self._is_exact[:-1]
        if interpolation is KeyInterpolation.MOSTLY_STRAIGHT:
            return is_exact
        return np.full(len(is_exact), interpolation is KeyInterpolation.CURVED)

    def _basis(self, interpolation: KeyInterpolation) -> Array:
        """(4, samples): the weights in each sample of its span's first value, first slope, last value and last slope.

        They are the cubic Hermite basis, written as a line plus terms that are zero in a linear span.
        """
        if interpolation not in self._basis_cache:
            phase = self._phase
            remaining = 1 - phase
            cubic_factor = remaining
            if interpolation is not KeyInterpolation.CURVED:
                cubic_factor = remaining * self._cubic_spans(interpolation).repeat(self._samples_per_span)
            last_value = phase + cubic_factor * phase * (phase - remaining)
            slope_factor = self._elapsed * cubic_factor
            basis = np.array([1 - last_value, slope_factor * remaining, last_value, -slope_factor * phase])
            self._basis_cache[interpolation] = basis
        return self._basis_cache[interpolation]


def _prior_weights(is_pinned: Array, sample_spacing: float) -> Array:
    """(2 * keys,): how strongly each key's value and slope are pulled to their priors. The two end slopes must hold."""
    weights = np.full(2 * len(is_pinned), REGULARISING_WEIGHT)
    value_weights = weights[_VALUE::2]
    slope_weights = weights[_SLOPE::2]
    value_weights[is_pinned] = PINNED_WEIGHT
    slope_weights[0] = slope_weights[-1] = PINNED_WEIGHT
    slope_weights *= sample_spacing**2  # a slope's error counts as the change of value that it makes in one sample
    return weights


def _spans_beside_keys(span_mask: Array, *, beyond_ends: bool) -> Array:
    """(keys, 2, 1): `span_mask` (spans,) for the span that arrives at each key, and for the one that leaves it."""
    beside = np.full((len(span_mask) + 1, 2, 1), beyond_ends)
    beside[1:, ARRIVING, 0] = span_mask
    beside[:-1, LEAVING, 0] = span_mask
    return beside
