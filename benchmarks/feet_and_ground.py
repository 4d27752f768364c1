"""How Lock Feet and Ground do, on real trackers and on takes whose root path is damaged. Lengths are in metres."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, dot, unit
from mocap_recovery.core.skeleton import anatomy
from mocap_recovery.core.skeleton.joint_ranges import ANKLE_RANGE

from . import clips, damage, damaged_rotations, measures, paired, real_trackers
from .paired import PairedTake
from .tables import NEVER_WORSE_LIMIT, Limited, TableRow, check, format_number, print_table

Y_UP = np.array([0, 1, 0])
HORIZONTAL_MASK = 1 - Y_UP  # multiplying by this removes a vector's height
DIAGONAL = np.array([0.6, 0, 0.8])  # a level direction along neither axis: roots glide along it, and tilt about it

SCORED_FOOT_WORDS = {"ankle", "toe", "foot"}  # a tracked joint with one of these in its name belongs to a foot
REFERENCE_PLANTED_SPEED = 0.03  # metres a second, under which the reference's foot is planted
GLIDE_SPEED = 0.1  # metres a second
OVERSTRIDE_SHARE = 0.15  # of the root's true travel
DRIFT_METRES = 0.25  # in height, over a whole take
SAG_RADIANS = 2.5  # how much of a sine the drift that turns back follows
TILTS_DEGREES = (4, 12)
SHORTEST_DRIFTING_SECONDS = 6  # shorter takes are given no drift or tilt
TERRAIN_SUBJECTS = ("01", "03")  # the CMU subjects who climb stairs and rough ground
DANCER = "05"  # the CMU test subject who dances ballet

SLIDE_LIMIT = 0.3  # the most foot slide with Lock Feet on the Kinect, as a share of that without
LOCKED_ERROR_LIMIT = 1.0  # the most joint error with Lock Feet on the Kinect, as a share of that without
WORST_LOCKED_ERROR_LIMIT = 1.1  # the same in any one take
BENT_ANKLES_LIMIT = 1  # percent of any one take's frames, on which an ankle may be out of its range
TILT_LIMIT = 0.33  # the largest share of a tilt that Ground may leave
DRIFT_LIMIT = 0.2  # the largest share of a drift's error that Ground may leave
HIP_HEIGHT_LIMIT_MM = 20  # millimetres: the most that Ground may raise or lower the hips of an undamaged take


def with_root_moved(motion: Motion, by: Array) -> Motion:
    """Return the clip with its root moved `by` one vector (3,), or by one for each frame (frames, 3)."""
    translations = motion.translations.copy()
    translations[:, 0] += by
    return replace(motion, translations=translations)


def gliding(motion: Motion, speed: float = GLIDE_SPEED) -> Motion:
    """Add a steady level movement to the root, in metres a second, so that planted feet slide."""
    seconds = np.arange(len(motion)) / motion.fps
    return with_root_moved(motion, np.outer(seconds, speed * DIAGONAL))


def overstriding(motion: Motion, share: float = OVERSTRIDE_SHARE) -> Motion:
    """Make the root travel farther over the floor than the steps carry it, by a `share` of its true travel."""
    travel = motion.translations[:, 0] - motion.translations[0, 0]
    return with_root_moved(motion, travel * HORIZONTAL_MASK * share)


def drifting(motion: Motion, metres: float = DRIFT_METRES, bend: float = 0) -> Motion:
    """Raise the root by `metres` over the take: steadily, or along the first `bend` radians of a sine."""
    progress = np.linspace(0, 1, len(motion))
    profile = np.sin(bend * progress) if bend else progress
    return with_root_moved(motion, np.outer(profile, metres * Y_UP))


def tilted(motion: Motion, degrees: float) -> Motion:
    """Tilt the whole take, floor and all, about a level axis through the floor beneath its first frame."""
    tilt = rotations.from_vector(np.radians(degrees) * DIAGONAL)
    tilted_rotations = motion.rotations.copy()
    tilted_rotations[:, 0] = rotations.multiply(tilt, tilted_rotations[:, 0])
    from_pivot = motion.translations[:, 0] - motion.translations[0, 0] * HORIZONTAL_MASK
    return with_root_moved(replace(motion, rotations=tilted_rotations), rotations.rotate(tilt, from_pivot) - from_pivot)


def bent_ankles_percent(positions: Array, names: Sequence[str]) -> float:
    """Return the percentage of the frames on which a tracker's foot is out of its range beside the shin."""
    least, most = ANKLE_RANGE
    is_out = np.zeros(len(positions), bool)
    for side in ("left", "right"):
        toe = f"{side}_toe" if f"{side}_toe" in names else f"{side}_foot_index"
        knees, ankles, toes = (positions[:, names.index(name)] for name in (f"{side}_knee", f"{side}_ankle", toe))
        openings = np.arccos(dot(unit(knees - ankles), unit(toes - ankles)).clip(-1, 1))
        is_out |= (openings < least) | (openings > most)
    return 100 * float(is_out.mean())


