"""A segment of a take, fitted bone by bone from the root down, and then checked as a whole body."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...clips.keyed import KeyedTake, Spline, Track
from ...maths.arrays import Array
from ...steps import Steps
from . import subframes
from .body_scale import BodyScale
from .bone_fit import fit_bone
from .error_budget import allocate_budgets
from .error_metric import MAX_ATTEMPTS, ErrorMetric, tighten_tolerance
from .key_times import KeyTimes
from .linearised_bone import LinearisedBone
from .world_error import WorldError

AIMED_TOLERANCE_SHARE = (
    0.99  # the fit aims a little lower, as a bone's own estimate is not quite the whole body's error
)


class SegmentFit(NamedTuple):
    """A segment's new keys."""

    splines: dict[int, Spline]  # by track
    moved_mm: float  # the farthest that any point is from the source


class Segment:
    """The source between two of a take's key times, evaluated on every sample."""

    def __init__(self, keyed: KeyedTake, scale: BodyScale, key_times: KeyTimes) -> None:
        self._keyed = keyed
        self._key_times = key_times
        self._sample_times = subframes.upsample(key_times.times)
        self._source_values = [track.at(self._sample_times) for track in keyed.tracks]
        self._metric = ErrorMetric(keyed.pose(self._sample_times, self._source_values), scale)

    def reduce(
        self, tracks: Mapping[int, Track], tolerance: Array, protected: Array, end_slopes: Mapping[int, Array]
    ) -> Steps[SegmentFit]:
        """Fit new keys to the `tracks`, and fit again with less tolerance wherever the whole body is too far off.

        `tolerance` (frames,), in millimetres, and `protected` (frames, bones) cover the whole take. `end_slopes` has
        each track's slopes (2, components) at the two ends of this segment.
        """
        tolerance = tolerance[self._key_times.take_frames]
        bones = yield from self._linearise_bones(tracks, protected[self._key_times.take_frames])
        aimed_tolerance = AIMED_TOLERANCE_SHARE * tolerance
        interval_tolerance = np.maximum(tolerance[1:], tolerance[:-1])
        for attempt in range(MAX_ATTEMPTS):
            splines, played = yield from self._fit_bones(bones, aimed_tolerance, end_slopes, is_retry=attempt > 0)
            errors = self._metric.measure(self._keyed.pose(self._sample_times, played))
            error_ratios = np.maximum(errors.position_mm, errors.rotation_mm) / interval_tolerance
            if error_ratios.max() <= 1:
                break
            aimed_tolerance = tighten_tolerance(aimed_tolerance, np.append(error_ratios, 0))
        return SegmentFit(splines, float(errors.position_mm.max()))

    def _linearise_bones(self, tracks: Mapping[int, Track], protected: Array) -> Steps[dict[int, LinearisedBone]]:
        """A `LinearisedBone` for each bone that has any of the `tracks`, by the bone's index."""
        tracks_by_bone: dict[int, dict[int, Track]] = defaultdict(dict)
        for track_index, track in tracks.items():
            tracks_by_bone[track.bone][track_index] = track
        bones = {}
        for index, bone_tracks in tracks_by_bone.items():
            values = [self._source_values[track_index] for track_index in bone_tracks]
            bones[index] = LinearisedBone(index, bone_tracks, values, self._metric, protected[:, index])
            yield 0.0
        return bones

    def _fit_bones(
        self, bones: Mapping[int, LinearisedBone], tolerance: Array, end_slopes: Mapping[int, Array], *, is_retry: bool
    ) -> Steps[tuple[dict[int, Spline], list[Array]]]:
        """Fit the `bones`, parents first. Returns their tracks' splines, and what every track of the take then plays.

        A retry reports itself as finished throughout, so that the progress bar never runs backwards.
        """
        metric = self._metric
        budgets = allocate_budgets(metric, tolerance, {index: bone.is_free for index, bone in bones.items()})
        splines: dict[int, Spline] = {}
        played = self._source_values.copy()
        errors = {-1: WorldError.zero(len(self._sample_times))}  # by bone; -1 is the parent of a root
        for index, parent in enumerate(metric.parents[: max(bones) + 1].tolist()):
            errors[index] = errors[parent].inherited_at(metric.points[:, index] - metric.points[:, parent])
            if index not in bones:
                continue
            fit = fit_bone(bones[index], errors[index], budgets[index], metric, self._key_times, end_slopes)
            errors[index] = fit.world_error
            splines |= fit.splines
            for track_index, rows in bones[index].rows.items():
                played[track_index] = fit.played_values[rows].T
            yield 1.0 if is_retry else index / len(metric.parents)
        return splines, played
