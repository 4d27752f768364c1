"""Clean captures of any skeleton as *performances*: which way each segment of a body points, whatever its lengths.

A segment's rotation has its X axis along the segment, and its Y axis along the hinge that it bends about. That needs
no rest pose, on which the captures disagree. The world has Y up.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mocap_recovery.core import Motion, read_bvh
from mocap_recovery.core.clips import dead_frames, kinematics, resampling
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, cross, dot, norm, unit
from mocap_recovery.core.models.body_features import NETWORK_FPS

from .. import motions

FOLDERS = (*motions.CAPTURE_FOLDERS, "cmu_slow")
CACHE_FILE = "performances.npz"  # in the folder of the shots
FPS = NETWORK_FPS
FEWEST_FRAMES = 2 * FPS
SIDES = ("left", "right")
LIMB_SEGMENTS = ("upper_arm", "forearm", "thigh", "shin", "foot")
SEGMENTS = ("pelvis", "chest", "head", *(f"{side}_{part}" for side in SIDES for part in LIMB_SEGMENTS))
UPRIGHT_QUANTILE = 0.7  # of a take's frames, by the height of the trunk's direction
STRAIGHT_LIMB_SINE = 0.3  # of a bend, below which a limb's hinge is taken more from its bone than from its joints

# What the three kinds of capture call each joint. A limb's names follow its side, as "Left" or "l".
_TRUNK_NAMES = {"pelvis": ("Hips", "hip"), "spine": ("Spine", "Chest", "chest"), "head": ("Head", "head")}
_LIMB_NAMES = {
    "shoulder": ("Arm", "Shldr", "Shoulder"),  # the captures that have an Arm call the clavicle Shoulder
    "elbow": ("ForeArm", "Elbow"),
    "wrist": ("Hand", "Wrist"),
    "hip": ("UpLeg", "Thigh", "Hip"),
    "knee": ("Leg", "Shin", "Knee"),
    "ankle": ("Foot", "Ankle"),
    "toe": ("ToeBase", "Toe", "Foot tip"),
}


class Performance(NamedTuple):
    """One capture at FPS. Lengths are in legs, from hip to knee to ankle."""

    name: str
    rotations: Array  # (frames, SEGMENTS, 4)
    hips: Array  # (frames, 3): the point between the hip joints
    foot_speeds: Array  # (frames, 4): of the left ankle and toe, and then the right, in legs a second

    def take(self, frames: slice) -> "Performance":
        """The performance of only these `frames`."""
        return Performance(self.name, self.rotations[frames], self.hips[frames], self.foot_speeds[frames])


def load_performances(data: Path, cache: Path) -> list[Performance]:
    """Every training capture in the `data` folder. They are read once, and then kept in the file `cache`."""
    if not cache.exists():
        found = {}
        for path in (path for folder in FOLDERS for path in sorted((data / folder).glob("*.bvh*"))):
            motion = read_bvh(path)
            motion = motion.take(slice(max(1, dead_frames.live_frames(motion).start), None))  # frame 0 may be a T-pose
            if len(motion) * FPS / motion.fps > FEWEST_FRAMES:
                name = path.name.partition(".")[0]
                found[name] = performance_of(name, motion)
        _, *fields = zip(*found.values())
        np.savez(cache, *map(np.concatenate, fields), names=list(found), lengths=[len(hips) for hips in fields[1]])
    with np.load(cache) as file:
        starts = np.cumsum(file["lengths"])[:-1]
        parts = [np.split(file[f"arr_{index}"], starts) for index in range(3)]
        return [Performance(*row) for row in zip(file["names"].tolist(), *parts)]


def drawing_weights(performances: Sequence[Performance]) -> Array:
    """How likely each performance should be drawn: more if it is long, and if its segments move far on the pelvis."""
    weights = []
    for performance in performances:
        sample = performance.rotations[::FPS]
        local = rotations.between(sample[:, :1], sample)
        weights.append(len(performance.hips) ** 0.8 * norm(local - local.mean(axis=0)).mean())
    return np.array(weights)


def performance_of(name: str, motion: Motion) -> Performance:
    """The performance in one of the training captures."""
    motion = resampling.motion_at(motion, np.arange(0, len(motion) - 1, motion.fps / FPS), FPS)
    axes, heads = kinematics.world_poses(motion)
    positions = kinematics.heads_and_tips(motion.skeleton, axes, heads)
    index = _joint_indices(kinematics.point_names(motion.skeleton))
    joints = {role: positions[:, joint] for role, joint in index.items()}
    bone_axes = {role: axes[:, joint] for role, joint in index.items() if joint < len(motion.names)}

    leg = np.median(norm(joints["left_knee"] - joints["left_hip"]) + norm(joints["left_ankle"] - joints["left_knee"]))
    feet = np.stack([joints[f"{side}_{part}"] for side in SIDES for part in ("ankle", "toe")], axis=1)
    return Performance(
        name,
        rotations.continuous(segment_rotations(joints, bone_axes)),
        (joints["left_hip"] + joints["right_hip"]) / 2 / leg,
        norm(np.gradient(feet, axis=0)) * FPS / leg,
    )


def segment_rotations(joints: dict[str, Array], bone_axes: dict[str, Array]) -> Array:
    """(frames, SEGMENTS, 4), from the joints' positions (frames, 3), and their bones' axes (frames, 3, 3)."""

    def carried(vectors: Array, bone: str) -> Array:
        """The direction that is fixed in a bone, and on average nearest to the `vectors`."""
        return bone_axes[bone] @ unit(np.einsum("fij,fi->j", bone_axes[bone], vectors))

    hip_line = unit(joints["left_hip"] - joints["right_hip"])
    shoulder_line = unit(joints["left_shoulder"] - joints["right_shoulder"])
    hips = (joints["left_hip"] + joints["right_hip"]) / 2
    trunk = (joints["left_shoulder"] + joints["right_shoulder"]) / 2 - hips
    # Skeletons put the spine at different depths, so it counts as straight wherever the trunk is most upright.
    is_upright = unit(trunk)[:, 1] >= np.quantile(unit(trunk)[:, 1], UPRIGHT_QUANTILE)
    off_middle = np.einsum("fij,fi->fj", bone_axes["spine"], joints["spine"] - hips - trunk / 2)
    lower_trunk = joints["spine"] - hips - bone_axes["spine"] @ off_middle[is_upright].mean(axis=0)
    aims = {
        "pelvis": (lower_trunk, hip_line),
        "chest": (trunk - lower_trunk, shoulder_line),
        "head": (carried(trunk, "head"), carried(shoulder_line, "head")),
    }
    for side in SIDES:
        upper_arm, forearm = _directions(joints, side, ("shoulder", "elbow", "wrist"))
        thigh, shin, foot = _directions(joints, side, ("hip", "knee", "ankle", "toe"))
        elbow_bend, knee_bend = cross(upper_arm, forearm), cross(thigh, shin)
        elbow_hinge = elbow_bend + STRAIGHT_LIMB_SINE * carried(elbow_bend, f"{side}_shoulder")
        knee_hinge = knee_bend + STRAIGHT_LIMB_SINE * carried(knee_bend + STRAIGHT_LIMB_SINE * hip_line, f"{side}_hip")
        sole_line = carried(cross(foot, shin), f"{side}_ankle")
        limb_aims = (upper_arm, elbow_hinge), (forearm, elbow_hinge), (thigh, knee_hinge), (shin, knee_hinge)
        aims |= {f"{side}_{part}": aim for part, aim in zip(LIMB_SEGMENTS, (*limb_aims, (foot, sole_line)))}
    return np.stack([_aimed(*aims[segment]) for segment in SEGMENTS], axis=1)


def _directions(joints: dict[str, Array], side: str, parts: tuple[str, ...]) -> Array:
    """(bones, frames, 3): the unit vectors from each of a limb's `parts` to the next."""
    return unit(np.diff([joints[f"{side}_{part}"] for part in parts], axis=0))


def _aimed(along: Array, hinge: Array) -> Array:
    """(frames, 4): the rotations whose X axis lies exactly `along`, and whose Y axis is nearest to the `hinge`."""
    along = unit(along)
    return rotations.from_axes(along, unit(hinge - along * dot(hinge, along)[:, None]))


def _joint_indices(names: tuple[str, ...]) -> dict[str, int]:
    """The index among the `names` of each joint that a performance is made from."""
    candidates: dict[str, tuple[str, ...]] = dict(_TRUNK_NAMES)
    for side in SIDES:
        for part, known in _LIMB_NAMES.items():
            candidates[f"{side}_{part}"] = tuple(start + name for name in known for start in (side.title(), side[0]))
    return {role: next(names.index(name) for name in known if name in names) for role, known in candidates.items()}
