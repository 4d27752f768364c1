from dataclasses import replace

import numpy as np
import pytest

from benchmarks import damage, filters, measures
from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths import rotations
from support import degrees, millimetres, points, spoiled, turned, walk

RATES = pytest.mark.parametrize("fps", [24, 60, 240])


def listed(result):
    return [(fault.kind, fault.bone, fault.start, fault.end) for fault in result.faults]


@RATES
def test_a_clean_clip_is_returned_exactly(fps):
    truth = walk(5, fps)
    result = recover_motion(truth)
    assert np.array_equal(result.motion.rotations, truth.rotations)
    assert np.array_equal(result.motion.translations, truth.translations)
    assert result.summary() == "No faults found; no jitter found"


@RATES
@pytest.mark.parametrize(
    ("kind", "seconds", "turn"), [("spike", 0, (0, 30, 20)), ("pop", 0.25, (0, 30, 20)), ("flip", 0.6, (180, 0, 0))]
)
def test_a_fault_is_named_and_only_its_keys_change(fps, kind, seconds, turn):
    truth, first, last = walk(5, fps), fps, fps + round(seconds * fps)
    result = recover_motion(turned(truth, "LeftForeArm", slice(first, last + 1), turn))
    assert listed(result) == [(kind, "LeftForeArm", first, last)]
    assert result.faults[0].size == pytest.approx(np.linalg.norm(turn), abs=3)
    assert result.changed.sum() == last - first + 1
    assert degrees(result.motion, truth).max() < 2


@pytest.mark.parametrize("frame", [0, 1, -2, -1])
def test_spikes_at_the_ends(frame):
    assert degrees(recover_motion(turned(walk(), "Chest", frame, (40, 0, 0))).motion, walk()).max() < 2


def test_a_dropout_is_rebuilt_from_the_other_bones():
    truth, frozen = walk(), walk()
    leg = [truth.names.index(name) for name in ("LeftUpLeg", "LeftLeg")]
    frozen.rotations[60:75, leg] = frozen.rotations[59, leg]
    result = recover_motion(frozen)
    assert sorted(listed(result)) == [("dropout", "LeftLeg", 60, 74), ("dropout", "LeftUpLeg", 60, 74)]
    assert millimetres(result.motion, truth) < millimetres(frozen, truth) / 10


def test_the_stillness_between_two_pops_is_no_dropout():
    truth, drifting = walk(), np.linspace([30, 0, 0], [36, 0, 0], 8)
    truth.rotations[:, truth.names.index("Head")] = rotations.IDENTITY
    damaged = turned(turned(truth, "Head", slice(40, 48), drifting), "Head", slice(90, 98), drifting)
    assert degrees(recover_motion(damaged).motion, truth).max() < 2


def test_whole_body_glitch_and_root_jump():
    truth, damaged = walk(), walk()
    for bone in truth.names:
        damaged = turned(damaged, bone, 50, (20, -25, 10))
    damaged.translations[120:, 0] += (0.6, 0, 0.3)
    result = recover_motion(damaged)
    assert sorted(listed(result)) == [("glitch", "", 50, 50), ("jump", "Hips", 120, 179)]
    assert millimetres(result.motion, truth) < 1


def test_the_good_stretch_between_two_flips_stays():
    truth = walk()
    damaged = turned(turned(truth, "LeftHand", slice(30, 45), (180, 0, 0)), "LeftHand", slice(55, 70), (180, 0, 0))
    assert degrees(recover_motion(damaged).motion, truth).max() < 3


def test_a_flip_that_the_child_makes_up_for_leaves_the_joints_in_place():
    truth = walk()
    damaged, half_turn = turned(truth, "LeftForeArm", slice(30, 45), (180, 0, 0)), np.array([0.0, 1, 0, 0])
    hand = truth.names.index("LeftHand")
    damaged.rotations[30:45, hand] = rotations.multiply(half_turn, damaged.rotations[30:45, hand])
    result = recover_motion(damaged).motion
    assert millimetres(result, truth) < 0.01
    assert degrees(result, truth).max() < 3


def test_a_smoothed_roll_of_a_captured_hand_is_a_flip_but_an_animators_is_not():
    roll = np.linspace(0, 360, 10)[:, None] * [1, 0, 0]
    assert not recover_motion(turned(walk(), "LeftHand", slice(50, 60), roll)).changed.any()
    captured = turned(walk(), "LeftHand", slice(None), np.random.default_rng(0).normal(0, 0.4, (180, 3)))
    result = recover_motion(turned(captured, "LeftHand", slice(50, 60), roll))
    assert degrees(result.motion, captured).max() < 10


@pytest.mark.parametrize("case", ["jitter", "wobble", "mixed"])
@pytest.mark.parametrize("fps", [30, 120])
def test_noise_falls_below_the_best_filter_and_a_second_run_does_little(case, fps):
    truth = walk(6, fps)
    damaged = spoiled(truth, case)
    result = recover_motion(damaged)
    error = millimetres(result.motion, truth)
    assert error < min(millimetres(motion, truth) for _, motion in filters.every_rotation_filter(damaged))
    assert np.median(list(result.jitter.values())) == pytest.approx(2, rel=0.3)
    assert millimetres(recover_motion(result.motion).motion, result.motion) < error / 20


