"""Fitting an armature to the points of every known layout."""

import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks import armatures, clips, paired
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.importing.bone_axes import with_bone_axes
from mocap_recovery.core.importing.mannequin import mannequin
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.skeleton.layouts import LAYOUTS
from support import renamed, seeds, walk
from tracked_bodies import BODY_LAYOUTS, FINGER_BEND, degrees_apart, imported, joints, posed, tracked

WITH_HANDS = "MediaPipe with hands"


def local_degrees(motion, bone):
    """(frames, 3): a bone's rotation vectors."""
    return np.degrees(rotations.to_vector(motion.rotations[:, motion.names.index(bone)]))


@pytest.mark.parametrize("layout", BODY_LAYOUTS)
def test_every_layout_is_recognised_and_played(layout):
    take = imported(tracked(layout))
    assert take.notes[0].startswith(f"Read as {layout}: metres, Y up, right-handed")
    motion, truth = take.clip, walk(4)
    assert norm(joints(motion) - take.rigger.space.apply(joints(truth))).max() < 0.006
    assert not motion.translations[:, 1:].any() and motion.scales is None
    assert armatures.count_flips(motion) == 0
    for bone in ("LeftUpLeg", "RightLeg", "RightArm", "LeftArm"):
        assert degrees_apart(motion, truth, bone).max() < 12, bone

    rest = dict(zip(motion.names, kinematics.rest_positions(motion.skeleton)))
    for side, outward in (("Left", 1), ("Right", -1)):
        assert np.allclose(unit(rest[f"{side}Hand"] - rest[f"{side}Arm"]), (outward, 0, 0))
        assert np.allclose(rest[f"{side}Foot"] - rest[f"{side}UpLeg"], (0, -0.85, 0), atol=1e-3)
        assert 0.01 < rest[f"{side}ToeBase"][1] < 0.03 and rest[f"{side}ToeBase"][2] > 0.08
    heights = [rest[bone][1] for bone in ("Hips", "Spine", "Spine1", "Spine2", "Neck", "Head")]
    assert (np.diff(heights) > 0.02).all()


@pytest.mark.parametrize("naming", ["Mixamo", "Unreal", "Daz", "Kinect"])
def test_joints_that_are_named_like_a_rigs_bones(naming):
    rig = renamed(walk(2), naming)
    take = imported(kinematics.joint_positions(rig)[:, : len(rig.names)], rig.names)
    assert norm(joints(take.clip) - take.rigger.space.apply(joints(walk(2)))).max() < 0.006


def test_a_twist_and_a_bend_are_shared_out_over_the_spine():
    motion = imported(tracked("COCO", posed(Spine=(0, 45, 0)))).clip
    twists = [local_degrees(motion, bone)[30, 1] for bone in ("Spine", "Spine1", "Spine2")]
    assert min(twists) > 10 and sum(twists) == pytest.approx(45, abs=2)
    motion = imported(tracked("COCO", posed(Spine=(0, 0, 30)))).clip
    assert min(local_degrees(motion, bone)[30, 2] for bone in ("Spine", "Spine1", "Spine2")) > 5


@pytest.mark.parametrize("layout", ["MediaPipe", "COCO", "Azure Kinect", "Halpe"])
@pytest.mark.parametrize("turn", [(0, 60, 0), (30, 0, 0), (0, 0, -25)])
def test_the_head_follows_the_face(layout, turn):
    truth = posed(Head=turn)
    assert degrees_apart(imported(tracked(layout, truth)).clip, truth, "Head").max() < 6


@pytest.mark.parametrize("layout", ["MediaPipe", WITH_HANDS, "Kinect v2", "SOMA 77"])
def test_hands_and_feet_follow_their_points_and_turn_a_straight_limb(layout):
    truth = posed(LeftHand=(70, 0, 30), RightUpLeg=(0, -50, 0), LeftFoot=(25, 0, 0))
    motion = imported(tracked(layout, truth)).clip
    assert degrees_apart(motion, truth, "LeftHand").max() < 10
    assert degrees_apart(motion, truth, "RightUpLeg").max() < 10
    assert degrees_apart(motion, truth, "LeftFoot").max() < 10


def test_a_foot_without_points_lies_flat_while_it_stands():
    truth = posed(LeftUpLeg=(-25, 0, 0), LeftLeg=(50, 0, 0), RightUpLeg=(-25, 0, 0), RightLeg=(50, 0, 0))
    take = imported(tracked("Human3.6M", truth))
    assert degrees_apart(take.clip, posed(), "LeftFoot").max() < 2
    assert "feet's angles are a guess" in take.notes[-1]


@pytest.mark.parametrize(("bend", "expected"), [(FINGER_BEND, [25, 25, 25]), (np.radians(-40), [-30, -5, -10])])
def test_fingers_follow_within_a_hands_range(bend, expected):
    motion = imported(tracked(WITH_HANDS, bend=bend), layout="mediapipe-with-hands").clip
    for side, sign in (("Left", -1), ("Right", 1)):
        bends = [sign * local_degrees(motion, f"{side}HandRing{number}")[:, 2] for number in (1, 2, 3)]
        assert np.abs(np.transpose(bends) - expected).max() < 2


