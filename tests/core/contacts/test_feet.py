"""Lock Feet: foot contact detection, root drift, the foot lock and its IK."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import clips, feet_and_ground, measures, paired
from mocap_recovery.core import RecoveryError, Settings, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.recover import recover
from mocap_recovery.core.steps import finish
from support import degrees, millimetres, points, renamed, spoiled, standing, turned, walk

KNEE, ANKLE, BALL = (walk().names.index(name) for name in ("LeftLeg", "LeftFoot", "LeftToeBase"))


def locked(motion, **hints):
    """The result of Lock Feet with these hints, and as little other cleaning as possible."""
    return finish(recover(motion, Settings(lock_feet=True, sensitivity=0.1, smoothing=0), Hints(**hints)))


def sliding_speed(positions, truth):
    return measures.planted_foot_speeds(positions, truth).mean()


def range_of_motion(motion, joint, frames=slice(None)):
    """The diagonal of the box around a joint's positions."""
    return norm(np.ptp(kinematics.joint_positions(motion)[frames, joint], axis=0))


def peak_knee_acceleration(motion):
    return norm(np.diff(kinematics.joint_positions(motion)[:, KNEE], 2, axis=0)).max()


def marks_on(motion, bone, frames):
    """A mask (frames, bones) that marks one bone on these frames."""
    marked = np.zeros(motion.missing.shape, bool)
    marked[frames, motion.names.index(bone)] = True
    return marked


@pytest.mark.parametrize(("method", "fps", "share"), [("auto", 30, 0.3), ("auto", 100, 0.3), ("poselet", 30, 0.5)])
def test_planted_feet_stop_sliding_and_no_knee_pops(method, fps, share):
    truth = walk(6, fps)
    free, held = (recover_motion(spoiled(truth, "wobble"), method=method, lock_feet=lock) for lock in (False, True))
    assert sliding_speed(held.positions, truth) < share * sliding_speed(free.positions, truth)
    assert millimetres(held.motion, truth) < 1.05 * millimetres(free.motion, truth)
    assert peak_knee_acceleration(held.motion) < 1.6 * max(
        peak_knee_acceleration(truth), peak_knee_acceleration(free.motion)
    )


@pytest.mark.parametrize(
    "axes", [np.eye(3), 100 * np.eye(3)[[0, 2, 1]], np.diag([1, -1, 1])], ids=["Y", "Z, cm", "down"]
)
def test_joint_positions_are_held_and_exact_bones_stay_exact(axes):
    seen, parents = points(feet_and_ground.gliding(walk()))
    held = recover_positions(seen @ axes, parents, fps=30, lock_feet=True).positions @ np.linalg.inv(axes)
    assert sliding_speed(held, walk()) < 0.15 * sliding_speed(seen, walk())
    assert np.ptp(norm(held - held[:, parents])[:, 1:], axis=0).max() < 1e-6


@pytest.mark.parametrize("tracker", ["kinect", "kinect rig"])
def test_a_real_trackers_feet_are_held_at_no_cost(data, tracker):
    scores = feet_and_ground.lock_feet_on_tracked(paired.load_takes(data, tracker, "test")[::3])
    free, held = scores[..., :2].mean(axis=0)
    assert (held / free <= [feet_and_ground.SLIDE_LIMIT, feet_and_ground.LOCKED_ERROR_LIMIT]).all()
    assert (scores[:, 1, 1] / scores[:, 0, 1]).max() <= feet_and_ground.WORST_LOCKED_ERROR_LIMIT
    assert scores[:, 1, 2].max() < feet_and_ground.BENT_ANKLES_LIMIT


def test_a_foot_far_out_of_reach_gives_way_and_does_not_go_on_tiptoe(data):
    lunges = [paired.read_take(data / "paired" / "kinect" / "test" / f"m03_s0{n}.npz", as_rig=True) for n in (7, 8)]
    free, held = feet_and_ground.lock_feet_on_tracked(lunges)[..., 1].T
    assert (held / free).max() <= feet_and_ground.WORST_LOCKED_ERROR_LIMIT


def test_a_good_walk_keeps_its_foot_roll_and_its_route():
    result = locked(walk()).motion
    assert degrees(result, walk()).mean() < 0.3 and millimetres(result, walk()) < 3


@pytest.mark.parametrize(
    ("truth", "spoil"),
    [
        (standing(300), lambda motion: feet_and_ground.gliding(motion, 0.02)),
        (walk(), lambda motion: feet_and_ground.gliding(motion, -0.15)),
        (walk(), lambda motion: feet_and_ground.overstriding(motion, 0.15)),
    ],
    ids=["slowly while standing", "while walking", "with strides too long"],
)
def test_root_drift_is_removed(truth, spoil):
    result = locked(spoil(truth))
    assert millimetres(result.motion, truth) < 0.25 * millimetres(spoil(truth), truth)
    assert any("glided" in note for note in result.notes)


def test_hips_come_down_where_the_legs_cannot_reach():
    bump = 0.04 * np.sin(np.linspace(0, np.pi, 90)) ** 2
    clip = feet_and_ground.with_root_moved(standing(), np.outer(bump, feet_and_ground.Y_UP))
    result = locked(
        clip, planted=marks_on(clip, "LeftFoot", slice(None)) | marks_on(clip, "RightFoot", slice(None))
    ).motion
    assert range_of_motion(result, BALL) < 0.004 and range_of_motion(result, 0) < range_of_motion(clip, 0) * 0.8
    assert peak_knee_acceleration(result) < 0.002


