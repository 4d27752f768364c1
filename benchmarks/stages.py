"""What each stage of `auto` buys: the error on the damage that it is for, with the stage and without."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np

from mocap_recovery.core import Motion, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.detect import (
    coordinate_outliers,
    dropouts,
    offsets,
    sparse_keys,
    tracked_rig,
    twist_flips,
    validate,
    whole_body,
)
from mocap_recovery.core.filters import wiener
from mocap_recovery.core.filters.gap_filling import long_gaps, short_gaps
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array
from mocap_recovery.core.methods.auto import lengths
from mocap_recovery.core.steps import Steps

from . import clips, damage, damaged_positions, damaged_rotations, measures, paired, real_trackers, sweeps
from .tables import figure, show

HALF_TURN = np.array([0.0, 0, 1, 0])
KINECT_STEP = 4  # takes
ROLL_FRAMES = 12


def _at_once(value: object) -> Steps[object]:
    yield 1.0
    return value


def run(data: Path) -> None:
    truths = damaged_rotations.load(data / "cmu" / "test")[30]

    def case(name: str, step: int = 1) -> Callable[[], float]:
        trials = list(damaged_rotations.trials([clips.thinned(t, step) for t in truths], name, damage.Severity()))
        return lambda: float(np.mean([sweeps.left(truth, damaged)[1] for truth, damaged, _ in trials]))

    def kinect(tracker: str) -> Callable[[], float]:
        takes = paired.load(data, tracker, "test")[::KINECT_STEP]
        return lambda: float(np.mean([real_trackers.errors(real_trackers.cleaned(take), take)[0] for take in takes]))

    def long_offsets() -> float:
        return sweeps.left_of_length(truths, 30)[:, 1].mean()

    def scattered() -> float:
        return damaged_positions.errors([*map(clips.as_points, truths)], "auto", 0.2)[:, 1].mean()

    def turned_round() -> float:
        return float(np.mean([*map(_left_of_a_yaw_flip, truths)]))

    def planted(name: str) -> Callable[[], float]:
        damaged, truth = (clips.other_rig(data / "faults" / f"{name}{twin}.bvh.xz") for twin in ("", ".truth"))
        return lambda: sweeps.left(truth, damaged)[1]

    def rolled() -> float:
        return float(np.mean([*map(_left_of_a_roll, truths)]))

    def nothing(curves: object, values: Array, *_: object) -> Array:
        return np.zeros_like(values)

    # Each stage, what it is measured on, and what stands in for it when it is left out.
    stages: list[tuple[str, str, Callable[[], float], ModuleType | type, str, Callable[..., object]]] = [
        ("Fillers", "freezes", case("freezes"), dropouts, "holds", nothing),
        ("Fillers", "repeated frames", planted("doubled_frames"), dropouts, "repeats", lambda still, _: still & False),
        ("Fillers", "a straight line", planted("straight_line"), dropouts, "lines", lambda _: False),
        ("Sparse keys", "spikes at 10 fps", case("spikes", 3), sparse_keys, "spikes", lambda *_: False),
        (
            "Smoothed flips",
            "a foot rolls over; its worst frame, in degrees",
            rolled,
            twist_flips,
            "mend",
            lambda *_: False,
        ),
        ("Offsets", "pops", case("pops"), offsets, "take_out", lambda *_: False),
        ("Offsets", "a second's offset", long_offsets, offsets, "take_out", lambda *_: False),
        ("Long gaps", "freezes", case("freezes"), long_gaps, "fill", lambda *_: _at_once(None)),
        ("Short gaps", "spikes", case("spikes"), short_gaps, "corrections", lambda _, gaps: _at_once(0.0 * gaps)),
        ("Wiener filter", "jitter", case("jitter"), wiener, "second_opinion", lambda *_: _at_once(0)),
        ("Taking back", "clean", case("clean"), validate, "undo", lambda _, mended, *__: _at_once(mended)),
        ("World pass", "kinect rig", kinect("kinect rig"), tracked_rig.Rig, "is_tracked", lambda *_: _at_once(False)),
        ("Bone lengths", "kinect", kinect("kinect"), lengths, "restore", lambda *_: _at_once(False)),
        ("Scatter", "20% of coordinates", scattered, coordinate_outliers, "_is_scattered", lambda *_: False),
        ("Whole body", "a yaw flip of joints", turned_round, whole_body, "turn_back", lambda *_: _at_once(None)),
    ]
    rows = []
    for stage, damaged, measure, owner, name, stand_in in stages:
        with patch.object(owner, name, stand_in):
            without = measure()
        rows.append([stage, damaged, figure(measure()), figure(without)])
    show("Each stage of auto: joint error in mm", ["Stage", "Damage", "With", "Without"], rows)


def _left_of_a_roll(truth: Motion) -> float:
    foot, done = truth.names.index("LeftFoot"), np.clip((np.arange(len(truth)) - len(truth) // 3) / ROLL_FRAMES, 0, 1)
    turns, roll = truth.rotations.copy(), 2 * np.pi * np.outer(done, kinematics.bone_axes(truth.skeleton)[foot])
    turns[:, foot] = rotations.multiply(turns[:, foot], rotations.from_vector(roll))
    result = recover_motion(replace(truth, rotations=turns)).motion
    return float(np.degrees(rotations.angle(result.rotations[:, foot], truth.rotations[:, foot]).max()))


def _left_of_a_yaw_flip(truth: Motion) -> float:
    turns, flipped = truth.rotations.copy(), slice(len(truth) // 3, len(truth) // 2)
    turns[flipped, 0] = rotations.multiply(HALF_TURN, turns[flipped, 0])
    seen = kinematics.points_of(replace(truth, rotations=turns))
    result = recover_positions(seen.positions, seen.parents, fps=truth.fps).positions
    return measures.millimetres(result, kinematics.joint_positions(truth))
