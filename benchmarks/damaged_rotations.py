"""Rigs with damaged rotations: each method beside the best filter, chosen for each case with the truth in hand."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics, mixing
from mocap_recovery.core.maths.arrays import Array

from . import clips, damage, filters, measures
from .tables import NEVER_WORSE_LIMIT, Limited, TableCell, TableRow, format_number, format_numbers, print_table

ROTATION_METHODS = ("auto", "low-rank", "isometric", "spatiotemporal", "poselet")
OTHER_RIGS = ("dog_quad_walkrun_007", "Crab-dance-long", "Gangnam-Style", "zombie", "pirouette")  # BVH files' stems
SEEDS_PER_RIG = 3  # each of the other rigs has one take, so it is damaged several times

FRAME_RATES = (120, 30)
# The most error that `auto` may leave, as a share of the best filter's, at each of those rates.
CASE_LIMITS = {
    "spikes": (0.33, 0.27),
    "pops": (0.08, 0.08),
    "freezes": (0.48, 0.48),
    "jitter": (0.87, 0.87),
    "wobble": (0.87, 0.87),
    "mixed": (0.5, 0.62),
}
CLEAN_MEAN_LIMIT_MM = 0.3  # the most that `auto` may move clean takes, on average
CLEAN_TAKE_LIMIT_MM = 0.5  # the most that it may move any single clean take
CLEAN_CHANGED_LIMIT_PERCENT = 2  # the most of their keys that it may change


class DamagedTake(NamedTuple):
    """A clean clip beside its damaged copy."""

    truth: Motion
    damaged: Motion
    faulty: Array  # (frames, bones): True where a fault was planted


@dataclass(frozen=True)
class RotationScores:
    """How the filters and the methods did on one case of damage, as means over the takes."""

    errors: dict[str, float]  # the joint error in mm, by the name of the filter or method
    best_filter: float  # the lowest of the filters' errors
    # The results of `_other_measures` for the input, the best filter and `auto`. Empty unless they were asked for.
    other_measures: list[Array]
    detections: measures.DetectionCounts  # of `auto`, summed over the takes
    changed_share: float  # of the samples, by `auto`
    worst: float  # the largest share of a take's own error that `auto` leaves; for clean takes, the most mm it moves


def load_truths(folder: Path) -> dict[int, list[Motion]]:
    """Read the first 8 s of the six CMU clips that are given damage, and return them by frame rate: 120 and 30."""
    whole = [clips.read_cmu(folder / f"{name}.bvh") for name in clips.ROTATION_CLIPS]
    excerpts = [clips.first_seconds(clip, clips.EXCERPT_SECONDS) for clip in whole]
    return {120: excerpts, 30: [clips.cmu_at_rate(clip, 30) for clip in excerpts]}


def damaged_takes(truths: Sequence[Motion], case: str, severity: damage.Severity) -> Iterator[DamagedTake]:
    """Yield each take with the damage named `case`, seeded by the take's place in the list and its frame rate."""
    for seed, truth in enumerate(truths):
        rng = np.random.default_rng([seed, round(truth.fps)])
        damaged, faulty = damage.CASES[case](truth, rng, severity)
        yield DamagedTake(truth, damaged, faulty)


def _other_measures(motion: Motion, positions: Array, truth: Motion, true_positions: Array) -> list[float]:
    """Return the rotation error in degrees, the acceleration error in m/s², and the foot slide in mm/s."""
    return [
        measures.rotation_error_degrees(motion, truth),
        measures.acceleration_error(positions, true_positions, truth.fps),
        measures.planted_foot_speeds(positions, truth).mean(),
    ]


def score_case(
    truths: Sequence[Motion], case: str, methods: Sequence[str], severity: damage.Severity, detailed: bool = False
) -> RotationScores:
    """Damage the takes as `case` names, and score every filter and the `methods`, which must include "auto".

    `detailed` also fills in the scores' `other_measures`.
    """
    take_errors = defaultdict(list)
    take_measures = defaultdict(list)
    changed_shares = []
    detections = measures.DetectionCounts()
    for truth, damaged, faulty in damaged_takes(truths, case, severity):
        true_positions = kinematics.joint_positions(truth)
        results = {method: recover_motion(damaged, method=method) for method in methods}
        candidates = dict(filters.every_rotation_filter(damaged))
        candidates |= {method: result.motion for method, result in results.items()}
        for name, motion in candidates.items():
            positions = kinematics.joint_positions(motion)
            take_errors[name].append(measures.mean_error_mm(positions, true_positions))
            if detailed:
                take_measures[name].append(_other_measures(motion, positions, truth, true_positions))
        detections += measures.count_detections(results["auto"].faults, faulty, truth.names)
        changed_shares.append(mixing.changed_samples(damaged, results["auto"].motion).mean())

    mean_errors = {name: float(np.mean(values)) for name, values in take_errors.items()}
    filter_names = [name for name in mean_errors if name not in methods]
    best_name = min(filter_names, key=lambda name: mean_errors[name])
    other_measures = []
    if detailed:
        other_measures = [np.mean(take_measures[name], axis=0) for name in (filters.UNFILTERED, best_name, "auto")]
    # A clean take has no error to take a share of, so its figure stays in millimetres.
    shares_left = [
        after / before if before else after
        for before, after in zip(take_errors[filters.UNFILTERED], take_errors["auto"])
    ]
    return RotationScores(
        errors=mean_errors,
        best_filter=mean_errors[best_name],
        other_measures=other_measures,
        detections=detections,
        changed_share=float(np.mean(changed_shares)),
        worst=max(shares_left),
    )


