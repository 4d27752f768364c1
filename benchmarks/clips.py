"""The captures that the benchmarks run on, in metres."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, read_bvh
from mocap_recovery.core.clips import dead_frames, kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import tree
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.skeleton import proportions

CMU_METRES = 0.056444
HUMAN_METRES = 1.9
ROTATION_CLIPS = ("05_02", "05_14", "05_16", "09_12", "86_01", "86_09")
TEST_SUBJECTS = ("05", "09", "86")


def scaled(motion: Motion, factor: float) -> Motion:
    skeleton = motion.skeleton
    skeleton = replace(skeleton, offsets=skeleton.offsets * factor, tips=skeleton.tips * factor)
    return replace(motion, skeleton=skeleton, translations=motion.translations * factor)


def cmu(path: Path) -> Motion:
    """A CMU clip without its T-pose."""
    motion = read_bvh(path)
    return scaled(
        replace(motion, fps=120.0).take(slice(max(1, dead_frames.live_frames(motion).start), None)), CMU_METRES
    )


def other_rig(path: Path) -> Motion:
    """Any BVH file, scaled to the size of a person so that millimetres compare."""
    motion = read_bvh(path)
    motion = motion.take(dead_frames.live_frames(motion))
    return scaled(motion, HUMAN_METRES / proportions.measure(motion).size)


def held_out(folder: Path) -> list[Path]:
    return [path for subject in TEST_SUBJECTS for path in sorted(folder.glob(f"{subject}_*.bvh"))]


def first_seconds(motion: Motion, seconds: float) -> Motion:
    return motion.take(slice(round(seconds * motion.fps)))


def thinned(motion: Motion, step: int) -> Motion:
    return replace(motion.take(slice(None, None, step)), fps=motion.fps / step)


def as_points(motion: Motion) -> Points:
    """The papers' joints: no thumbs, finger tips or bones of zero length."""
    positions, parents = kinematics.joint_positions(motion), kinematics.point_parents(motion.skeleton)
    names = [*motion.names, *(motion.names[leaf] + "_End" for leaf in kinematics.bones_with_tips(motion.skeleton))]
    lengths = norm(positions[0] - positions[0, parents])
    kept = [
        joint
        for joint, name in enumerate(names)
        if parents[joint] < 0 or (lengths[joint] > 1e-6 and "Thumb" not in name and "Index1_End" not in name)
    ]
    above = [next((kept.index(a) for a in tree.lineage(parents, joint)[1:] if a in kept), -1) for joint in kept]
    return Points(tuple(names[j] for j in kept), np.array(above), motion.fps, positions[:, kept], lengths[kept])
