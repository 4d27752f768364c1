"""Keys for one bone: a few to begin with, and one more in the middle of each span that is too far off.

An error ratio is an error divided by what the bone's budget allows, so anything above 1 is too far off.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...clips import timeline
from ...clips.keyed import Spline
from ...maths.arrays import Array, cross, norm
from . import subframes
from .error_budget import ErrorBudget
from .error_metric import ErrorMetric
from .key_times import KeyTimes
from .linearised_bone import LinearisedBone
from .spline_fit import KeyLayout, SplineFitter, TargetCurve
from .subframes import SAMPLES_PER_FRAME
from .world_error import WorldError

INITIAL_SPAN_SECONDS = 0.4  # between the keys that a fit starts with
SLERP_DEVIATION_SHARE = 0.25  # of the budget: how far linear Euler keys may stray from the arc that other programs play
ALWAYS_SPLIT_RATIO = 1.5  # a span with a smaller error ratio waits for a worse neighbour, whose new key may be enough
FEW_BAD_SPANS = 8  # with no more than this left, none waits, as another round costs more than the key that it may save


class BoneFit(NamedTuple):
    """One bone's new keys over a segment."""

    splines: dict[int, Spline]  # by track
    played_values: Array  # (components, samples), with the rows of `LinearisedBone.rows`
    world_error: WorldError  # of the bone when it plays them


class _ErrorRatios:
    """A bone's errors as vectors (vectors, 3, samples), scaled so that a length of 1 uses up its budget.

    There is a vector for the position of each point in the budget, and a last one for the bone's rotation.
    """

    def __init__(self, bone: int, budget: ErrorBudget, metric: ErrorMetric) -> None:
        points = metric.points.transpose(1, 2, 0)
        # (points, samples, 3): from the bone's head to each point. The first point is the head itself.
        self.levers = (points.take(list(budget.point_strictness), axis=0) - points[bone]).swapaxes(1, 2)
        strictness = np.column_stack([*budget.point_strictness.values(), budget.rotation_strictness])
        self._strictness = subframes.upsample(strictness).T[:, None]  # (vectors, 1, samples)

    def vectors(self, error: WorldError) -> Array:
        """The scaled error vectors of a bone that is off by `error`."""
        point_errors = error.point_shifts(self.levers.swapaxes(1, 2))
        rotation_error = 2 * error.rotation.T[None, 1:]
        errors = np.concatenate([point_errors, rotation_error])
        return np.multiply(errors, self._strictness, dtype=np.float32, order="C")

    def jacobian(self, bone: LinearisedBone) -> Array:
        """(components, vectors, 3, samples): what a unit change of each of the bone's values adds to the `vectors`."""
        rotations = bone.rotation_jacobian.swapaxes(1, 2)[:, None]
        shifts = bone.shift_jacobian.swapaxes(1, 2)[:, None]
        point_shifts = shifts + cross(rotations, self.levers[:, ::SAMPLES_PER_FRAME])
        unscaled = np.concatenate([point_shifts, rotations], axis=1).swapaxes(2, 3)
        on_frames = np.multiply(unscaled, self._strictness[..., ::SAMPLES_PER_FRAME], dtype=np.float32, order="C")
        return on_frames.repeat(SAMPLES_PER_FRAME, axis=-1)[..., 1:-1]  # each sample takes the nearest frame's

    def per_radian(self) -> float:
        """About the largest error ratio that rotating the bone by one radian causes."""
        of_points = norm(self.levers[:, 0]) * self._strictness[:-1].mean(axis=(1, 2))
        return max(of_points.max(), self._strictness[-1].mean())