def test_what_cannot_be_held_is_noted():
    clip = feet_and_ground.with_root_moved(standing(), np.outer(np.linspace(0, 0.3, 90), feet_and_ground.Y_UP))
    stuck = replace(clip, locked=np.tile([False, True], (len(clip.names), 1)))
    slips = locked(stuck, planted=marks_on(clip, "LeftFoot", slice(None))).remaining
    assert sorted((slip.kind, slip.bone, slip.has_repair) for slip in slips) == [
        ("slip", "LeftFoot", False),
        ("slip", "RightFoot", False),
    ]
    assert (slips[0].start, slips[0].end) == (0, 89) and slips[0].size > 1
    assert not locked(walk()).remaining
    stiff = replace(walk(), locked=np.outer(np.isin(clip.names, "LeftLeg"), [True, False]))
    result = locked(stiff)
    assert "locked or driven curves pose the leg of LeftFoot" in " ".join(result.notes)
    assert {contact.bone for contact in result.contacts} == {"RightFoot"}


def test_walking_in_place_is_left_alone():
    clip = walk()
    clip.translations[:, 0, 2] = 0
    result = locked(clip)
    assert not result.changed.any() and "in place" in result.notes[0]


def test_a_jump_is_not_pinned_in_the_air():
    clip = standing()
    clip.translations[30:50, 0, 1] += 0.5 * (1 - np.linspace(-1, 1, 20) ** 2)
    assert norm(locked(clip).positions - points(clip)[0])[34:46].max() < 0.015


def test_a_pivot_on_the_toe_still_turns():
    clip = turned(standing(), "Hips", slice(None), np.clip(np.arange(90) - 30, 0, 20)[:, None] * [0, 6, 0])
    path = kinematics.joint_positions(clip)[:, BALL]
    clip.translations[:, 0] -= path - path[0]
    result = locked(clip).motion
    assert range_of_motion(result, BALL) < 0.005
    turns = [kinematics.orientations(kinematics.world_poses(motion)[0][:, ANKLE]) for motion in (clip, result)]
    assert np.degrees(rotations.angle(*turns)).max() < 10


def test_hands_and_knees_on_the_floor_are_held(data):
    truth = clips.read_at_human_size(data / "more_training" / "accad" / "Female1_A11_CrawlForward.bvh.xz").take(
        slice(90, 330)
    )
    free, held = (recover_motion(spoiled(truth, "wobble", size=0.5), lock_feet=lock) for lock in (False, True))
    for bone in ("LeftHand", "RightHand", "LeftLeg", "RightLeg"):
        true, before, after = (
            norm(np.diff(p[:, truth.names.index(bone)], axis=0))
            for p in (points(truth)[0], free.positions, held.positions)
        )
        planted = true * truth.fps < 0.1  # this capture's own hands tremble at nearly that speed
        assert bone in {contact.bone for contact in held.contacts} and planted.sum() > 80
        assert after[planted].mean() < 0.6 * before[planted].mean()


def test_the_users_contacts_outrank_those_that_were_found():
    clip = turned(standing(), "LeftArm", slice(None), np.outer(np.sin(np.arange(90) / 9), [6, 0, 0]))
    clip = turned(
        turned(clip, "LeftForeArm", slice(None), [0, -60, 0]),
        "LeftUpLeg",
        slice(None),
        np.outer(np.sin(np.arange(90) / 9), [0.5, 0, 0]),
    )
    hand, given = clip.names.index("LeftHand"), {"planted": marks_on(clip, "LeftHand", slice(20, 70))}
    result = locked(clip, lifted=marks_on(clip, "LeftFoot", slice(45, None)), **given)
    assert range_of_motion(result.motion, hand, slice(20, 70)) < 0.1 * range_of_motion(clip, hand, slice(20, 70))
    assert (
        range_of_motion(result.motion, ANKLE, slice(45))
        < 0.003
        < 0.01
        < range_of_motion(result.motion, ANKLE, slice(55, None))
    )
    assert {(c.bone, c.start, c.end) for c in result.contacts} == {
        ("LeftHand", 20, 69),
        ("LeftFoot", 0, 44),
        ("RightFoot", 0, 89),
    }


def test_a_protected_range_stays_and_the_rest_meets_it():
    clip = feet_and_ground.gliding(walk())
    result = locked(
        clip, protected=np.outer((np.arange(180) >= 80) & (np.arange(180) < 100), np.ones(len(clip.names), bool))
    )
    assert not result.changed[80:100].any() and result.changed[:70].any()
    assert norm(np.diff(result.positions[:, 0] - points(clip)[0][:, 0], axis=0)).max() < 0.01


def test_feet_are_found_without_names_and_can_be_chosen():
    clip = feet_and_ground.gliding(walk())
    assert np.array_equal(locked(renamed(clip, "nameless")).positions, locked(clip).positions)
    assert {contact.bone for contact in locked(clip, feet=["RightFoot"]).contacts} == {"RightFoot"}
    with pytest.raises(RecoveryError, match="cannot be a foot"):
        locked(clip, feet=["Spine"])
