"""Real trackers against a reference: the methods beside the best filter, chosen with the truth in hand.

Errors come in threes throughout: position in mm, velocity in mm/s, and acceleration (shake) in m/s².
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.cli import presets
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps
from mocap_recovery.core.settings import METHODS

from . import filters, measures, paired
from .paired import PairedTake
from .tables import NEVER_WORSE_LIMIT, Limited, TableRow, check, format_numbers, print_table

# For each tracker, the most that `auto` may leave of the best filter's three errors.
TRACKER_LIMITS = {
    "kinect": (0.85, 0.77, 0.82),
    "kinect rig": (0.89, 0.83, 0.93),
    "three_cameras": (0.94, 0.86, 0.97),
    "video_three_cameras": (0.97, 0.90, 1.0),
    "one_camera": (0.85, 0.92, 1.02),
    "wham": (1.01, 1.15, 1.4),
}
MEDIAPIPE_TRACKERS = ("three_cameras", "one_camera")  # MediaPipe's sets, which have confidences and a `lost` folder
ERROR_UNITS_PER_METRE = (1000, 1000, 1)  # for mm, mm/s and m/s²
SMOOTHING_VALUES = (0.5, 1, 1.5, 2.5)  # those that the table of settings tries
SENSITIVITY_VALUES = (0.5, 1.5)  # those that the table of settings tries


class BaselineErrors(NamedTuple):
    """The errors that a method is compared with, each (takes, 3)."""

    tracked: Array  # of the input, with its gaps bridged by lines
    best_filter: Array  # each column is from the filter with the lowest mean over the takes in that column


@dataclass(frozen=True)
class TrackerScores:
    """The errors of a set of takes, each (takes, 3)."""

    tracked: Array  # of the input
    best_filter: Array
    left: Array  # after the method

    @property
    def shares(self) -> Array:
        """The method's three mean errors, over the best filter's."""
        return self.left.mean(axis=0) / self.best_filter.mean(axis=0)

    @property
    def worst(self) -> float:
        """The largest share of a take's own error that the method leaves, in any of the three."""
        return float((self.left / self.tracked).max())


def tracking_errors(positions: Array, take: PairedTake) -> Array:
    """Return the mean position, velocity and acceleration errors of `positions`, over the take's scored joints.

    `positions` is (frames, joints, 3) in metres, and the result is in mm, mm/s and m/s².
    """
    scored = positions[:, take.scored]
    truth = take.truth[:, take.scored]
    return np.array(
        [
            measures.mean_distance(scored, truth, order) * take.points.fps**order * units
            for order, units in enumerate(ERROR_UNITS_PER_METRE)
        ]
    )


def cleaned_positions(take: PairedTake, with_confidence: bool = False, **settings: Any) -> Array:
    """Clean a take, as a rig if it has one, and return its joints' positions: (frames, joints, 3) in metres."""
    if take.motion:
        return recover_motion(take.motion, **settings).positions[:, take.bones]
    points = take.points
    confidence = take.confidence if with_confidence else None
    # A preset's settings have an `fps` too, which the take's must replace.
    options: dict[str, Any] = settings | {"fps": points.fps, "names": points.names, "confidence": confidence}
    return recover_positions(points.positions, points.parents, **options).positions


def measure_baselines(takes: Sequence[PairedTake]) -> BaselineErrors:
    """Run every baseline filter on the takes, and return their errors as tracked and under the best filter."""
    by_take = []
    for take in takes:
        results = filters.every_position_filter(interpolate_gaps(take.points.positions), take.points.fps)
        by_take.append([tracking_errors(positions, take) for positions in results])
    all_errors: Array = np.array(by_take)  # (takes, filters, 3)
    best = all_errors.mean(axis=0).argmin(axis=0)
    best_errors = np.column_stack([all_errors[:, chosen, measure] for measure, chosen in enumerate(best)])
    return BaselineErrors(tracked=all_errors[:, 0], best_filter=best_errors)


def _score_against(baselines: BaselineErrors, takes: Sequence[PairedTake], **options: Any) -> TrackerScores:
    """Clean the takes with `options`, and score them beside baselines that are already measured."""
    remaining = np.array([tracking_errors(cleaned_positions(take, **options), take) for take in takes])
    return TrackerScores(baselines.tracked, baselines.best_filter, remaining)