def lock_feet_on_tracked(takes: Sequence[PairedTake]) -> Array:
    """Clean a real tracker's takes without Lock Feet and with it.

    Returns (takes, 2, 3): without the lock and with it, each as the foot slide in mm/s, the joint error in mm, and
    the `bent_ankles_percent`.
    """

    def scores(take: PairedTake, lock_feet: bool) -> tuple[float, float, float]:
        positions = real_trackers.cleaned_positions(take, lock_feet=lock_feet)
        feet = [joint for joint in take.scored if SCORED_FOOT_WORDS & set(anatomy.words(take.points.names[joint]))]
        is_planted = measures.joint_speeds(take.truth[:, feet], take.points.fps) < REFERENCE_PLANTED_SPEED
        slide = 1000 * measures.joint_speeds(positions[:, feet], take.points.fps)[is_planted].mean()
        return (
            slide,
            real_trackers.tracking_errors(positions, take)[0],
            bent_ankles_percent(positions, take.points.names),
        )

    return np.array([[scores(take, lock_feet=False), scores(take, lock_feet=True)] for take in takes])


def _lock_feet_on_damaged(truths: Sequence[Motion], add_damage: Callable[[Motion], Motion]) -> Array:
    """Damage clean takes, and clean them without Lock Feet and with it.

    Returns (takes, 2, 2): without the lock and with it, each as the foot slide in mm/s and the joint error in mm.
    """

    def slide_and_error(truth: Motion, damaged: Motion, lock_feet: bool) -> tuple[float, float]:
        positions = recover_motion(damaged, lock_feet=lock_feet).positions
        slide = measures.planted_foot_speeds(positions, truth).mean()
        return slide, measures.mean_error_mm(positions, kinematics.joint_positions(truth))

    scores = []
    for truth in truths:
        damaged = add_damage(truth)
        scores.append([slide_and_error(truth, damaged, lock_feet) for lock_feet in (False, True)])
    return np.array(scores)


def _lock_feet_row(
    name: str, scores: Array, slide_limit: float | None = None, error_limit: float | None = None
) -> TableRow:
    """Lay out the scores: the mean slides, the lock's share of the slide and of the joint error, and any ankles."""
    ankles = Limited(scores[:, 1, 2].max(), BENT_ANKLES_LIMIT) if scores.shape[2] > 2 else ""
    scores = scores[..., :2]
    (free_slide, free_error), (locked_slide, locked_error) = scores.mean(axis=0)
    worst_slide, worst_error = (scores[:, 1] / scores[:, 0]).max(axis=0)
    return [
        name,
        format_number(free_slide),
        format_number(locked_slide),
        check(locked_slide / free_slide, slide_limit),
        check(locked_error / free_error, error_limit),
        format_number(worst_slide),
        Limited(worst_error, WORST_LOCKED_ERROR_LIMIT),
        ankles,
    ]


def _lock_feet_rows(data: Path) -> Iterator[TableRow]:
    """Yield a row for each real tracker that travels, then for each simulated damage at each frame rate."""
    for tracker in ("kinect", "kinect rig"):
        yield _lock_feet_row(
            tracker, lock_feet_on_tracked(paired.load_takes(data, tracker, "test")), SLIDE_LIMIT, LOCKED_ERROR_LIMIT
        )
    yield _lock_feet_row("three_cameras", lock_feet_on_tracked(paired.load_takes(data, "three_cameras", "test")))

    rng = np.random.default_rng(0)
    cases: dict[str, Callable[[Motion], Motion]] = {
        "Wobble": lambda motion: damage.wobble(motion, rng, damage.Severity()).motion,
        f"The root glides at {GLIDE_SPEED} m/s": gliding,
        f"The root goes {OVERSTRIDE_SHARE:.0%} too far": overstriding,
    }
    for fps, truths in damaged_rotations.load_truths(data / "cmu" / "test").items():
        for name, add_damage in cases.items():
            yield _lock_feet_row(f"{name}, {fps} fps", _lock_feet_on_damaged(truths, add_damage))


def print_lock_feet_table(data: Path) -> None:
    """Print the foot slide and the joint error with Lock Feet, over those of `auto` alone."""
    speeds = ["Planted foot, mm/s", "With the lock"]
    header = [
        "Capture",
        *speeds,
        "Slide",
        "Joint error",
        "Worst take's slide",
        "Worst joint error",
        "Most ankles out of range, %",
    ]
    print_table("Lock Feet after auto, over auto alone", header, _lock_feet_rows(data))