@pytest.mark.parametrize(("side", "first"), [("Right", 33), ("Left", 54)])
def test_a_lone_hand_gets_an_armature_of_its_side(side, first):
    positions = tracked(WITH_HANDS)[:, first : first + 21]
    take = imported(positions)
    assert take.clip.names[0] == f"{side}Hand" and len(take.clip.names) == 16
    played = joints(take.clip, [f"{side}HandMiddle3"])[:, 0]
    assert norm(played - take.rigger.space.apply(positions[:, 11])).max() < 0.006


def test_a_skeleton_with_a_hands_bones_is_no_hand():
    take = imported(kinematics.joint_positions(walk(2))[:, :21])
    assert "MediaPipe hand" not in take.notes[0]


@settings(max_examples=12)
@given(seeds)
def test_noise_never_flips_a_straight_limb(rng):
    layout = rng.choice(["MediaPipe", "Kinect v1", "COCO", WITH_HANDS])
    positions = tracked(layout, posed())
    motion = imported(positions + rng.normal(0, 0.012, positions.shape), LAYOUTS[layout].names).clip
    assert armatures.count_flips(motion) == 0
    assert np.abs(local_degrees(motion, "LeftUpLeg")[:, 1]).max() < 30


def test_a_hand_whose_points_leap_about_does_not():
    positions = tracked(WITH_HANDS, posed())
    positions[20:40, 33:] += np.random.default_rng(0).normal(0, 0.08, (20, 42, 3))
    turns = imported(positions, LAYOUTS[WITH_HANDS].names).clip.rotations
    assert np.degrees(rotations.angle(turns[1:], turns[:-1])).max() < 40


def test_an_arm_may_swing_all_the_way_round():
    truth = posed(LeftForeArm=(0, -40, 0))
    circle = np.linspace(0, 2 * np.pi, len(truth))
    directions = np.column_stack([np.full(len(truth), 0.4), np.sin(circle), np.cos(circle)])
    truth.rotations[:, truth.names.index("LeftArm")] = rotations.swing(np.array([1.0, 0, 0]), directions)
    motion = imported(tracked("COCO", truth)).clip
    assert armatures.count_flips(motion) == 0 and degrees_apart(motion, truth, "LeftArm")[22:38].max() < 5


@settings(max_examples=12)
@given(seeds)
def test_any_gaps_give_a_whole_motion(rng):
    positions = tracked(WITH_HANDS, walk(1))[: rng.choice([1, 2, 5, 30])]
    is_lost = (rng.random(positions.shape[:2]) < 0.4) | (rng.random(75) < 0.3)
    is_lost[0, [11, 12, 23, 24]] = False
    motion = imported(np.where(is_lost[..., None], np.nan, positions), LAYOUTS[WITH_HANDS].names).clip
    assert np.isfinite(kinematics.joint_positions(motion)).all() and np.allclose(norm(motion.rotations), 1)


def test_legs_that_were_never_seen_hang_and_are_said_to():
    positions = tracked("MediaPipe")
    positions[:, 25:] = np.nan
    take = imported(positions)
    hip, ankle = joints(take.clip, ["LeftUpLeg", "LeftFoot"]).swapaxes(0, 1)
    assert (unit(hip - ankle)[:, 1] > 0.99).all() and "only hang: left_knee" in take.notes[-1]


def test_bones_point_along_their_y_and_bend_about_their_x():
    motion = imported(tracked(WITH_HANDS)).clip
    rig = with_bone_axes(motion)
    assert np.allclose(kinematics.joint_positions(rig.motion), kinematics.joint_positions(motion))
    for bone in ("LeftLeg", "RightLeg", "LeftHandIndex2", "RightHandIndex2"):
        index = motion.names.index(bone)
        assert np.allclose(unit(rig.motion.skeleton.offsets[index]), (0, 1, 0))
        assert np.abs(local_degrees(rig.motion, bone)[:, 1:]).max() < 4


def test_the_mannequin_is_closed_faces_outwards_and_stands_on_the_floor():
    mesh = mannequin(with_bone_axes(imported(tracked("MediaPipe")).clip))
    assert mesh.vertices[:, 1].min() == 0 and 1.6 < mesh.vertices[:, 1].max() < 1.9
    volumes = np.linalg.det(mesh.vertices[mesh.triangles]) / 6
    assert (np.bincount(mesh.bones[mesh.triangles[:, 0]], volumes) > 0).all() and 0.04 < volumes.sum() < 0.1


@pytest.mark.parametrize("name", ["05_06", "05_08", "09_12", "86_01"])
def test_real_clean_joints_are_played_closely(data, name):
    motion = clips.cmu_at_rate(clips.read_cmu(data / "cmu" / "test" / f"{name}.bvh"), 30)
    for joint_set in armatures.JOINT_SETS.values():
        scores = armatures.score_fit(armatures.joints_of(motion, joint_set))
        assert scores.error_mm < 7 and scores.acceleration < 1.05 and scores.flips == 0


def test_the_kinects_armature_is_truer_than_its_own_rig(data):
    errors = [armatures.kinect_error_mm(take) for take in paired.load_takes(data, "kinect", "test")]
    assert np.mean(errors) < 17