def test_only_the_noisy_bone_is_smoothed():
    noisy = turned(walk(), "Head", slice(None), np.random.default_rng(0).normal(0, 2, (180, 3)))
    result = recover_motion(noisy)
    assert list(result.jitter) == ["Head"]
    assert np.flatnonzero(result.changed.any(axis=0)).tolist() == [noisy.names.index("Head")]


def punching(fps):
    """An arm that speeds up over 0.12 s, stops dead, holds, and draws back."""
    time = np.arange(5 * fps) / fps
    reach = np.clip((time - 1.5) / 0.12, 0, 1) ** 2 * np.clip((2.4 - time) / 0.4, 0, 1)
    motion = walk(5, fps)
    motion.rotations[:, motion.names.index("LeftForeArm")] = rotations.from_vector(np.outer(1 - reach, [0, -2, 0]))
    return motion


@RATES
def test_a_punch_is_no_fault(fps):
    assert not recover_motion(punching(fps)).changed.any()


def test_a_noisy_punch_keeps_its_speed():
    truth = punching(60)
    bone = truth.names.index("LeftForeArm")

    def top_speed(motion):
        return rotations.angle(motion.rotations[2:, bone], motion.rotations[:-2, bone]).max()

    noisy = spoiled(truth, "jitter")
    best_filter = min(
        (motion for _, motion in filters.every_rotation_filter(noisy)), key=lambda motion: millimetres(motion, truth)
    )
    assert top_speed(recover_motion(noisy).motion) > max(0.75 * top_speed(truth), 1.2 * top_speed(best_filter))


def test_a_fast_pirouette_is_no_fault_and_survives_smoothing():
    truth = turned(walk(), "Hips", slice(None), np.arange(180)[:, None] * [0, 30, 0])
    assert not recover_motion(truth).changed.any()
    assert degrees(recover_motion(spoiled(truth, "jitter")).motion, truth)[:, 0].mean() < 2


def test_stepped_poses_are_no_fault():
    stepped = walk().take(np.arange(180) // 6 * 6)
    assert not recover_motion(stepped).changed.any()


def test_the_two_controls():
    faint = turned(walk(), "Chest", 50, (4, 0, 0))
    assert not recover_motion(faint).faults
    assert recover_motion(faint, sensitivity=2).faults
    noisy = spoiled(walk(), "jitter")
    changes = [millimetres(recover_motion(noisy, smoothing=amount).motion, noisy) for amount in (0, 1, 4)]
    assert changes[0] < 0.5 < changes[1] < changes[2]


def test_marks_rebuild_and_protect():
    truth, bone = walk(), walk().names.index("LeftArm")
    drifting = turned(truth, "LeftArm", slice(30, 50), np.hanning(20)[:, None] * [0, 30, 0])
    damaged = turned(drifting, "LeftArm", [100, 120], (40, 0, 0))
    bad, protected = np.zeros((2, 180, len(truth.names)), bool)
    bad[30:50, bone], protected[95:105, bone] = True, True
    result = recover_motion(damaged, bad=bad, protected=protected)
    assert np.flatnonzero(degrees(result.motion, truth)[:, bone] > 3).tolist() == [100]
    assert sorted(listed(result)) == [("missing", "LeftArm", 30, 49), ("spike", "LeftArm", 120, 120)]


@pytest.mark.parametrize(("share", "limit"), [(0.05, 0.5), (0.2, 1.6), (0.8, 25)])
def test_scattered_positions(share, limit):
    truth, parents = points(walk(3, 120))
    lengths = np.linalg.norm(truth[0] - truth[0, parents], axis=1)
    result = recover_positions(
        damage.scatter(truth, share, np.random.default_rng(0)), parents, fps=120, bone_lengths=lengths
    )
    assert measures.mean_error_mm(result.positions, truth) < limit


def test_positions_get_their_bone_lengths_back_and_clean_ones_stay():
    truth, parents = points(walk())
    assert np.array_equal(recover_positions(truth, parents, fps=30).positions, truth)
    result = recover_positions(truth + np.random.default_rng(0).normal(0, 0.01, truth.shape), parents, fps=30).positions
    assert np.linalg.norm(result - result[:, parents], axis=2)[:, 1:].std(axis=0).max() < 1e-5
    assert measures.mean_error_mm(result, truth) < 10


def test_a_lost_leg_goes_to_the_prior_and_says_so():
    truth, lost = walk(), walk()
    lost.rotations[:, [truth.names.index(name) for name in ("LeftUpLeg", "LeftLeg", "LeftFoot")]] = np.nan
    result = recover_motion(lost)
    assert any("prior" in note for note in result.notes)
    assert millimetres(result.motion, truth) < 0.6 * millimetres(kinematics.at_rest_where_missing(lost), truth)


def test_without_a_fitting_prior_a_lost_bone_is_reported():
    lost = walk()
    lost.rotations[:, 3] = np.nan
    chain = replace(lost, skeleton=replace(lost.skeleton, parents=np.arange(len(lost.names)) - 1))
    result = recover_motion(chain)
    assert result.notes == ["Never seen, so not rebuilt: Neck"]
    assert np.isfinite(kinematics.joint_positions(result.motion)).all()