def _worst_take_cell(case: str, scores: RotationScores) -> TableCell:
    """Check the worst take: in millimetres if it was clean, and otherwise against its own input."""
    if case == "clean":
        return Limited(scores.worst, CLEAN_TAKE_LIMIT_MM), " mm"
    return Limited(scores.worst, NEVER_WORSE_LIMIT)


def _auto_cell(case: str, fps: int, scores: RotationScores) -> TableCell:
    """Check `auto`'s mean error: for clean takes by how much changed, and otherwise against the best filter."""
    if case == "clean":
        movement = Limited(scores.errors["auto"], CLEAN_MEAN_LIMIT_MM)
        changed = Limited(100 * scores.changed_share, CLEAN_CHANGED_LIMIT_PERCENT)
        return movement, " mm; ", changed, " % of keys changed"
    return Limited(scores.errors["auto"] / scores.best_filter, CASE_LIMITS[case][FRAME_RATES.index(fps)])


def _joint_error_row(case: str, fps: int, scores: RotationScores) -> TableRow:
    baselines = [scores.errors[filters.UNFILTERED], scores.errors[filters.BLENDER_DEFAULT], scores.best_filter]
    by_method = [scores.errors[method] for method in ROTATION_METHODS]
    error_cells = [format_number(error) for error in baselines + by_method]
    return [case, str(fps), *error_cells, _auto_cell(case, fps, scores), _worst_take_cell(case, scores)]


def _other_measures_row(case: str, fps: int, scores: RotationScores) -> TableRow:
    measure_cells = [format_numbers(measure, " / ") for measure in zip(*scores.other_measures)]
    detection_cells = ["", ""]
    if scores.detections.planted:
        detection_cells = [f"{scores.detections.precision:.2f}", f"{scores.detections.recall:.2f}"]
    return [case, str(fps), *measure_cells, *detection_cells]


def print_rotation_tables(folder: Path) -> None:
    """Print two tables of every standard case on the CMU clips in `folder`: joint errors, and the other measures."""
    truths_by_rate = load_truths(folder)
    error_rows = []
    measure_rows = []
    for case in damage.CASES:
        for fps in FRAME_RATES:
            scores = score_case(truths_by_rate[fps], case, ROTATION_METHODS, damage.Severity(), detailed=True)
            error_rows.append(_joint_error_row(case, fps, scores))
            measure_rows.append(_other_measures_row(case, fps, scores))

    baselines = ["Input", filters.BLENDER_DEFAULT, "Best filter"]
    header = ["Case", "fps", *baselines, *ROTATION_METHODS, "auto / best filter", "Worst take"]
    print_table("Damaged rotations: joint error in mm", header, error_rows, label_columns=2)
    header = ["Case", "fps", "Rotation, degrees", "Acceleration, m/s²", "Foot slide, mm/s", "Precision", "Recall"]
    print_table("Other measures: input / best filter / auto", header, measure_rows, label_columns=2)


def _skeleton_cell(truth: Motion, case: str) -> TableCell:
    """Score `auto` on one rig and one case: its error over the best filter's, and its worst take."""
    if case == "clean":
        return _worst_take_cell(case, score_case([truth], case, ["auto"], damage.Severity()))
    scores = score_case([truth] * SEEDS_PER_RIG, case, ["auto"], damage.Severity())
    return format_number(scores.errors["auto"] / scores.best_filter), ", ", Limited(scores.worst, NEVER_WORSE_LIMIT)


def _skeleton_rows(folder: Path) -> Iterator[TableRow]:
    """Yield a row for each other rig at its own frame rate, and another at about 30 fps if that differs."""
    for name in OTHER_RIGS:
        excerpt = clips.first_seconds(clips.read_at_human_size(folder / f"{name}.bvh"), clips.EXCERPT_SECONDS)
        for step in sorted({1, round(excerpt.fps / 30)}):
            truth = clips.downsampled(excerpt, step)
            yield [name, f"{truth.fps:.0f}", *(_skeleton_cell(truth, case) for case in damage.CASES)]


def print_skeletons_table(folder: Path) -> None:
    """Print how `auto` does on every standard case, on the rigs in `folder` that are not CMU's."""
    title = "Other skeletons: auto over the best filter, then the worst take over its input"
    print_table(title, ["Rig", "fps", *damage.CASES], _skeleton_rows(folder), label_columns=2)
