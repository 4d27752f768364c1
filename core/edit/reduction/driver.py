"""Reducing a whole take: choose the bones that gain by it, fit them segment by segment, and join the segments."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...clips import loops
from ...clips.keyed import LEAVING, KeyedTake, Reduction, Spline, Track
from ...maths.arrays import BATCH_SAMPLES, Array
from ...steps import Steps, run_part
from .body_scale import BodyScale, measure_body_scale
from .error_metric import MAX_ATTEMPTS, tighten_tolerance
from .key_times import find_key_times
from .segment import Segment
from .subframes import SAMPLES_PER_FRAME

MIN_SEGMENT_FRAMES = 120  # a take is not cut unless it is longer than this, however many bones it has


def reduce(keyed: KeyedTake, tolerance: float, protected: Array | None = None) -> Steps[Reduction]:
    """Find fewer keys for a take's tracks, such that no joint moves by more than `tolerance`.

    `tolerance` is in millimetres at a person's size. Where `protected` (frames, bones) is True, keys stay as they are.
    The result says how far a joint did move, which can be more if MAX_ATTEMPTS were not enough.
    """
    if protected is None:
        protected = np.zeros(keyed.motion.missing.shape, bool)
    frame_tolerances = np.full(len(protected), float(tolerance))
    scale = measure_body_scale(keyed.motion)
    if not keyed.measure_playback:
        return (yield from _reduce_bones_that_gain(keyed, scale, frame_tolerances, protected))

    # IK can move a knee much farther than its control. Where playback shows that, the controls are held closer.
    stages = 2 * MAX_ATTEMPTS
    for attempt in range(MAX_ATTEMPTS):
        fitting = _reduce_bones_that_gain(keyed, scale, frame_tolerances, protected)
        reduction = yield from run_part(fitting, 2 * attempt, stages)
        distances = yield from run_part(keyed.measure_playback(reduction), 2 * attempt + 1, stages)
        moved_mm = distances * scale.millimetres / scale.size
        if moved_mm.max() <= tolerance:
            break
        frame_tolerances = tighten_tolerance(frame_tolerances, moved_mm / tolerance)
    return replace(reduction, millimetres=max(reduction.millimetres, float(moved_mm.max())))


def _reduce_bones_that_gain(keyed: KeyedTake, scale: BodyScale, tolerance: Array, protected: Array) -> Steps[Reduction]:
    """Reduce every bone that ends with fewer keys than it has. The others get no splines."""
    fully_protected = set(np.flatnonzero(protected.all(axis=0)).tolist())
    tracks = _without_bones(dict(enumerate(keyed.tracks)), fully_protected)
    while tracks:
        reduction = yield from _reduce_in_segments(keyed, scale, tracks, tolerance, protected)
        without_gain = _bones_without_gain(tracks, reduction.splines)
        if not without_gain:
            return reduction
        # The bones below one were fitted around its new keys, so they start again if it is to keep its old ones.
        tracks = _without_bones(tracks, without_gain)
    return Reduction({}, 0.0, protected)


def _without_bones(tracks: Mapping[int, Track], bones: set[int]) -> dict[int, Track]:
    return {index: track for index, track in tracks.items() if track.bone not in bones}


def _bones_without_gain(tracks: Mapping[int, Track], splines: Mapping[int, Spline]) -> set[int]:
    """The bones whose splines together have at least as many keys as their tracks."""
    keys_saved: dict[int, int] = defaultdict(int)
    for index, track in tracks.items():
        keys_saved[track.bone] += track.keys - splines[index].values.size
    return {bone for bone, saved in keys_saved.items() if saved <= 0}


def _reduce_in_segments(
    keyed: KeyedTake, scale: BodyScale, tracks: Mapping[int, Track], tolerance: Array, protected: Array
) -> Steps[Reduction]:
    """Fit the `tracks` one segment of the take at a time, and join the segments' splines.

    Working in segments bounds the memory, and the time between two progress steps.
    """
    key_times = find_key_times(keyed)
    boundaries = _segment_boundaries(len(key_times.times), bones=protected.shape[1])
    looping = loops.looping_bones(keyed.motion)
    boundary_slopes = {
        index: _boundary_slopes(track, key_times.times, boundaries, is_looping=looping[track.bone])
        for index, track in tracks.items()
    }
    fits = []
    for number, (first, last) in enumerate(pairwise(boundaries)):
        end_slopes = {index: slopes[number : number + 2] for index, slopes in boundary_slopes.items()}
        fitting = Segment(keyed, scale, key_times.part(first, last)).reduce(tracks, tolerance, protected, end_slopes)
        fits.append((yield from run_part(fitting, number, len(boundaries) - 1)))
    splines = {index: _join_splines([fit.splines[index] for fit in fits]) for index in tracks}
    return Reduction(splines, max(fit.moved_mm for fit in fits), protected)


def _segment_boundaries(frames: int, bones: int) -> Array:
    """(segments + 1,): the frames that cut a take into equal segments, its first and last included."""
    longest = max(MIN_SEGMENT_FRAMES, BATCH_SAMPLES // (SAMPLES_PER_FRAME * bones))
    segments = math.ceil((frames - 1) / longest)
    return np.linspace(0, frames - 1, segments + 1).round().astype(int)


def _boundary_slopes(track: Track, times: Array, boundaries: Array, *, is_looping: bool) -> Array:
    """(boundaries, components): the track's slope at each boundary, by finite differences.

    The segments on both sides are fitted to that slope, so they meet without a corner. If the track's bone
    `is_looping`, its end and its start share one slope too.
    """
    time_before = times[np.maximum(boundaries - 1, 0)]
    time_after = times[np.minimum(boundaries + 1, len(times) - 1)]
    before = track.at(time_before)
    after = track.at(time_after)
    slopes = (after - before) / (time_after - time_before)[:, None]
    if is_looping:
        # A quaternion may come back to its first rotation with the opposite sign.
        sign = np.sign(before[0] @ after[-1]) if track.is_quaternion else 1
        slopes[0] = (slopes[0] + sign * slopes[-1]) / 2
        slopes[-1] = sign * slopes[0]
    return slopes


def _join_splines(pieces: Sequence[Spline]) -> Spline:
    """One spline from consecutive pieces, each of which begins on the last key of the one before. Edits the pieces."""
    for before, after in pairwise(pieces):
        before.slopes[-1, LEAVING] = after.slopes[0, LEAVING]
    first, *later = pieces
    return Spline(
        times=np.concatenate([first.times, *(piece.times[1:] for piece in later)]),
        values=np.concatenate([first.values, *(piece.values[1:] for piece in later)]),
        slopes=np.concatenate([first.slopes, *(piece.slopes[1:] for piece in later)]),
    )