def fit_bone(
    bone: LinearisedBone,
    inherited: WorldError,
    budget: ErrorBudget,
    metric: ErrorMetric,
    key_times: KeyTimes,
    end_slopes: Mapping[int, Array],
) -> BoneFit:
    """Add keys to a bone until it is within its `budget`, wherever a key can still help.

    `inherited` is the error that the bones above it cause. `end_slopes` has each track's (2, components).
    """
    ratios = _ErrorRatios(bone.index, budget, metric)
    carried_levers = ratios.levers[1:] if len(ratios.levers) > 1 else ratios.levers
    target_values = bone.target_values(inherited, carried_levers)
    targets = {
        index: TargetCurve(target_values[rows], key_times.times, end_slopes[index]) for index, rows in bone.rows.items()
    }
    jacobian = ratios.jacobian(bone)
    sample_weights = _sample_weights(jacobian)
    sample_times = subframes.upsample(key_times.times)
    ratio_per_radian = ratios.per_radian()
    layout = _initial_layout(bone, key_times, max(2, round(INITIAL_SPAN_SECONDS * metric.scale.fps)))

    # Each round estimates its errors linearly, from the last values whose errors were worked out in full. They are
    # worked out again only when the estimate finds nothing too far off.
    checked_values = bone.source_values
    checked_errors = ratios.vectors(inherited)
    while True:
        fitter = SplineFitter(sample_times, layout, sample_weights)
        splines = {index: fitter.fit(bone.tracks[index], target) for index, target in targets.items()}
        played = np.concatenate([fitter.evaluate(bone.tracks[index], spline) for index, spline in splines.items()])
        # An exact span of one frame is as close as keys can get.
        can_improve = ~((layout.is_exact & layout.is_key)[:-1] & layout.is_key[1:])

        changes = (played - checked_values).astype(np.float32)
        peak_ratios = subframes.peak_lengths(checked_errors + np.einsum("cvis,cs->vis", jacobian, changes), 1)
        span_starts = fitter.key_frames[:-1]
        slerp_ratios = bone.slerp_deviations(splines) * ratio_per_radian / SLERP_DEVIATION_SHARE
        peak_ratios[span_starts] = np.fmax(peak_ratios[span_starts], slerp_ratios)
        peak_ratios = peak_ratios * can_improve

        if peak_ratios.max() <= 1:
            world_error = bone.world_error(inherited, played)
            checked_values = played
            checked_errors = ratios.vectors(world_error)
            peak_ratios = subframes.peak_lengths(checked_errors, 1) * can_improve
            if peak_ratios.max() <= 1:
                final = {index: fitter.mark_linear_spans(bone.tracks[index], splines[index]) for index in splines}
                return BoneFit(final, played, world_error)
        _split_spans(layout, fitter.key_frames, peak_ratios, key_times)


def _sample_weights(jacobian: Array) -> Array:
    """(samples,): each sample's weight in the fit, by how sensitive its most sensitive error is. The mean is 1."""
    weights = np.einsum("cvis,cvis->vs", jacobian, jacobian).max(axis=0) + 1e-30
    weights /= weights.mean()
    return weights


def _initial_layout(bone: LinearisedBone, key_times: KeyTimes, span_frames: int) -> KeyLayout:
    """A key every `span_frames` frames, and a pinned one at each end.

    A protected range is exact: it keeps the keys that the source has in it, and gets one on each of its own ends.
    """
    protected = bone.protected
    has_source_key = np.zeros_like(protected)
    if protected.any():
        for track in bone.tracks.values():
            has_source_key[timeline.nearest_index(key_times.times, track.times)] = True
    is_exact = protected & np.append(protected[1:], False)
    is_inside_range = is_exact & np.append(False, is_exact[:-1])
    is_on_grid = key_times.is_whole_frame & (key_times.take_frames % span_frames == 0)
    is_key = np.where(protected, has_source_key | ~is_inside_range, is_on_grid)
    is_key[[0, -1]] = True
    is_pinned = protected.copy()
    is_pinned[[0, -1]] = True
    return KeyLayout(is_key, is_exact, is_pinned)


def _split_spans(layout: KeyLayout, key_frames: Array, peak_ratios: Array, key_times: KeyTimes) -> None:
    """Add a key to `layout`, in place, in the middle of the spans whose `peak_ratios` (frames - 1,) are worst.

    The key goes on a whole frame if it can. A span of one frame cannot be split, and becomes exact.
    """
    span_ratios = np.maximum.reduceat(peak_ratios, key_frames[:-1])
    is_too_far_off = span_ratios > 1
    should_split = is_too_far_off.copy()
    if np.count_nonzero(is_too_far_off) > FEW_BAD_SPANS:
        should_split[1:] &= span_ratios[1:] >= span_ratios[:-1]
        should_split[:-1] &= span_ratios[:-1] >= span_ratios[1:]
        should_split |= span_ratios > ALWAYS_SPLIT_RATIO

    starts = key_frames[:-1][should_split]
    ends = key_frames[1:][should_split]
    middles = (starts + ends) // 2
    whole_frames = key_times.nearest_whole_frame[middles]
    layout.is_key[np.where((starts < whole_frames) & (whole_frames < ends), whole_frames, middles)] = True

    unsplittable = starts[ends - starts == 1]
    layout.is_exact[unsplittable] = True
    layout.is_pinned[unsplittable] = True
    layout.is_pinned[unsplittable + 1] = True