@dataclass(frozen=True)
class GroundCase:
    """One row of Ground's table: some takes, and what to measure on each."""

    name: str
    takes: Sequence[Motion]
    measure: Callable[[Motion], float]
    mean_limit: float | None
    worst_take_limit: float


def share_left_by_ground(truth: Motion, damaged: Motion) -> float:
    """Return the share of the damage's joint error that is left after cleaning with Ground.

    The result is compared with the cleaned `truth`, so that what `auto` would do anyway is not counted.
    """
    grounded = recover_motion(damaged, ground=True).positions
    reference = recover_motion(truth).positions
    return measures.mean_error_mm(grounded, reference) / measures.joint_error_mm(damaged, truth)


def hip_height_change_mm(motion: Motion) -> float:
    """Return the most that Ground moves the hips up or down in any frame, in millimetres."""
    grounded_heights = recover_motion(motion, ground=True).positions[:, 0] @ Y_UP
    heights = recover_motion(motion, ground=False).positions[:, 0] @ Y_UP
    return 1000 * float(np.abs(grounded_heights - heights).max())


def share_of_tilt_left(truth: Motion, degrees: float) -> float:
    """Tilt a take, and return the share of that angle which is left in the root's rotation after Ground."""
    grounded = recover_motion(tilted(truth, degrees), ground=True).motion
    reference = recover_motion(truth).motion
    return float(np.degrees(rotations.angle(grounded.rotations[:, 0], reference.rotations[:, 0])).mean() / degrees)


def _share_of_drift_left(truth: Motion, metres: float, bend: float) -> float:
    """Add a drift in height to a take, and return the share of its error that is left after Ground."""
    return share_left_by_ground(truth, drifting(truth, metres, bend))


def _build_ground_cases(data: Path) -> list[GroundCase]:
    """Read the level takes and those on terrain at 30 fps, and return the table's cases."""
    terrain_paths = []
    for subject in TERRAIN_SUBJECTS:
        terrain_paths += sorted((data / "cmu" / "train").glob(f"{subject}_*"))
    level_paths = clips.paths_of_test_subjects(data / "cmu" / "test")
    level = [clips.cmu_at_rate(clips.read_cmu(path), 30) for path in level_paths]
    terrain = [clips.cmu_at_rate(clips.read_cmu(path), 30) for path in terrain_paths]
    long_level = [take for take in level if len(take) >= SHORTEST_DRIFTING_SECONDS * take.fps]
    dances: list[Motion] = []
    others: list[Motion] = []
    for path, take in zip(level_paths, level):
        if take in long_level:
            (dances if path.name.startswith(DANCER) else others).append(take)
    long_terrain = [take for take in terrain if len(take) >= SHORTEST_DRIFTING_SECONDS * take.fps]

    cases = []
    drifts = {
        "A steady drift of 25 cm": partial(_share_of_drift_left, metres=DRIFT_METRES, bend=0),
        "A drift that sinks by 25 cm and turns back": partial(
            _share_of_drift_left, metres=-DRIFT_METRES, bend=SAG_RADIANS
        ),
    }
    for name, drift_left in drifts.items():
        for place, takes in (("level", long_level), ("on stairs and rough ground", long_terrain)):
            cases.append(GroundCase(f"{name}, {place}: share left", takes, drift_left, DRIFT_LIMIT, DRIFT_LIMIT))
    for degrees in TILTS_DEGREES:
        tilt_left = partial(share_of_tilt_left, degrees=degrees)
        for place, takes in (("dancing", dances), ("other level takes", others), ("on rough ground", long_terrain)):
            label = f"A tilt of {degrees}°, {place}: share left"
            cases.append(GroundCase(label, takes, tilt_left, TILT_LIMIT, NEVER_WORSE_LIMIT))
    for name, takes in (("Stairs, jumps and rough ground", terrain), ("Dancing, running and jumping", level)):
        label = f"{name} as captured: mm that the hips move"
        cases.append(GroundCase(label, takes, hip_height_change_mm, HIP_HEIGHT_LIMIT_MM, HIP_HEIGHT_LIMIT_MM))
    return cases


def _ground_row(case: GroundCase) -> TableRow:
    """Measure one case on all its takes."""
    values = [case.measure(take) for take in case.takes]
    return [
        case.name,
        str(len(values)),
        format_number(float(np.median(values))),
        check(float(np.mean(values)), case.mean_limit),
        Limited(max(values), case.worst_take_limit),
    ]


def print_ground_table(data: Path) -> None:
    """Print how much of a drift or a tilt Ground leaves, and how far it moves takes that have neither."""
    header = ["Case", "Takes", "Median", "Mean", "Worst take"]
    print_table("Ground, at 30 fps", header, map(_ground_row, _build_ground_cases(data)))
