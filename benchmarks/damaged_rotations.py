"""Damaged rotations: every method beside the best filter, chosen for each case with the truth in hand."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics, mixing
from mocap_recovery.core.maths.arrays import Array

from . import clips, damage, filters, measures
from .tables import NEVER_WORSE, against, figure, show, worst_take

SECONDS, SEEDS = 8, 3
METHODS = ("auto", "low-rank", "isometric", "spatiotemporal", "poselet")
# The most that `auto` may leave, as a share of the best filter's error, at 120 and at 30 fps.
LIMITS = {
    "spikes": (0.33, 0.27),
    "pops": (0.08, 0.08),
    "freezes": (0.48, 0.48),
    "jitter": (0.87, 0.87),
    "wobble": (0.87, 0.87),
    "mixed": (0.5, 0.62),
}
CLEAN_MILLIMETRES, CLEAN_PERCENT_CHANGED, ANY_CLEAN_TAKE_MILLIMETRES = 0.3, 2, 0.5
OTHER_RIGS = ("dog_quad_walkrun_007", "Crab-dance-long", "Gangnam-Style", "zombie", "pirouette")


@dataclass(frozen=True)
class Scores:
    errors: dict[str, float]  # millimetres, by filter or method
    best_filter: float
    details: dict[str, Array]  # of the input, the best filter and auto: degrees, acceleration, foot slide
    detections: Array
    changed: float
    worst: float  # the largest share of a take's own error that auto leaves; for clean takes, the most mm


def trials(truths: Sequence[Motion], case: str, severity: damage.Severity) -> Iterator[tuple[Motion, Motion, Array]]:
    for seed, truth in enumerate(truths):
        yield truth, *damage.CASES[case](truth, np.random.default_rng([seed, round(truth.fps)]), severity)


def score(
    truths: Sequence[Motion], case: str, methods: Sequence[str], severity: damage.Severity, detailed: bool = False
) -> Scores:
    errors, details, changed = defaultdict(list), defaultdict(list), []
    detections = np.zeros(4)
    for truth, damaged, hit in trials(truths, case, severity):
        true = kinematics.joint_positions(truth)
        results = {method: recover_motion(damaged, method=method) for method in methods}
        for name, motion in [*filters.every_filter(damaged), *((m, r.motion) for m, r in results.items())]:
            positions = kinematics.joint_positions(motion)
            errors[name].append(measures.millimetres(positions, true))
            if detailed:
                slide = measures.planted_speeds(positions, truth).mean()
                details[name].append(
                    (measures.degrees(motion, truth), measures.acceleration_error(positions, true, truth.fps), slide)
                )
        detections += measures.detections(results["auto"].faults, hit, truth.names)
        changed.append(mixing.changed_samples(damaged, results["auto"].motion).mean())
    means = {name: float(np.mean(values)) for name, values in errors.items()}
    best = min((name for name in means if name not in methods), key=lambda name: means[name])
    shown = {"input": "nothing", "filter": best, "auto": "auto"} if detailed else {}
    return Scores(
        means,
        means[best],
        {key: np.mean(details[name], axis=0) for key, name in shown.items()},
        detections,
        float(np.mean(changed)),
        max(after / (before or 1) for after, before in zip(errors["auto"], errors["nothing"])),
    )


def load(folder: Path) -> dict[int, list[Motion]]:
    full = [clips.first_seconds(clips.cmu(folder / f"{name}.bvh"), SECONDS) for name in clips.ROTATION_CLIPS]
    return {120: full, 30: [clips.thinned(clip, 4) for clip in full]}


def run(folder: Path) -> None:
    scores = {
        (case, fps): score(truths, case, METHODS, damage.Severity(), detailed=True)
        for case in damage.CASES
        for fps, truths in load(folder).items()
    }
    header = ["Case", "fps", "Input", filters.BLENDER_DEFAULT, "Best filter", *METHODS]
    rows = (_errors_row(*key, each) for key, each in scores.items())
    show("Damaged rotations: joint error in mm", [*header, "auto / best filter", "Worst take"], rows)
    header = ["Case", "fps", "Rotation, degrees", "Acceleration, m/s²", "Foot slide, mm/s", "Precision", "Recall"]
    rows = (_details_row(*key, each) for key, each in scores.items())
    show("Other measures: input / best filter / auto", header, rows)


def _errors_row(case: str, fps: int, scores: Scores) -> list[str]:
    errors = scores.errors
    shown = [errors["nothing"], errors[filters.BLENDER_DEFAULT], scores.best_filter, *(errors[m] for m in METHODS)]
    return [case, str(fps), *map(figure, shown), _verdict(case, fps, scores), _worst(case, scores)]


def _details_row(case: str, fps: int, scores: Scores) -> list[str]:
    cells = (" / ".join(map(figure, measure)) for measure in zip(*scores.details.values()))
    return [case, str(fps), *cells, *_precision_and_recall(scores.detections)]


def _verdict(case: str, fps: int, scores: Scores) -> str:
    if case == "clean":
        changed = against(100 * scores.changed, CLEAN_PERCENT_CHANGED)
        return f"{against(scores.errors['auto'], CLEAN_MILLIMETRES)} mm; {changed} % of keys changed"
    return against(scores.errors["auto"] / scores.best_filter, LIMITS[case][fps == 30])


def _worst(case: str, scores: Scores) -> str:
    if case == "clean":
        return f"{against(scores.worst, ANY_CLEAN_TAKE_MILLIMETRES)} mm"
    return against(scores.worst, NEVER_WORSE)


def _precision_and_recall(counts: Array) -> list[str]:
    return [f"{counts[0] / max(counts[1], 1):.2f}", f"{counts[2] / counts[3]:.2f}"] if counts[3] else ["", ""]


def run_skeletons(rigs: Path) -> None:
    def cell(truth: Motion, case: str) -> str:
        scores = score([truth] * (1 if case == "clean" else SEEDS), case, ["auto"], damage.Severity())
        if case == "clean":
            return _worst(case, scores)
        return f"{figure(scores.errors['auto'] / scores.best_filter)}, {worst_take(scores.worst)}"

    def rows() -> Iterator[list[str]]:
        for name in OTHER_RIGS:
            whole = clips.first_seconds(clips.other_rig(rigs / f"{name}.bvh"), SECONDS)
            for truth in (clips.thinned(whole, step) for step in sorted({1, round(whole.fps / 30)})):
                yield [name, f"{truth.fps:.0f}", *(cell(truth, case) for case in damage.CASES)]

    title = "Other skeletons: auto over the best filter, then the worst take over its input"
    show(title, ["Rig", "fps", *damage.CASES], rows())
