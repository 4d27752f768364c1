"""Sides exchanged, and joints past their limits."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks import clips, swaps_and_limits
from benchmarks.swaps_and_limits import ARM_BONES, LEG_BONES, frames_to_damage
from mocap_recovery.core import Settings, formats, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Motion
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths.arrays import norm, runs
from mocap_recovery.core.recover import recover
from mocap_recovery.core.skeleton import point_bones
from mocap_recovery.core.skeleton.layouts import LAYOUTS
from mocap_recovery.core.steps import finish
from support import degrees, points, renamed, spoiled, standing, turned, walk

WHOLE = (*LEG_BONES, *ARM_BONES, "Shoulder")


def listed(result, kind):
    return sorted((fault.start, fault.end + 1) for fault in result.faults if fault.kind == kind)


def kinds(result):
    return {fault.kind for fault in result.faults}


def swell(frames, middle, width):
    return np.exp(-(((np.arange(frames) - middle) / width) ** 4))


@pytest.mark.parametrize(("fps", "noise"), [(30, 0), (24, 0.008), (100, 0.004)])
@pytest.mark.parametrize("parts", [LEG_BONES, LEG_BONES[1:], ARM_BONES, WHOLE], ids=["legs", "shins", "arms", "whole"])
def test_joints_are_swapped_back(parts, fps, noise):
    sound = kinematics.points_of(walk(5, fps))
    sound = replace(sound, positions=np.random.default_rng(0).normal(sound.positions, noise))
    damaged = swaps_and_limits.with_swapped_joints(sound, parts, frames := frames_to_damage(len(sound)))
    result = swaps_and_limits.clean_clip(damaged)
    assert listed(result, "swap") == runs(frames)
    assert norm(result.positions - swaps_and_limits.clean_clip(sound).positions).mean() <= noise / 3


@pytest.mark.parametrize("frames", [np.r_[:50], np.r_[40:150], np.r_[30:60:2]], ids=["first", "most", "flickering"])
def test_the_swapped_part_is_told_by_anatomy_without_names(frames):
    truth, parents = points(walk(5))
    damaged = swaps_and_limits.with_swapped_joints(
        kinematics.points_of(walk(5)), LEG_BONES[1:], np.isin(np.arange(150), frames)
    )
    assert np.array_equal(recover_positions(damaged.positions, parents, fps=30).positions, truth)


def test_a_tracker_without_a_spine_and_with_gaps():
    seen, (names, parents) = kinematics.points_of(walk(5)), LAYOUTS["COCO"]
    own = {"shoulder": "Arm", "elbow": "ForeArm", "wrist": "Hand", "hip": "UpLeg", "knee": "Leg", "ankle": "Foot"}
    roles = [name.partition("_") for name in names]
    joints = [seen.names.index(side.title() + own[part] if part in own else "Head") for side, _, part in roles]
    damaged = swaps_and_limits.with_swapped_joints(seen, LEG_BONES, frames_to_damage(150)).positions[:, joints]
    damaged[88:92, 13:] = np.nan
    result = recover_positions(damaged, parents, fps=30, names=names)
    assert norm(result.positions - seen.positions[:, joints]).max() < 0.02


@pytest.mark.parametrize(("fps", "size"), [(30, 0), (60, 0.4)])
@pytest.mark.parametrize(
    "spoil",
    [
        partial(swaps_and_limits.with_swapped_rotations, parts=LEG_BONES),
        partial(swaps_and_limits.with_swapped_rotations, parts=LEG_BONES, mirrored=True),
        partial(swaps_and_limits.with_swapped_rotations, parts=ARM_BONES),
        partial(swaps_and_limits.with_swapped_rotations, parts=WHOLE, mirrored=True),
        partial(swaps_and_limits.solved_on_wrong_joints, parts=LEG_BONES),
    ],
    ids=["legs", "legs mirrored", "arms", "whole", "solved"],
)
def test_rigs_are_swapped_back(spoil, fps, size):
    sound = spoiled(walk(5, fps), "jitter", size=size) if size else walk(5, fps)
    assert (
        swaps_and_limits.share_of_error_left(sound, spoil(sound, frames=frames_to_damage(len(sound))))
        < swaps_and_limits.SWAP_LIMIT
    )


def test_a_swap_is_one_fault_that_covers_all_that_it_changed():
    damaged = renamed(swaps_and_limits.with_swapped_rotations(walk(), LEG_BONES, np.arange(180) // 30 == 2), "Unreal")
    result = recover_motion(damaged)
    (fault,) = result.faults
    assert result.summary().startswith("1 left-right swap mended") and "calf_r" in fault.others
    result.changed[fault.where(damaged.names)] = False
    assert not result.changed.any()


def test_crossed_legs_spins_and_stepped_poses_stay():
    across = np.outer(swell(180, 90, 60), [0, 0, 18])
    crossed = turned(turned(walk(), "LeftUpLeg", slice(None), -across), "RightUpLeg", slice(None), across)
    spin = turned(standing(), "Hips", slice(None), np.outer(np.arange(90), [0, 50, 0]))
    mirrored = swaps_and_limits.with_swapped_rotations(
        walk().take(np.zeros(120, int) + 5), WHOLE, np.arange(120) // 10 % 2 > 0, mirrored=True
    )
    for clip in (crossed, spin, mirrored, *map(kinematics.points_of, (crossed, spin))):
        assert kinds(swaps_and_limits.clean_clip(clip)).isdisjoint(swaps_and_limits.ANATOMY_FAULT_KINDS)


@pytest.mark.parametrize("rig", ["Mixamo", "nameless"])
@pytest.mark.parametrize("bone", ["LeftLeg", "RightForeArm"])
def test_a_hinge_that_leaps_backwards_is_mirrored(bone, rig):
    sound = turned(walk(), "RightForeArm", slice(None), [0, 25, 0])
    damaged = renamed(swaps_and_limits.bent_backwards(sound, bone, frames_to_damage(180)), rig)
    assert swaps_and_limits.share_of_error_left(renamed(sound, rig), damaged) < 0.1 and "limit" in kinds(
        recover_motion(damaged)
    )


@pytest.mark.parametrize("as_joints", [False, True])
def test_a_knee_that_creeps_backwards_comes_back(as_joints):
    bend = np.outer(55 * np.cos(np.arange(240) / 7) ** 2 * (1 - 2 * swell(240, 110, 9)), [1, 0, 0])
    truth, damaged = (turned(standing(240), "LeftLeg", slice(None), each) for each in (np.abs(bend), bend))
    result = swaps_and_limits.clean_clip(kinematics.points_of(damaged) if as_joints else damaged)
    hip, knee, ankle = result.positions[:, [truth.names.index(f"Left{part}") for part in LEG_BONES[:3]]].swapaxes(0, 1)
    assert kinds(result) >= {"limit"} and np.cross(knee - hip, ankle - knee)[:, 0].min() > -0.02


@pytest.mark.parametrize(("bone", "axis"), [("LeftLeg", [0, 1, 0]), ("Head", [0, 1, 0]), ("RightHand", [1, 0, 0])])
def test_an_impossible_twist_is_bridged_and_a_large_one_stays(bone, axis):
    wrong, large = (turned(walk(), bone, slice(None), np.outer(a * swell(180, 90, 20), axis)) for a in (178, 90))
    assert degrees(recover_motion(wrong).motion, walk()).max() < 35
    assert not recover_motion(large).changed.any()


def test_an_animators_broken_joint_and_a_birds_knees_stay():
    broken = swaps_and_limits.bent_backwards(walk(), "LeftLeg", np.arange(180) // 30 == 2, seconds=0.3)
    assert "limit" in kinds(recover_motion(broken))
    sparse = replace(
        broken, keyed=np.broadcast_to((np.arange(180) % 4 == 0)[:, None, None], (180, len(broken.names), 2))
    )
    for clip in (sparse, swaps_and_limits.bent_backwards(walk(), "LeftLeg", np.ones(180, bool))):
        assert "limit" not in kinds(recover_motion(clip))


@pytest.mark.parametrize(("name", "limit"), [("legs_swapped{}.npy", 0.15), ("knee_backwards{}.bvh.xz", 0.25)])
def test_the_planted_faults(data, name, limit):
    damaged, truth = (formats.load(data / "faults" / name.format(twin)).clips[""] for twin in ("", ".truth"))
    result = finish(
        recover(damaged if isinstance(damaged, Motion) else point_bones.with_bones(damaged)[0], Settings(), Hints())
    )
    after, before = (
        norm(kinematics.points_of(c).positions - kinematics.points_of(truth).positions).mean()
        for c in (result.clip, damaged)
    )
    assert after < limit * before


def test_dancers_and_animals_gain_none(data):
    dances = [clips.downsampled(clips.read_cmu(path), 4) for path in sorted((data / "cmu" / "test").glob("05_*"))[::2]]
    others = [
        clips.read_at_human_size(data / "rigs" / name)
        for name in ("pirouette.bvh", "Crab-dance-long.bvh", "zombie.bvh")
    ]
    for clip in (*dances, *(clips.first_seconds(other, 5) for other in others)):
        assert kinds(recover_motion(clip)).isdisjoint(swaps_and_limits.ANATOMY_FAULT_KINDS)
