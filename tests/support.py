"""Clips and measures that many tests share."""

import os
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from benchmarks import damage, measures
from mocap_recovery.core import Motion
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.formats import bvh
from mocap_recovery.core.maths import rotations
from sample_data import make

ROOT = Path(__file__).parent.parent
WALK, DAMAGED = ROOT / "sample_data" / "walk.bvh", ROOT / "sample_data" / "walk_damaged.bvh"
RELEASES = ROOT / "tests" / "releases"
LOW_RANK = ("low-rank", "isometric", "spatiotemporal")
LEFT_LEG = ("LeftUpLeg", "LeftLeg", "LeftFoot", "LeftToeBase")
RIGS = {
    "Mixamo": "mixamorig:Hips Spine Spine2 Neck Head {Side}Shoulder {Side}Arm {Side}ForeArm {Side}Hand "
    "{Side}UpLeg {Side}Leg {Side}Foot {Side}ToeBase",
    "Daz": "hip abdomen chest neck head {s}Collar {s}Shldr {s}ForeArm {s}Hand {s}Thigh {s}Shin {s}Foot {s}Toe",
    "Unreal": "pelvis spine_01 spine_03 neck_01 head clavicle_{s} upperarm_{s} lowerarm_{s} hand_{s} "
    "thigh_{s} calf_{s} foot_{s} ball_{s}",
    "Rigify": "spine spine.001 spine.003 spine.004 spine.006 shoulder.{S} upper_arm.{S} forearm.{S} hand.{S} "
    "thigh.{S} shin.{S} foot.{S} toe.{S}",
    "Kinect": "SpineBase SpineMid SpineShoulder Neck Head Collar{Side} Shoulder{Side} Elbow{Side} Wrist{Side} "
    "Hip{Side} Knee{Side} Ankle{Side} Foot{Side}",
    "nameless": "a b c d e f{n} g{n} h{n} i{n} j{n} k{n} m{n} n{n}",
}
COMMAND = [sys.executable, "-c", "import sys; from mocap_recovery.core.cli.main import main; sys.exit(main())"]
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs process groups, file modes and resource limits")
seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@cache
def _walk(seconds, fps):
    return bvh.to_motion(make.walk(seconds, fps))


def walk(seconds=6, fps=30) -> Motion:
    motion = _walk(seconds, fps)
    return replace(motion, rotations=motion.rotations.copy(), translations=motion.translations.copy())


def standing(frames=90):
    return walk().take(np.zeros(frames, int))


def squatting(frames=240):
    """Squats on two level feet, with the hips kept in one place."""
    motion = replace(standing(frames), rotations=np.tile(rotations.IDENTITY, (frames, len(walk().names), 1)))
    bend = (0.1 + np.sin(np.linspace(0, 4 * np.pi, frames))[:, None] ** 2) * [1, 0, 0]
    for bone, angle in (("UpLeg", -40), ("Leg", 70), ("Foot", -30)):
        motion = turned(
            turned(motion, f"Left{bone}", slice(None), angle * bend), f"Right{bone}", slice(None), angle * bend
        )
    return motion


def points(motion):
    """Positions and parents."""
    return kinematics.joint_positions(motion), kinematics.point_parents(motion.skeleton)


def turned(motion, bone, frames, degrees):
    turns, index = motion.rotations.copy(), motion.names.index(bone)
    turns[frames, index] = rotations.multiply(turns[frames, index], rotations.from_vector(np.radians(degrees)))
    return replace(motion, rotations=turns)


def without_leg(motion):
    turns = motion.rotations.copy()
    turns[:, [motion.names.index(name) for name in LEFT_LEG]] = rotations.IDENTITY
    return replace(motion, rotations=turns)


def renamed(motion, rig):
    names = RIGS[rig].split()
    sides = [{"Side": side, "S": side[0], "s": side[0].lower(), "n": n} for n, side in enumerate(("Left", "Right"))]
    limbs = [name.format(**side) for limb in (names[5:9], names[9:]) for side in sides for name in limb]
    return replace(motion, skeleton=replace(motion.skeleton, names=(*names[:5], *limbs)))


def spoiled(motion, case, seed=0, **severity):
    return damage.CASES[case](motion, np.random.default_rng(seed), damage.Severity(**severity))[0]


def millimetres(motion, truth):
    return measures.mean_error_mm(kinematics.joint_positions(motion), kinematics.joint_positions(truth))


def degrees(motion, truth):
    """(frames, bones)"""
    return np.degrees(rotations.angle(motion.rotations, truth.rotations))


def assert_advances(steps):
    """The progress bar never goes back, and gets most of the way."""
    seen = [round(done, 12) for done in steps]
    assert seen == sorted(seen) and seen[0] >= 0 and 0.8 < seen[-1] <= 1


def assert_holds(now, then, where=""):
    """Every value that was there `then` is there `now`. Later releases may add fields."""
    if isinstance(then, dict):
        assert now.keys() >= then.keys(), where
        for name, value in then.items():
            assert_holds(now[name], value, f"{where}.{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, pair in enumerate(zip(now, then)):
            assert_holds(*pair, f"{where}[{index}]")
    else:
        assert now == then, where


def cleaned_file(source, *flags, target=None):
    """By the command line, which must leave the source as it was."""
    target, before = target or source.parent / "out" / source.name, source.read_bytes()
    assert main(["clean", str(source), "-o", str(target), *map(str, flags)]) == 0
    assert source.read_bytes() == before
    return target


def changed_rows(before, after, columns=slice(None)):
    """For two readings of a file's curves: which keys differ, of those curves where any does."""
    assert before.keys() == after.keys()
    assert all(np.array_equal(before[name][:, 0], after[name][:, 0]) for name in before)
    rows = {name: np.flatnonzero((old != after[name])[:, columns].any(axis=1)).tolist() for name, old in before.items()}
    return {name: found for name, found in rows.items() if found}


def smpl_walk():
    """The walk as SMPL's poses (frames, 66), and its travel."""
    bones = "Hips {}UpLeg Spine {}Leg - {}Foot Chest {}ToeBase Neck {}Shoulder Head {}Arm {}ForeArm {}Hand"
    names = [name for bone in bones.split() for name in dict.fromkeys(map(bone.format, ("Left", "Right")))]
    motion = walk(3)
    turns = motion.rotations[:, [motion.names.index(name) if name != "-" else 1 for name in names]]
    return rotations.to_vector(turns).reshape(len(motion), -1), motion.translations[:, 0]


def flipbook_weights(pages, frames_each, laps):
    """(frames, pages): morphs that are 1 in turn, and fade linearly into each other between frames."""
    turns = np.arange(pages * laps + 1)
    times = np.arange(turns[-1] * frames_each + 1) / frames_each
    return np.column_stack([np.interp(times, turns, turns % pages == page) for page in range(pages)])
