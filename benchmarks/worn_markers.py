"""Marker sets worn by CMU's takes, and how near the armature that is fitted to them comes to the true joints."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, cross, norm, unit

from . import armatures, clips, tables

ERROR_LIMIT_MM = 25
PLACEMENT_METRES = 0.006  # the standard deviation on each axis of where a marker is stuck
SKIN_METRES = 0.004  # the same of how far it slides for each radian that a joint beside it turns
NOISE_METRES = 0.0003

# For each segment: the bone that moves it, the joint at its origin, and for a limb's the joint that it points to.
# Its axes are outwards, up and forwards, for a limb that hangs with its palm towards the body.
_SEGMENTS = {
    "pelvis": ("Hips", "{}UpLeg", ""),
    "chest": ("Spine1", "{}Arm", ""),
    "girdle": ("{}Shoulder", "{}Arm", ""),
    "head": ("Head", "Head", ""),
    "arm": ("{}Arm", "{}ForeArm", "{}Arm"),
    "forearm": ("{}ForeArm", "{}Hand", "{}ForeArm"),
    "wrist": ("{}Hand", "{}Hand", "{}ForeArm"),
    "hand": ("{}FingerBase", "{}Hand", "{}ForeArm"),
    "thigh": ("{}UpLeg", "{}Leg", "{}UpLeg"),
    "shin": ("{}Leg", "{}Foot", "{}Leg"),
    "foot": ("{}Foot", "{}ToeBase", "{}Leg"),
}
# Each marker's segment, and its place there in centimetres. One whose name has no "{}" for a side is on the midline.
Worn = Mapping[str, tuple[str, float, float, float]]
_GAIT_TRUNK: Worn = {
    "{}FHD": ("head", 6, 10, 8),
    "{}BHD": ("head", 6, 9, -8),
    "C7": ("chest", 0, 7, -8),
    "T10": ("chest", 0, -17, -12),
    "CLAV": ("chest", 0, 1, 7),
    "STRN": ("chest", 0, -17, 12),
    "{}SHO": ("girdle", 0, 5.5, -0.5),
}
_GAIT_LIMBS: Worn = {
    "{}UPA": ("arm", 5.5, 14, -1),
    "{}ELB": ("arm", 4.2, 0, 0),
    "{}FRM": ("forearm", 3.5, 10, 1),
    "{}WRA": ("wrist", 1, 0, 4),
    "{}WRB": ("wrist", 1, 0, -4),
    "{}FIN": ("hand", 2.5, -8, 1.5),
    "{}THI": ("thigh", 9, 17, 1),
    "{}KNE": ("thigh", 6, 0, 0),
    "{}ANK": ("shin", 4.5, 0, -0.5),
    "{}HEE": ("foot", 0, 2, -18),
    "{}TOE": ("foot", 0, 2.5, 0),
}
_PLATE = ((0, 3, 3), (0, 3.5, -3), (0, -4, 3.5), (1, -3, -2))
_PLATE_PLACES = {
    "arm": (5, 14, 0),
    "forearm": (4, 9, 0),
    "thigh": (9, 19, 0),
    "shin": (6, 18, 0),
    "foot": (2, 4, -7),
    "hand": (2.5, -7, 0),
}
MARKER_SETS: Mapping[str, Worn] = {
    "Plug-in Gait": {
        **_GAIT_TRUNK,
        **_GAIT_LIMBS,
        "{}ASI": ("pelvis", 3, 9, 6),
        "{}PSI": ("pelvis", -5, 12, -12),
        "{}TIB": ("shin", 6.5, 15, 1),
    },
    "CMU": {
        **_GAIT_TRUNK,
        **_GAIT_LIMBS,
        "{}FWT": ("pelvis", 4, 10, 7),
        "{}BWT": ("pelvis", -1, 12, -12),
        "{}SHN": ("shin", 2, 20, 5),
        "{}MT5": ("foot", 4.5, 1, -2),
    },
    "Motive Baseline": {
        "HeadTop": ("head", 0, 18, 0),
        "HeadFront": ("head", 0, 11, 10),
        "HeadSide": ("head", 8, 10, 0),
        "BackTop": ("chest", 0, 5, -9),
        "Chest": ("chest", 0, -9, 11),
        "Back{side}": ("chest", -9, -15, -12),
        "Waist{}Front": ("pelvis", 3, 10, 7),
        "Waist{}Back": ("pelvis", -3, 12, -12),
        "{}ShoulderTop": ("girdle", -1, 6, 0),
        "{}ShoulderBack": ("girdle", -3, 1, -8),
        "{}UArmHigh": ("arm", 2, 15, -5),
        "{}ElbowOut": ("arm", 4.2, 0, -0.5),
        "{}WristIn": ("wrist", 0, 0, 3.8),
        "{}WristOut": ("wrist", 0, 0, -3.8),
        "{}HandOut": ("hand", 2.5, -7, -2.5),
        "{}Thigh": ("thigh", 1, 20, 9),
        "{}KneeOut": ("thigh", 6, 0, 0),
        "{}Shin": ("shin", 0, 21, 5),
        "{}AnkleOut": ("shin", 4.5, 0, -0.5),
        "{}ToeIn": ("foot", -4, 1.5, 0.5),
        "{}ToeOut": ("foot", 5, 1, -2),
    },
    "Nameless clusters": {
        **{f"{{}}a{row}": ("pelvis", -5 - row, 8 + 7 * row, -12) for row in range(2)},
        **{f"{{}}b{row}": ("chest", -10 - 2 * row, -3 - 11 * row, -11) for row in range(2)},
        **{f"{{}}c{row}": ("head", 6 + row, 10, 8 - 15 * row) for row in range(2)},
        **{
            f"{{}}{'defghi'[plate]}{corner}": (segment, x + dx, y + dy, z + dz)
            for plate, (segment, (x, y, z)) in enumerate(_PLATE_PLACES.items())
            for corner, (dx, dy, dz) in enumerate(_PLATE)
        },
    },
}
SKIN_SHARES = {"Nameless clusters": 0.25}  # of SKIN_METRES, for a set whose markers are on plates


def worn(motion: Motion, title: str, rng: np.random.Generator) -> Points:
    """Return one of the MARKER_SETS on a CMU clip in metres: stuck on by hand, on skin that slides, and with noise."""
    axes, heads = kinematics.world_poses(motion)
    rest = dict(zip(motion.names, kinematics.rest_positions(motion.skeleton)))
    turns = rotations.to_vector(motion.rotations)
    paths = {}
    for label, (segment, *place) in MARKER_SETS[title].items():
        for side, outwards in (("Left", 1), ("Right", -1)) if "{" in label else (("Left", 1),):
            name, origin, above = (each.format(side) for each in _SEGMENTS[segment])
            name = name if name in rest else origin  # a skeleton may lack the bone within the hand
            start = rest[origin] * [1 if "{" in label or segment == "head" else 0, 1, 1]
            below = {"foot": f"{side}Foot"}.get(segment, origin)
            up = unit(rest[above] - rest[below]) if above else np.array([0.0, 1, 0])
            own_axes = np.array([outwards * cross(up, np.array([0.0, 0, 1])), up, [0, 0, 1]])
            bone = motion.names.index(name)
            offset = start - rest[name] + rng.normal(np.divide(place, 100) @ own_axes, PLACEMENT_METRES)
            beside = turns[:, [bone, min(bone + 1, len(motion.names) - 1)]] * [[[bone > 0], [1]]]
            sliding = rng.normal(0, SKIN_METRES * SKIN_SHARES.get(title, 1), (6, 3))
            offsets = offset + (beside - beside.mean(axis=0)).reshape(-1, 6) @ sliding
            path = heads[:, bone] + np.einsum("tij,tj->ti", axes[:, bone], offsets)
            paths[label.format(side[0], side=side)] = rng.normal(path, NOISE_METRES)
    return Points(tuple(paths), np.full(len(paths), -1), motion.fps, np.stack([*paths.values()], 1), are_markers=True)


def joint_errors_mm(motion: Motion, markers: Points) -> Array:
    """Return (joints,): the mean error of the shoulders, elbows, wrists, hips, knees and ankles of a fitted armature.

    It is infinite if the markers give none.
    """
    armature, joints = armatures.imported(markers)
    if not isinstance(armature, Motion):
        return np.full(len(armatures.LIMB_JOINTS), np.inf)
    bones = armatures.LIMB_JOINTS.values()
    truth = kinematics.joint_positions(motion)[:, [motion.names.index(bone) for bone in bones]]
    return 1000 * norm(joints[:, [armature.names.index(bone) for bone in bones]] - truth).mean(axis=0)


def print_worn_markers_table(folder: Path) -> None:
    """Print the errors of the armatures that each marker set gives, on the CMU test clips in a `folder`."""
    motions = [clips.cmu_at_rate(clips.read_cmu(path), 60) for path in clips.paths_of_test_subjects(folder)]

    def row(title: str) -> tables.TableRow:
        rng = np.random.default_rng(0)
        errors = np.array([joint_errors_mm(motion, worn(motion, title, rng)) for motion in motions])
        fitted = errors[np.isfinite(errors[:, 0])]
        by_joint = fitted.reshape(len(fitted), 2, -1).mean(axis=(0, 1))
        mean, worst = (tables.Limited(each, ERROR_LIMIT_MM) for each in (fitted.mean(), fitted.mean(axis=1).max()))
        return [title, f"{len(fitted)} of {len(errors)}", mean, worst, tables.format_numbers(by_joint)]

    header = ["Set", "Fitted", "Error, mm", "Worst take", "Shoulder, elbow, wrist, hip, knee, ankle"]
    tables.print_table("Armatures fitted to markers", header, map(row, MARKER_SETS))
