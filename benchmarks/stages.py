"""What each stage of `auto` buys: the error on the damage that it is for, with the stage and without."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from mocap_recovery.core import Motion, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.detect import (
    cuts,
    dropouts,
    sparse_keys,
)
from mocap_recovery.core.filters import wiener
from mocap_recovery.core.filters.gap_filling import long_gaps
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.methods.auto import mending
from mocap_recovery.core.methods.auto.pipeline import POINT_PIPELINE, RIG_PIPELINE
from mocap_recovery.core.steps import Stage, Steps

from . import clips, damage, damaged_positions, damaged_rotations, measures, paired, real_trackers, sweeps
from .tables import format_number, print_table

HALF_TURN = np.array([0.0, 0, 1, 0])
KINECT_STEP = 4  # takes
ROLL_FRAMES = 12
SEAM_FRAMES = 30
SEAM_DEGREES = 3


def _skipping(name: str) -> AbstractContextManager[object]:
    """A context in which every pipeline passes over the stage of this name."""
    if name not in (*RIG_PIPELINE.names, *POINT_PIPELINE.names):
        raise KeyError(f"auto has no stage called {name!r}")
    run_stage = Stage.run

    def run_or_skip(stage: Stage, state: object, *context: object) -> Steps[object]:
        if stage.name == name:
            return state
        return (yield from run_stage(stage, state, *context))

    return patch.object(Stage, "run", run_or_skip)


def _false(*_: object) -> bool:
    return False


def _nothing_done(*_: object) -> Steps[float]:
    yield 1.0
    return 0.0


def _unchanged(state: object) -> Steps[object]:
    yield 1.0
    return state


def run(data: Path) -> None:
    """Print the table."""
    truths = damaged_rotations.load_truths(data / "cmu" / "test")[30]

    def case(name: str, step: int = 1) -> Callable[[], float]:
        trials = list(
            damaged_rotations.damaged_takes([clips.downsampled(t, step) for t in truths], name, damage.Severity())
        )
        return lambda: float(
            np.mean([sweeps.errors_before_and_after(truth, damaged)[1] for truth, damaged, _ in trials])
        )

    def kinect(tracker: str) -> Callable[[], float]:
        takes = paired.load_takes(data, tracker, "test")[::KINECT_STEP]
        return lambda: float(
            np.mean([real_trackers.tracking_errors(real_trackers.cleaned_positions(take), take)[0] for take in takes])
        )

    def long_offsets() -> float:
        return sweeps.offset_errors(truths, 30)[:, 1].mean()

    def scattered() -> float:
        return damaged_positions.scatter_errors([*map(clips.paper_joints, truths)], "auto", 0.2)[:, 1].mean()

    def turned_round() -> float:
        return float(np.mean([*map(_left_of_a_yaw_flip, truths)]))

    def planted(name: str) -> Callable[[], float]:
        damaged, truth = (clips.read_at_human_size(data / "faults" / f"{name}{twin}.bvh.xz") for twin in ("", ".truth"))
        return lambda: sweeps.errors_before_and_after(truth, damaged)[1]

    def seams() -> float:
        return float(np.mean([*map(_left_of_seams, truths)]))

    def rolled() -> float:
        return float(np.mean([*map(_left_of_a_roll, truths)]))

    def unmarked(_curves: object, values: Array, *_: object) -> Array:
        return np.zeros_like(values)

    # Each stage, the damage that it is measured on, that measure, and what leaves the stage or one of its rules out.
    rows: list[tuple[str, str, Callable[[], float], AbstractContextManager[object]]] = [
        ("Dropouts", "freezes", case("freezes"), patch.object(dropouts, "freezes", unmarked)),
        (
            "Dropouts",
            "repeated frames",
            planted("doubled_frames"),
            patch.object(dropouts, "repeated_frames", lambda still, _: np.zeros_like(still)),
        ),
        ("Dropouts", "a straight line", planted("straight_line"), patch.object(dropouts, "straight_lines", _false)),
        ("Dropouts", "spikes at 10 fps", case("spikes", 3), patch.object(sparse_keys, "outlier_keys", _false)),
        ("Twist flips", "a foot rolls over; its worst frame, in degrees", rolled, _skipping("twist flips")),
        ("Offsets", "pops", case("pops"), _skipping("discontinuities")),
        ("Offsets", "a second's offset", long_offsets, _skipping("discontinuities")),
        ("Long gaps", "freezes", case("freezes"), patch.object(long_gaps, "fill_in_place", _nothing_done)),
        ("Short gaps", "spikes", case("spikes"), patch.object(mending, "fill_short_gaps", _unchanged)),
        ("Wiener filter", "jitter", case("jitter"), patch.object(wiener, "refine_correction", _nothing_done)),
        ("Cuts", "seams; the worst jolt", seams, patch.object(cuts, "cut_shifts", lambda *_: [])),
        ("Acceptance", "clean", case("clean"), _skipping("acceptance")),
        ("Noisy tracker", "kinect rig", kinect("kinect rig"), _skipping("noisy tracker")),
        ("Bone lengths", "kinect", kinect("kinect"), _skipping("bone lengths")),
        ("Coordinate outliers", "20% of coordinates", scattered, _skipping("coordinate outliers")),
        ("Whole body", "a yaw flip of joints", turned_round, _skipping("whole body")),
    ]
    table = []
    for stage, damaged, measure, left_out in rows:
        with left_out:
            without = measure()
        table.append([stage, damaged, format_number(measure()), format_number(without)])
    print_table("Each stage of auto: joint error in mm", ["Stage", "Damage", "With", "Without"], table)


def _left_of_a_roll(truth: Motion) -> float:
    """The worst error in degrees that `auto` leaves of a foot that rolls right round in a few frames."""
    foot = truth.names.index("LeftFoot")
    done = np.clip((np.arange(len(truth)) - len(truth) // 3) / ROLL_FRAMES, 0, 1)
    turns = truth.rotations.copy()
    roll = 2 * np.pi * np.outer(done, kinematics.bone_axes(truth.skeleton)[foot])
    turns[:, foot] = rotations.multiply(turns[:, foot], rotations.from_vector(roll))
    result = recover_motion(replace(truth, rotations=turns)).motion
    return float(np.degrees(rotations.angle(result.rotations[:, foot], truth.rotations[:, foot]).max()))


def _left_of_seams(truth: Motion) -> float:
    """The worst mean jolt, in mm a frame squared, that `auto` leaves of a pose that steps at even intervals."""
    errors = np.random.default_rng(0).normal(0, np.radians(SEAM_DEGREES), truth.translations.shape)
    steps = rotations.from_vector(errors[np.arange(len(truth)) // SEAM_FRAMES])
    result = recover_motion(replace(truth, rotations=rotations.multiply(truth.rotations, steps)))
    jolts = norm(np.diff(result.positions - kinematics.joint_positions(truth), 2, axis=0))
    return 1000 * float(jolts.mean(axis=1).max())


def _left_of_a_yaw_flip(truth: Motion) -> float:
    """The joint error in mm that `auto` leaves of bare joints that face backwards for a sixth of the take."""
    turns = truth.rotations.copy()
    flipped = slice(len(truth) // 3, len(truth) // 2)
    turns[flipped, 0] = rotations.multiply(HALF_TURN, turns[flipped, 0])
    seen = kinematics.points_of(replace(truth, rotations=turns))
    result = recover_positions(seen.positions, seen.parents, fps=truth.fps).positions
    return measures.mean_error_mm(result, kinematics.joint_positions(truth))