def score_takes(takes: Sequence[PairedTake], **options: Any) -> TrackerScores:
    """Clean the takes, and return their errors beside the input's and the best filter's.

    `options` are settings, and perhaps `with_confidence`.
    """
    return _score_against(measure_baselines(takes), takes, **options)


def _auto_row(name: str, scores: TrackerScores, limits: Sequence[float | None] = (None, None, None)) -> TableRow:
    """Lay out one set's mean errors, their shares of the best filter's within `limits`, and its worst take."""
    means = [format_numbers(each.mean(axis=0)) for each in (scores.tracked, scores.best_filter, scores.left)]
    shares = [check(share, limit) for share, limit in zip(scores.shares, limits)]
    return [name, *means, *shares, Limited(scores.worst, NEVER_WORSE_LIMIT)]


def print_auto_table(data: Path) -> dict[str, TrackerScores]:
    """Print how `auto` does on each real tracker, and return the scores of the `test` folders by tracker."""
    scores = {tracker: score_takes(paired.load_takes(data, tracker, "test")) for tracker in TRACKER_LIMITS}

    def rows() -> Iterator[TableRow]:
        for tracker, limits in TRACKER_LIMITS.items():
            yield _auto_row(tracker, scores[tracker], limits)
        for tracker in MEDIAPIPE_TRACKERS:
            takes = paired.load_takes(data, tracker, "test")
            yield _auto_row(f"{tracker}, with confidence", score_takes(takes, with_confidence=True))
        for tracker in MEDIAPIPE_TRACKERS:
            yield _auto_row(f"{tracker}, lost for long", score_takes(paired.load_takes(data, tracker, "lost")))

    header = ["Tracker", "Input", "Best filter", "auto", "Position", "Velocity", "Shake", "Worst take / its input"]
    print_table("Real trackers: errors in mm, mm/s and m/s², then auto over the best filter", header, rows())
    return scores


def _methods_row(name: str, takes: Sequence[PairedTake], methods: Sequence[str]) -> TableRow:
    """Measure each of the methods on one set of takes."""
    baselines = measure_baselines(takes)
    cells = []
    for method in methods:
        scores = _score_against(baselines, takes, method=method, depth="off")
        cells.append((format_numbers(scores.shares), "; ", Limited(scores.worst, NEVER_WORSE_LIMIT)))
    return [name, *cells]


def print_methods_table(data: Path) -> None:
    """Print how the five published methods, which are all but `auto`, do on each tracker, without Correct Depth."""
    methods = [method for method in METHODS if method != "auto"]

    def rows() -> Iterator[TableRow]:
        for tracker in TRACKER_LIMITS:
            yield _methods_row(tracker, paired.load_takes(data, tracker, "test"), methods)
        for tracker in MEDIAPIPE_TRACKERS:
            yield _methods_row(f"{tracker}, lost for long", paired.load_takes(data, tracker, "lost"), methods)

    title = "The other methods: position, velocity and shake over the best filter's; the worst take over its input"
    print_table(title, ["Tracker", *methods], rows())


def _settings_to_try() -> dict[str, Mapping[str, Any]]:
    """Return the settings of each row by its label: single changes to the defaults, then the built-in presets.

    Correct Depth is off in all, as it has a table of its own.
    """
    choices: dict[str, Mapping[str, Any]] = {}
    for value in SMOOTHING_VALUES:
        choices[f"Smoothing {value}"] = {"smoothing": value}
    for value in SENSITIVITY_VALUES:
        choices[f"Sensitivity {value}"] = {"sensitivity": value}
    for path in sorted(presets.BUILT_IN_FOLDER.glob("*.py")):
        choices[path.stem.replace("_", " ")] = asdict(presets.load(path.stem))
    return {label: {**settings, "depth": "off"} for label, settings in choices.items()}


def print_presets_table(data: Path) -> None:
    """Print how `auto` does with other settings and with each preset, on people who were held out of training.

    The presets are chosen from this table, so it must not use the test takes.
    """
    takes_by_tracker = {}
    for tracker in TRACKER_LIMITS:
        takes = [take for take in paired.load_takes(data, tracker, "train") if paired.is_held_out(take.name)]
        if takes:
            takes_by_tracker[tracker] = takes

    def rows() -> Iterator[TableRow]:
        for name, settings in _settings_to_try().items():
            yield [
                name,
                *(format_numbers(score_takes(takes, **settings).shares) for takes in takes_by_tracker.values()),
            ]

    title = "Settings and presets: position, velocity and shake over the best filter's"
    print_table(title, ["Settings", *takes_by_tracker], rows())
