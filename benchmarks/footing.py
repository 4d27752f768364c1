"""Lock Feet and Ground."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.skeleton import anatomy

from . import clips, damage, damaged_rotations, measures, paired, real_trackers
from .paired import Take
from .tables import against, figure, show

PLANTED = 0.03  # metres a second, of the reference
SLIDE_LIMIT, ERROR_LIMIT, DRIFT_LIMIT, STAIRS_LIMIT = 0.3, 1.0, 0.2, 20  # shares, and millimetres
DRIFT, GLIDE, STRIDE_ERROR, TILTS = 0.25, 0.1, 0.15, (4, 12)  # metres; metres a second; a share; degrees
SHORTEST = 6  # seconds, of a take that drifts
TERRAIN = ("01", "03")  # the subjects who climb
ALONG, UP = np.array([0.6, 0, 0.8]), np.array([0, 1, 0])


def tracked(takes: Sequence[Take]) -> Array:
    """(takes, without and with the lock, slide and joint error), in millimetres."""

    def measure(take: Take, lock: bool) -> tuple[float, float]:
        positions, names = real_trackers.cleaned(take, lock_feet=lock), take.points.names
        feet = [joint for joint in take.scored if {"ankle", "toe", "foot"} & set(anatomy.words(names[joint]))]
        true_speed, speed = (norm(np.diff(p[:, feet], axis=0)) * take.points.fps for p in (take.truth, positions))
        return 1000 * speed[true_speed < PLANTED].mean(), real_trackers.errors(positions, take)[0]

    return np.array([[measure(take, lock) for lock in (False, True)] for take in takes])


def simulated(truths: Sequence[Motion], spoil: Callable[[Motion], Motion]) -> Array:
    """The same for made-up damage."""

    def measure(truth: Motion, damaged: Motion, lock: bool) -> tuple[float, float]:
        positions = recover_motion(damaged, lock_feet=lock).positions
        error = measures.millimetres(positions, kinematics.joint_positions(truth))
        return measures.planted_speeds(positions, truth).mean(), error

    return np.array([[measure(*pair, lock) for lock in (False, True)] for pair in zip(truths, map(spoil, truths))])


def moved(motion: Motion, by: Array) -> Motion:
    translations = motion.translations.copy()
    translations[:, 0] += by
    return replace(motion, translations=translations)


def gliding(motion: Motion, speed: float = GLIDE) -> Motion:
    return moved(motion, np.outer(np.arange(len(motion)) / motion.fps, speed * ALONG))


def overstriding(motion: Motion, share: float = STRIDE_ERROR) -> Motion:
    return moved(motion, (motion.translations[:, 0] - motion.translations[0, 0]) * (1 - UP) * share)


def drifting(motion: Motion, metres: float = DRIFT, bend: float = 0) -> Motion:
    """With a `bend`, along that many radians of a sine."""
    done = np.linspace(0, 1, len(motion))
    return moved(motion, np.outer(np.sin(bend * done) if bend else done, metres * UP))


def tilted(motion: Motion, degrees: float) -> Motion:
    turn, turns = rotations.from_vector(np.radians(degrees) * ALONG), motion.rotations.copy()
    turns[:, 0] = rotations.multiply(turn, turns[:, 0])
    way = motion.translations[:, 0] - motion.translations[0, 0] * (1 - UP)
    return moved(replace(motion, rotations=turns), rotations.rotate(turn, way) - way)


def left_by_ground(truth: Motion, damaged: Motion) -> float:
    """The share of the added error that is left. What `auto` does to the clean take is not counted."""
    positions, cleaned = (recover_motion(damaged, ground=True).positions, recover_motion(truth).positions)
    added = measures.millimetres(*map(kinematics.joint_positions, (damaged, truth)))
    return measures.millimetres(positions, cleaned) / added


def height_lost(motion: Motion) -> float:
    """The most that Ground moves the hips up or down, in millimetres."""
    with_it, without = (recover_motion(motion, ground=ground).positions[:, 0] @ UP for ground in (True, False))
    return 1000 * float(np.abs(with_it - without).max())


def run_feet(data: Path) -> None:
    def row(name: str, scores: Array, has_limits: bool = False) -> list[str]:
        (free, _), (held, _) = means = scores.mean(axis=0)
        slide, error = means[1] / means[0]
        shares = (
            [against(slide, SLIDE_LIMIT), against(error, ERROR_LIMIT)] if has_limits else map(figure, (slide, error))
        )
        worst = (scores[:, 1] / scores[:, 0]).max(axis=0)
        return [name, figure(free), figure(held), *shares, ", ".join(map(figure, worst))]

    def rows() -> Iterator[list[str]]:
        for tracker in ("kinect", "kinect rig", "three_cameras"):
            yield row(tracker, tracked(paired.load(data, tracker, "test")), tracker.startswith("kinect"))
        rng = np.random.default_rng(0)
        cases: dict[str, Callable[[Motion], Motion]] = {
            "Wobble": lambda motion: damage.CASES["wobble"](motion, rng, damage.Severity())[0],
            f"The root glides at {GLIDE} m/s": gliding,
            f"The root goes {STRIDE_ERROR:.0%} too far": overstriding,
        }
        for fps, truths in damaged_rotations.load(data / "cmu" / "test").items():
            yield from (row(f"{name}, {fps} fps", simulated(truths, spoil)) for name, spoil in cases.items())

    header = ["Capture", "Planted foot, mm/s", "With the lock", "Slide", "Joint error", "Worst take's two"]
    show("Lock Feet after auto, over auto alone", header, rows())


def run_ground(data: Path) -> None:
    tests = [clips.thinned(clips.cmu(path), 4) for path in clips.held_out(data / "cmu" / "test")]
    paths = [path for subject in TERRAIN for path in sorted((data / "cmu" / "train").glob(f"{subject}_*"))]
    terrain = [clips.thinned(clips.cmu(path), 4) for path in paths]
    level, climbing = ([each for each in some if len(each) >= SHORTEST * each.fps] for some in (tests, terrain))

    def tilt_left(truth: Motion, degrees: float) -> float:
        pelvis = [
            each.motion.rotations[:, 0]
            for each in (recover_motion(tilted(truth, degrees), ground=True), recover_motion(truth))
        ]
        return float(np.degrees(rotations.angle(*pelvis)).mean() / degrees)

    def drift_left(truth: Motion, metres: float, bend: float) -> float:
        return left_by_ground(truth, drifting(truth, metres, bend))

    rising, sagging = partial(drift_left, metres=DRIFT, bend=0), partial(drift_left, metres=-DRIFT, bend=2.5)
    cases: list[tuple[str, Sequence[Motion], Callable[[Motion], float], float]] = [
        ("A steady drift of 25 cm: share left", level, rising, DRIFT_LIMIT),
        ("The same on stairs and rough ground", climbing, rising, DRIFT_LIMIT),
        ("A drift that sinks by 25 cm and turns back: share left", level, sagging, DRIFT_LIMIT),
        ("The same on stairs and rough ground", climbing, sagging, DRIFT_LIMIT),
        *((f"A tilt of {angle}°: share left", level, partial(tilt_left, degrees=angle), 0) for angle in TILTS),
        ("Stairs, jumps and rough ground as captured: mm that the hips move", terrain, height_lost, STAIRS_LIMIT),
        ("Dancing, running and jumping as captured: the same", tests, height_lost, STAIRS_LIMIT),
    ]

    def row(name: str, truths: Sequence[Motion], measure: Callable[[Motion], float], limit: float) -> list[str]:
        found = [*map(measure, truths)]
        cells = [against(value, limit) if limit else figure(value) for value in (float(np.mean(found)), max(found))]
        return [name, str(len(found)), figure(float(np.median(found))), *cells]

    show("Ground, at 30 fps", ["Case", "Takes", "Median", "Mean", "Worst take"], (row(*case) for case in cases))
