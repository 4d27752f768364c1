"""Takes in MediaPipe's layout: made from the sample walk, or tracked in real video."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks import one_camera, paired
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.formats import bvh
from mocap_recovery.core.formats.bvh_syntax import BvhFile, BvhJoint
from mocap_recovery.core.skeleton.layouts import LAYOUTS
from support import walk

NAMES = LAYOUTS["MediaPipe"].names
HIPS = [NAMES.index("left_hip"), NAMES.index("right_hip")]
DEPTH_EXCESS = 2.5  # how many times too large the depth of the picture landmarks is
# The walk's bone that each landmark lies at or near, by the landmark's last word. Any other is on the head.
_BONES = {
    "shoulder": "Arm",
    "elbow": "ForeArm",
    **dict.fromkeys(("wrist", "pinky", "index", "thumb"), "Hand"),
    "hip": "UpLeg",
    "knee": "Leg",
    **dict.fromkeys(("ankle", "heel"), "Foot"),
    "foot_index": "ToeBase",
}


class Landmarks(NamedTuple):
    """What MediaPipe gives for a take."""

    world: np.ndarray  # (frames, 33, 3)
    picture: np.ndarray  # (frames, 33, 3), or without depth
    visibility: np.ndarray  # (frames, 33)


def walking(seconds=3):
    """The sample walk seen from half to the side, with a little noise. The picture is square."""
    motion = walk(seconds)
    joints = kinematics.joint_positions(motion)
    rng = np.random.default_rng(0)
    columns = []
    for name in NAMES:
        side, _, part = name.partition("_")
        bone = side.title() + _BONES[part] if part in _BONES else "Head"
        is_beside = part not in _BONES or part in ("pinky", "index", "thumb", "heel")
        columns.append(joints[:, motion.names.index(bone)] + is_beside * rng.normal(0, 0.04, 3))
    turn = np.sqrt(1 / 2)
    seen = np.stack(columns, axis=1) @ np.array([[turn, 0, turn], [0, -1, 0], [turn, 0, -turn]])
    seen += rng.normal(0, 0.003, seen.shape)
    world = seen - seen[:, HIPS].mean(axis=1, keepdims=True)
    picture = world * (1, 1, DEPTH_EXCESS) / 3 + (0.5, 0.5, 0)
    return Landmarks(world.round(5), picture.round(5), rng.uniform(0.9, 1, world.shape[:2]).round(3))


def filmed(data, frames=150):
    """The start of a real video's landmarks, from the folder of real captures."""
    with np.load(data / "paired" / "video_one_camera" / "test" / "S1_acting3_cam1.npz") as take:
        return Landmarks(*(take[name][:frames].astype(float).round(5) for name in ("noisy", "screen", "confidence")))


def solved_rig(data, path, frames=150):
    """Write the start of a real video's landmarks as a BVH rig, and return its `path`."""
    take = paired.read_take(data / "paired" / "video_one_camera" / "test" / "S1_acting3_cam1.npz")
    motion = one_camera.as_rig(take).motion.take(slice(frames))
    joints = [
        BvhJoint(name, parent, tuple(offset), ["Zrotation", "Xrotation", "Yrotation"])
        for name, parent, offset in zip(motion.names, motion.parents.tolist(), motion.skeleton.offsets)
    ]
    at_rest = BvhFile(joints, 1 / motion.fps, np.zeros((frames, 3 * len(joints))))
    bvh.write(path, bvh.with_motion(at_rest, replace(bvh.to_motion(at_rest), rotations=motion.rotations)))
    return path
