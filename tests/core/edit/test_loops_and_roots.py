"""Loops, root motion and the holding of feet, without Blender."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from mocap_recovery.core import read_bvh
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.edit import loop, replant, root_motion
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.steps import finish
from support import assert_advances, seeds, spoiled, standing, turned, walk

UP = np.array([0.0, 1, 0])


def looped(motion, **options):
    edited, cycle = finish(loop.make_loop(motion, Hints(), **options))
    return edited, cycle


def on_a_curve(motion, degrees_a_second):
    """The walk, bent to the left."""
    turns = rotations.from_vector(np.outer(np.radians(degrees_a_second) * np.arange(len(motion)) / motion.fps, UP))
    bent = motion.editable().with_locations(motion.translations.copy())
    bent.rotations[:, 0] = rotations.multiply(turns, motion.rotations[:, 0])
    bent.translations[1:, 0] = bent.translations[0, 0] + rotations.rotate(
        turns[1:], np.diff(motion.translations[:, 0], axis=0)
    ).cumsum(axis=0)
    return bent


@given(seeds)
def test_a_twist_is_measured_whatever_the_swing(rng):
    axis, angle = unit(rng.normal(size=3)), rng.uniform(-3, 3)
    swing = rotations.swing(axis, rng.normal(size=3))
    q = rotations.multiply(swing, rotations.from_vector(angle * axis)) * rng.choice([-1, 1])
    assert rotations.twist_angle(q, axis) == pytest.approx(angle)


@given(seeds)
def test_a_planted_foot_is_held_and_a_lifted_one_is_let_go(rng):
    times = np.arange(150) / 30
    planted = ((times > 2) & (times < 2.7)).astype(float)
    reference = rng.normal(size=(1, 2, 3)) + np.outer(times, rng.normal(size=3))[:, None] * rng.choice([0, 1])
    sole = reference + np.outer(times, 0.1 * unit(rng.normal(size=3)))[:, None]
    offsets = replant.holding_offsets(sole, reference, planted, 30)
    assert np.ptp((sole + offsets[:, None] - reference)[planted > 0], axis=0).max() < 1e-3
    assert norm(offsets[(times < 1.2) | (times > 3.5)]).max() < 1e-4 and norm(offsets).max() < 0.04


@pytest.mark.parametrize("fps", [24, 30, 120])
@pytest.mark.parametrize("shake", [False, True])
def test_a_stride_is_found_rather_than_standing_or_two_strides(fps, shake):
    motion = walk(6, fps)
    motion = motion.take(np.r_[np.zeros(3 * fps, int), : len(motion)])
    edited, cycle = looped(spoiled(motion, "jitter", size=0.15) if shake else motion)
    assert cycle.first >= 3 * fps and (cycle.last - cycle.first) / fps == pytest.approx(1.1, abs=0.05)
    assert rotations.angle(edited.motion.rotations[0], edited.motion.rotations[-1]).max() < 1e-9


def test_a_seam_is_closed_in_velocity_too():
    motion = standing(61)
    motion = turned(motion, "LeftArm", slice(None), np.outer(30 * np.sin(np.linspace(0, np.pi, 61)), [0, 0, 1]))
    hand = kinematics.joint_positions(looped(motion, is_exact=True)[0].motion)[:, motion.names.index("LeftHand")]
    steps = np.diff(np.vstack([hand[:-1], hand]), axis=0)
    source_steps = np.diff(kinematics.joint_positions(motion)[:, motion.names.index("LeftHand")], axis=0)
    assert norm(np.diff(steps, axis=0)).max() < 0.4 * norm(source_steps[0] - source_steps[-1])


def test_a_cycle_on_a_curve_is_straightened_and_says_so():
    edited, _ = looped(on_a_curve(walk(), 30))
    joints = kinematics.joint_positions(edited.motion)
    assert np.ptp(joints[-1] - joints[0], axis=0).max() < 1e-6 and "was straightened" in edited.notes[0]
    assert norm(joints[-1, 0] - joints[0, 0]) == pytest.approx(
        norm(walk().translations[33, 0] - walk().translations[0, 0]), rel=0.05
    )


def test_a_loop_stays_as_it_is():
    first = looped(walk())[0].motion
    edited, cycle = looped(first)
    assert cycle == (0, len(first) - 1)
    assert norm(kinematics.joint_positions(edited.motion) - kinematics.joint_positions(first)).max() < 0.003


@pytest.mark.parametrize("degrees_a_second", [0, 40, -150])
def test_in_place_a_walk_faces_forwards_and_keeps_its_sway(degrees_a_second):
    straight = walk()
    found = finish(root_motion.move_root_motion(on_a_curve(straight, degrees_a_second), Hints(), "IN_PLACE")).motion
    inner = slice(30, -30)
    assert np.degrees(rotations.angle(found.rotations, straight.rotations))[inner].max() < 1
    hips = kinematics.joint_positions(found)[inner, 0]
    assert hips[:, 1] == pytest.approx(kinematics.joint_positions(straight)[inner, 0, 1])
    assert np.ptp(hips[:, 0]) == pytest.approx(np.ptp(straight.translations[:, 0, 0]), abs=0.02)
    assert np.abs(hips[:, [0, 2]]).max() < (0.05 if degrees_a_second >= 0 else 0.3)


def test_a_t_pose_frame_does_not_bend_the_path():
    motion = walk().with_locations(walk().translations + np.eye(len(walk().names), 1) * [3, 0, 0])
    with_t_pose = replace(motion, rotations=motion.rotations.copy(), translations=motion.translations.copy())
    with_t_pose.rotations[0], with_t_pose.translations[0] = rotations.IDENTITY, 0
    found, expected = (
        finish(root_motion.move_root_motion(each, Hints(), "IN_PLACE")).motion for each in (with_t_pose, motion)
    )
    assert found.translations[1:] == pytest.approx(expected.translations[1:], abs=0.01)


def test_progress_only_goes_forwards():
    assert_advances(loop.make_loop(walk(), Hints()))


@pytest.mark.parametrize(
    ("file", "seconds"),
    [
        ("cmu/test/09_12.bvh", (0.9, 1.4)),
        ("rigs/zombie.bvh", (1.2, 1.8)),
        ("rigs/dog_quad_walkrun_007.bvh", (0.4, 0.8)),
    ],
)
def test_a_real_walk_gives_one_stride(data, file, seconds):
    motion = read_bvh(data / file)
    edited, cycle = looped(motion)
    assert seconds[0] < (cycle.last - cycle.first) / motion.fps < seconds[1]
    joints = kinematics.joint_positions(edited.motion)
    twice = np.concatenate([joints[:-1], joints + joints[-1] - joints[0]])
    source = kinematics.joint_positions(motion.take(slice(cycle.first, cycle.last + 1)))
    assert norm(np.diff(twice, 2, axis=0))[len(joints) - 2].max() < norm(np.diff(source, 2, axis=0)).max()
