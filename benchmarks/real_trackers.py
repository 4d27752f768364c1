"""Real trackers against a reference: `auto` beside the best filter, chosen with the truth in hand."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.cli import presets
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps
from mocap_recovery.core.settings import METHODS

from . import filters, measures, paired
from .paired import Take
from .tables import NEVER_WORSE, against, figure, show, worst_take

# The most that `auto` may leave of the best filter's errors in position, velocity and acceleration.
LIMITS = {
    "kinect": (0.86, 0.80, 0.85),
    "kinect rig": (0.90, 0.85, 1.05),
    "three_cameras": (0.94, 0.87, 0.98),
    "one_camera": (1.0, 0.98, 1.05),
    "wham": (1.01, 1.15, 1.4),
}
WITH_CONFIDENCE = ("three_cameras", "one_camera")
UNITS = (1000, 1000, 1)  # from metres: mm, mm/s and m/s²
SMOOTHINGS, SENSITIVITIES = (0.5, 1, 1.5, 2.5), (0.5, 1.5)


@dataclass(frozen=True)
class Scores:
    """Each is (takes, 3), or a mean over them."""

    tracked: Array
    best_filter: Array
    left: Array  # by the method

    @property
    def shares(self) -> Array:
        return self.left.mean(axis=0) / self.best_filter

    @property
    def worst(self) -> float:
        """The largest share of a take's own error that is left, in any of the three."""
        return float((self.left / self.tracked).max())


def errors(positions: Array, take: Take) -> Array:
    scored, fps = (positions[:, take.scored], take.truth[:, take.scored]), take.points.fps
    return np.array([measures.apart(*scored, order) * fps**order * unit for order, unit in enumerate(UNITS)])


def cleaned(take: Take, with_confidence: bool = False, **settings: Any) -> Array:
    if take.motion:
        return recover_motion(take.motion, **settings).positions[:, take.bones]
    points, confidence = take.points, take.confidence if with_confidence else None
    options: dict[str, Any] = settings | {"fps": points.fps, "names": points.names, "confidence": confidence}
    return recover_positions(points.positions, points.parents, **options).positions


def filtered(takes: Sequence[Take]) -> tuple[Array, Array]:
    """The errors of each take as tracked, and the mean errors of the best filters."""

    def by_filter(take: Take) -> list[Array]:
        results = filters.every_position_filter(interpolate_gaps(take.points.positions), take.points.fps)
        return [errors(positions, take) for positions in results]

    found = np.array([by_filter(take) for take in takes])
    return found[:, 0], found.mean(axis=0).min(axis=0)


def score(takes: Sequence[Take], **options: Any) -> Scores:
    return Scores(*filtered(takes), np.array([errors(cleaned(take, **options), take) for take in takes]))


def run(data: Path) -> None:
    def rows() -> Iterator[list[str]]:
        for tracker, limits in LIMITS.items():
            yield row(tracker, score(paired.load(data, tracker, "test")), limits)
        for tracker in WITH_CONFIDENCE:
            yield row(f"{tracker}, with confidence", score(paired.load(data, tracker, "test"), with_confidence=True))
        for tracker in WITH_CONFIDENCE:
            yield row(f"{tracker}, lost for long", score(paired.load(data, tracker, "lost")))

    def row(name: str, scores: Scores, limits: Sequence[float] = ()) -> list[str]:
        means = (scores.tracked.mean(axis=0), scores.best_filter, scores.left.mean(axis=0))
        shares = [*map(against, scores.shares, limits)] or [*map(figure, scores.shares)]
        return [name, *(", ".join(map(figure, mean)) for mean in means), *shares, against(scores.worst, NEVER_WORSE)]

    header = ["Tracker", "Input", "Best filter", "auto", "Position", "Velocity", "Shake", "Worst take / its input"]
    show("Real trackers: errors in mm, mm/s and m/s², then auto over the best filter", header, rows())


def run_methods(data: Path) -> None:
    """The five published methods; `auto` has the table above."""
    methods = [method for method in METHODS if method != "auto"]
    sets = {tracker: (tracker, "test") for tracker in LIMITS}
    sets |= {f"{tracker}, lost for long": (tracker, "lost") for tracker in WITH_CONFIDENCE}

    def row(name: str) -> list[str]:
        takes = paired.load(data, *sets[name])
        baselines = filtered(takes)
        found = (np.array([errors(cleaned(take, method=method), take) for take in takes]) for method in methods)
        return [name, *(cell(Scores(*baselines, each)) for each in found)]

    def cell(scores: Scores) -> str:
        return f"{', '.join(map(figure, scores.shares))}; {worst_take(scores.worst)}"

    title = "The other methods: position, velocity and shake over the best filter's; the worst take over its input"
    show(title, ["Tracker", *methods], map(row, sets))


def run_presets(data: Path) -> None:
    """On people held out of training, so that the test takes choose nothing."""
    sets = {
        tracker: [take for take in paired.load(data, tracker, "train") if paired.is_held_out(take.name)]
        for tracker in LIMITS
    }
    sets = {tracker: takes for tracker, takes in sets.items() if takes}
    trials: dict[str, Mapping[str, Any]] = {f"Smoothing {value}": {"smoothing": value} for value in SMOOTHINGS}
    trials |= {f"Sensitivity {value}": {"sensitivity": value} for value in SENSITIVITIES}
    trials |= {
        path.stem.replace("_", " "): asdict(presets.load(path.stem)) for path in sorted(presets.BUILT_IN.glob("*.py"))
    }
    rows = (
        [name, *(", ".join(map(figure, score(takes, **settings).shares)) for takes in sets.values())]
        for name, settings in trials.items()
    )
    show("Settings and presets: position, velocity and shake over the best filter's", ["Settings", *sets], rows)
