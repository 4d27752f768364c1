"""Armatures fitted to points: how closely they play clean joints, and how true they are from the Kinect's."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mocap_recovery.core import Motion, Settings
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.formats.document import Document
from mocap_recovery.core.importing.capture import captures_of
from mocap_recovery.core.importing.options import ImportOptions
from mocap_recovery.core.importing.rigger import stand_takes
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.recover import recover
from mocap_recovery.core.steps import finish

from . import clips, measures, paired, tables

ERROR_LIMIT_MM = 15
ACCELERATION_LIMIT = 1.2
KINECT_LIMIT_MM = 19  # the error of the Kinect's own rig after `auto`
FLIP_DEGREES = 45  # of twist from one frame to the next, at 30 fps
LONG_BONES = ("Arm", "ForeArm", "UpLeg", "Leg")


def _both_sides(parts: Mapping[str, str]) -> dict[str, str]:
    return {f"{side}_{part}": side.title() + bone for side in ("left", "right") for part, bone in parts.items()}


LIMB_JOINTS = _both_sides(
    {"shoulder": "Arm", "elbow": "ForeArm", "wrist": "Hand", "hip": "UpLeg", "knee": "Leg", "ankle": "Foot"}
)
# The armature's bone that plays each joint that is scored.
BONE_OF_JOINT = LIMB_JOINTS | _both_sides({"toe": "ToeBase"}) | {"pelvis": "Hips", "neck": "Neck", "head": "Head"}
_KINECT_LIKE = BONE_OF_JOINT | {"neck": "Neck1"}
# For each set of joints that a tracker may give, the joint of CMU's skeleton that stands for each.
JOINT_SETS = {
    "12: the limbs": LIMB_JOINTS,
    "17: and pelvis, neck, head, toes": _KINECT_LIKE,
    "23: and spine, clavicles, hands": _KINECT_LIKE
    | {"spine1": "Spine", "spine2": "Spine1"}
    | _both_sides({"collar": "Shoulder", "hand": "HandIndex1"}),
}


class FitScores(NamedTuple):
    """How one armature plays the joints that it was fitted to."""

    error_mm: float
    acceleration: float  # as a multiple of the joints' own
    flips: int  # frames on which a long bone's twist leaps


def imported(points: Points, settings: Settings | None = None) -> tuple[Motion | Points, Array]:
    """Return what importing gives, cleaned if there are `settings`, and its joints in the space of the `points`."""
    options = ImportOptions()
    bare = replace(points, parents=np.full(len(points.names), -1))
    captures = captures_of(Document({"": bare}, save=print), options)
    clip = captures[""].clip
    assert isinstance(clip, Points)
    if settings:
        clip = finish(recover(clip, settings, Hints())).clip
    take = finish(stand_takes(captures, {"": clip}, options))[""]
    space = take.rigger.space
    return take.clip, (kinematics.points_of(take.clip).positions + space.origin) @ space.axes / space.metres


def fitted(points: Points, settings: Settings | None = None) -> tuple[Motion, Array]:
    """Return the armature that importing gives, cleaned if there are `settings`, and its scored joints' positions.

    Those are (frames, points, 3) in the space of the `points`, and NaN for a point that is not scored.
    """
    armature, joints = imported(points, settings)
    assert isinstance(armature, Motion)
    positions = np.full_like(points.positions, np.nan)
    for point, name in enumerate(points.names):
        if name in BONE_OF_JOINT:
            positions[:, point] = joints[:, armature.names.index(BONE_OF_JOINT[name])]
    return armature, positions


def joints_of(motion: Motion, joint_set: Mapping[str, str]) -> Points:
    """Return one of the JOINT_SETS of a CMU clip."""
    positions = kinematics.joint_positions(motion)[:, [motion.names.index(bone) for bone in joint_set.values()]]
    return Points(tuple(joint_set), np.full(len(joint_set), -1), motion.fps, positions)


def score_fit(points: Points) -> FitScores:
    """Fit an armature to clean joints, and return how well it plays them."""
    armature, positions = fitted(points)
    is_scored = ~np.isnan(positions[0, :, 0])
    positions, truth = positions[:, is_scored], points.positions[:, is_scored]
    played, given = (norm(np.diff(each, 2, axis=0)).mean() for each in (positions, truth))
    return FitScores(measures.mean_error_mm(positions, truth), played / given, count_flips(armature))


def count_flips(armature: Motion) -> int:
    """Return how often a long bone twists by more than FLIP_DEGREES in a thirtieth of a second."""
    bones = [armature.names.index(side + bone) for side in ("Left", "Right") for bone in LONG_BONES]
    local = armature.rotations[:: max(1, round(armature.fps / 30)), bones]
    steps = rotations.to_vector(rotations.between(local[:-1], local[1:]))
    twists = (steps * kinematics.bone_axes(armature.skeleton)[bones]).sum(axis=-1)
    return int((np.abs(np.degrees(twists)) > FLIP_DEGREES).sum())


def kinect_error_mm(take: paired.PairedTake) -> float:
    """Return the distance from the truth of an armature that is fitted to the Kinect's joints after `auto`."""
    _, positions = fitted(take.points, Settings())
    return 1000 * measures.mean_distance(positions[:, take.scored], take.truth[:, take.scored])


def print_armature_tables(data: Path) -> None:
    """Print the fit to the joints of CMU's test clips, and that to the Kinect's."""
    motions = [clips.read_cmu(path) for path in clips.paths_of_test_subjects(data / "cmu" / "test")]

    def row(title: str, fps: int) -> tables.TableRow:
        scores = [score_fit(joints_of(clips.cmu_at_rate(motion, fps), JOINT_SETS[title])) for motion in motions]
        errors, accelerations, flips = np.transpose(scores)
        return [
            title,
            str(fps),
            tables.format_number(errors.mean()),
            tables.Limited(errors.max(), ERROR_LIMIT_MM),
            tables.format_number(accelerations.mean()),
            tables.Limited(accelerations.max(), ACCELERATION_LIMIT),
            tables.Limited(flips.sum(), 0),
        ]

    header = ["Joints", "fps", "Error, mm", "Worst take", "Acceleration, ×", "Worst take", "Twist flips"]
    rows = (row(title, fps) for title in JOINT_SETS for fps in (120, 30))
    tables.print_table("Armatures fitted to clean joints", header, rows, label_columns=2)
    errors = [kinect_error_mm(take) for take in paired.load_takes(data, "kinect", "test")]
    kinect: tables.TableRow = [
        "Kinect",
        tables.Limited(float(np.mean(errors)), KINECT_LIMIT_MM),
        tables.format_number(max(errors)),
    ]
    tables.print_table("Armatures fitted to a tracker's joints", ["Tracker", "Error, mm", "Worst take"], [kinect])
