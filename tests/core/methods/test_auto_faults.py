"""Whole kinds of fault, each at several rates, sizes and places."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.cli import presets
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.point_input import as_points
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations, tree
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.recover import recover
from mocap_recovery.core.settings import Settings
from mocap_recovery.core.skeleton import point_bones
from mocap_recovery.core.steps import finish
from support import LEFT_LEG, degrees, millimetres, points, spoiled, turned, walk

HALF_TURN_ABOUT_Y = np.array([0.0, 0, 1, 0])
SEEDS = pytest.mark.parametrize("seed", range(3))


def share_left(result, damaged, truth):
    return norm(result - truth).mean() / norm(damaged - truth).mean()


def shake(positions):
    return norm(np.diff(positions, 2, axis=0))


def with_root_turned(motion, frames):
    turns = motion.rotations.copy()
    turns[frames, 0] = rotations.multiply(HALF_TURN_ABOUT_Y, turns[frames, 0])
    return replace(motion, rotations=turns)


@pytest.mark.parametrize("fps", [15, 24, 60, 120, 240])
def test_a_glitch_of_any_length(fps):
    truth, rng = walk(4, fps), np.random.default_rng(fps)
    # At 15 fps a knee moves as far in a frame as a fault would move it.
    bones = ["Spine", "LeftArm", "RightUpLeg", *["LeftLeg"] * (fps > 15)]
    for frames in (1, 2, 3, 4, 7, 15, fps):
        bone, start = rng.choice(bones), rng.integers(fps, 2 * fps)
        damaged = turned(truth, bone, slice(start, start + frames), unit(rng.normal(size=3)) * rng.uniform(25, 70))
        assert millimetres(recover_motion(damaged).motion, truth) < 0.2 * millimetres(damaged, truth), frames


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    "flipped",
    [np.r_[40:52, 70:110, 118:130], np.r_[30:130], np.r_[0:25, 90:100], np.r_[60:64, 200:240]],
    ids=["close together", "longer than the rest", "from the start", "to the end"],
)
def test_yaw_flips_are_turned_back_and_good_frames_stay(flipped, noisy):
    damaged = with_root_turned(spoiled(walk(8), "jitter", size=0.5) if noisy else walk(8), flipped)
    assert degrees(recover_motion(damaged).motion, walk(8))[:, 0].max() < 10
    (truth, parents), seen = points(walk(8)), points(with_root_turned(walk(8), flipped))[0]
    seen += np.random.default_rng(0).normal(0, 0.003 * noisy, seen.shape)
    assert share_left(recover_positions(seen, parents, fps=30).positions, seen, truth) < 0.1


@pytest.mark.parametrize("bone", ["LeftFoot", "RightHand"])
@pytest.mark.parametrize(("flipped", "good"), [(np.s_[60:], np.s_[:55]), (np.s_[:170], np.s_[175:])])
def test_a_bone_that_is_flipped_for_most_of_the_take_keeps_its_good_frames(bone, flipped, good):
    result = recover_motion(turned(walk(8), bone, flipped, np.array([175.0, 0, 0])))
    assert not result.changed[good].any()


@SEEDS
@pytest.mark.parametrize(("fps", "frames", "steps"), [(24, 20, 4), (30, 30, 5), (60, 36, 4)])
def test_a_spin_that_was_tracked_in_leaps_stays_a_spin(fps, frames, steps, seed):
    seen, rng = spoiled(walk(4, fps), "jitter"), np.random.default_rng(seed)
    done = np.clip((np.arange(len(seen)) - 1.5 * fps) / frames, 0, 1)
    yaw = 2 * np.pi * np.round(done * steps) / steps + rng.normal(0, 0.1, len(seen))
    seen.rotations[:, 0] = rotations.multiply(rotations.from_vector(yaw[:, None] * [0, 1, 0]), seen.rotations[:, 0])
    x, _, z = rotations.rotate(recover_motion(seen).motion.rotations[:, 0], np.array([0.0, 0, 1])).T
    assert np.ptp(np.unwrap(np.arctan2(x, z))) == pytest.approx(2 * np.pi, abs=0.6)


@pytest.mark.parametrize("preset", ["Optical", "Suit", "Video or Kinect"])
@pytest.mark.parametrize(("fps", "metres"), [(30, 0.05), (24, 0.1), (60, 0.02)])
def test_noise_in_the_roots_depth_is_smoothed_and_shifts_nothing(preset, fps, metres):
    truth, damaged = walk(8, fps), walk(8, fps)
    damaged.translations[:, 0, 2] += np.random.default_rng(0).normal(0, metres, len(truth))
    result = finish(recover(damaged, replace(presets.load(preset), lock_feet=False), Hints()))
    assert "jump" not in {fault.kind for fault in result.faults}
    assert millimetres(result.motion, truth) < 0.55 * millimetres(damaged, truth)


def test_a_jump_among_others_as_large_does_not_move_the_rest_of_the_take():
    truth, damaged = walk(8), walk(8)
    damaged.translations[np.r_[0:40, 42:47, 48:52, 57:59], 0, 0] += 0.3
    assert np.array_equal(recover_motion(damaged).motion.translations[90:], truth.translations[90:])


@pytest.mark.parametrize(("metres", "is_undone"), [(0.1, False), (0.6, True)])
def test_in_a_noisy_take_only_a_large_jump_moves_the_rest(metres, is_undone):
    damaged = spoiled(walk(8), "jitter")
    damaged.translations[:, 0] += np.random.default_rng(0).normal(0, 0.003, (len(damaged), 3))
    damaged.translations[100:, 0, 0] += metres
    moved = recover_motion(damaged, sensitivity=1.5).motion.translations - damaged.translations
    assert moved[120:, 0, 0].mean() == pytest.approx(-metres * is_undone, abs=0.02)


@pytest.mark.parametrize(("frames", "away"), [(2, 1.0), (10, 3.0), (25, 1.5)])
@pytest.mark.parametrize("noise", [0, 0.005])
def test_another_person_for_a_while(frames, away, noise):
    truth, parents = points(walk(8))
    seen = truth + np.random.default_rng(0).normal(0, noise, truth.shape)
    other = points(with_root_turned(walk(8), slice(None)))[0][17 : 17 + frames] * 0.9
    seen[100 : 100 + frames] = other - other[0, 0] + truth[100, 0] + (away, 0, 0.3)
    result = recover_positions(seen, parents, fps=30).positions
    assert share_left(result[100 : 100 + frames], seen[100 : 100 + frames], truth[100 : 100 + frames]) < 0.2
    good = np.r_[:97, 103 + frames : len(truth)]
    assert norm(result - truth)[good].mean() <= norm(seen - truth)[good].mean()


@SEEDS
@pytest.mark.parametrize("count", [1, 3, 6])
def test_a_few_unconnected_points(count, seed):
    rng, every = np.random.default_rng(seed), points(walk())[0]
    truth = every[:, rng.choice(every.shape[1], count, replace=False)]
    seen = truth + rng.normal(0, 0.01, truth.shape)
    result = finish(
        recover(point_bones.with_bones(as_points(seen, [-1] * count, 30))[0], Settings(), Hints())
    ).positions
    assert norm(result - truth).max() < 1.3 * norm(seen - truth).max()
    assert share_left(result, seen, truth) < 0.75


@pytest.mark.parametrize(("tracked", "fps"), [(30, 60), (24, 30), (30, 120), (25, 60)])
def test_repeated_frames_are_rebuilt(tracked, fps):
    truth = walk(4, fps)
    ticks = np.arange(len(truth)) * tracked // fps
    damaged = truth.take(np.searchsorted(ticks, ticks))
    result = recover_motion(damaged)
    assert millimetres(result.motion, truth) < 0.15 * millimetres(damaged, truth)
    assert {(fault.kind, fault.bone) for fault in result.faults} == {("dropout", "")}
    assert not result.changed[np.unique(ticks, return_index=True)[1]].any()


@pytest.mark.parametrize(("held", "fps"), [(2, 24), (2, 30), (3, 24), (6, 30), (5, 60)])
def test_an_animators_steps_stay(held, fps):
    assert not recover_motion(walk(4, fps).take(np.arange(4 * fps) // held * held)).changed.any()


@pytest.mark.parametrize(("seconds", "fps"), [(0.8, 30), (3, 30), (1.5, 120)])
def test_a_leg_bridged_by_a_line_is_rebuilt(seconds, fps):
    truth, damaged = walk(10, fps), walk(10, fps)
    leg, first, last = [truth.names.index(name) for name in LEFT_LEG[:3]], 3 * fps, round((3 + seconds) * fps)
    share = np.linspace(0, 1, last - first + 1)[:, None]
    damaged.rotations[first : last + 1, leg] = rotations.slerp(*truth.rotations[[first, last]][:, leg], share)
    result = recover_motion(damaged)
    assert {fault.bone for fault in result.faults if fault.kind == "dropout"} >= set(LEFT_LEG[:2])
    assert millimetres(result.motion, truth) < 0.5 * millimetres(damaged, truth)


@pytest.mark.parametrize("spacing", [4, 9, 20])
def test_an_animators_straight_lines_stay(spacing):
    keys, frames = walk(8), np.arange(200)
    before, share = frames // spacing * spacing, (frames % spacing / spacing)[:, None]
    turns = rotations.slerp(keys.rotations[before], keys.rotations[before + spacing], share)
    assert not recover_motion(replace(keys.take(frames), rotations=turns)).changed.any()


@pytest.mark.parametrize("share", [0.02, 0.1])
@pytest.mark.parametrize("fps", [24, 60])
def test_a_faint_idle_stays(fps, share):
    full = walk(4, fps)
    turns = rotations.slerp(full.rotations[:1], full.rotations, np.full(full.rotations.shape[:2], share))
    assert not recover_motion(replace(full.take(np.zeros(len(full), int)), rotations=turns)).changed.any()


def tracked(truth, rng):
    """Noise that differs from joint to joint and comes in bursts, as a depth camera's does."""
    levels = rng.choice([0.001, 0.004, 0.015], (truth.shape[1], 1))
    bursts = np.where(rng.random((len(truth) // 10, truth.shape[1], 1)) < 0.1, 4, 1).repeat(10, axis=0)
    return truth + rng.normal(size=truth.shape) * levels * bursts


@SEEDS
def test_a_trackers_joints_come_out_calm_and_no_calm_joint_is_shaken(seed):
    truth, parents = points(walk())
    seen = tracked(truth, np.random.default_rng(seed))
    result = recover_positions(seen, parents, fps=30).positions
    assert shake(result - truth).mean() < 0.15 * shake(seen - truth).mean()
    before, after = (shake(p)[:150].reshape(5, 30, -1).mean(axis=1) for p in (seen, result))
    assert (after < 1.05 * before).all()


@SEEDS
def test_a_gap_among_unsmoothed_noise_is_calm_and_meets_its_neighbours(seed):
    (truth, parents), rng = points(walk(3, 120)), np.random.default_rng(seed)
    noise, gaps = gaussian_filter1d(rng.normal(0, 0.02, truth.shape), 1, axis=0), np.zeros(truth.shape[:2], bool)
    for joint, start in enumerate(rng.integers(10, 300, len(parents) // 2)):
        gaps[start : start + (3, 30)[joint % 2], 2 * joint] = True
    seen = np.where(gaps[..., None], np.nan, truth + noise)
    left = recover_positions(seen, [-1] * len(parents), fps=120, smoothing=0).positions - truth
    assert norm(np.diff(left, axis=0))[gaps[1:] != gaps[:-1]].mean() < 0.8 * norm(np.diff(noise, axis=0)).mean()
    assert shake(left)[gaps[1:-1]].mean() < 0.2 * shake(noise).mean()


@SEEDS
def test_a_rig_solved_from_noisy_joints_is_calmed_in_the_world(seed):
    motion = walk()
    truth, parents = points(motion)
    seen = tracked(truth, np.random.default_rng(seed))
    aims = {bone: [(p, seen[:, p]) for p in below] for bone, below in enumerate(tree.children(parents)) if below}
    rig = finish(look_at.aim_bones(motion, aims))
    before, after = kinematics.joint_positions(rig), recover_motion(rig).positions
    assert shake(after - truth).mean() < 0.15 * shake(before - truth).mean()
    assert share_left(after, before, truth) < 0.6


@pytest.mark.parametrize("hertz", [2, 4])
def test_a_wave_on_a_noisy_take_keeps_its_size(hertz):
    wave = np.sin(2 * np.pi * hertz * np.arange(180) / 30)[:, None] * [0, 0, 25]
    truth, parents = points(turned(walk(), "LeftForeArm", slice(None), wave))
    seen, hand = tracked(truth, np.random.default_rng(0)), walk().names.index("LeftHand")
    true, kept = (
        p[:, hand] - points(walk())[0][:, hand] for p in (truth, recover_positions(seen, parents, fps=30).positions)
    )
    assert (true * kept).sum() / (true**2).sum() > 0.85


@pytest.mark.parametrize("fps", [15, 60, 240])
def test_plain_scalar_curves(fps):
    time, rng = np.arange(6 * fps)[:, None] / fps, np.random.default_rng(0)
    truth = (np.sin(time * [2, 3, 5] + [0, 1, 2]) / 4 + [1, 2, 3])[..., None] * [1, 0, 0]
    assert np.array_equal(recover_positions(truth, [-1] * 3, fps=fps).positions, truth)
    seen = truth + rng.normal(0, 0.02, (len(time), 3, 1)) * [1, 0, 0]
    seen[2 * fps, 1, 0] += 0.5
    result = recover_positions(seen, [-1] * 3, fps=fps).positions
    assert norm(result - truth).max() < 0.08 and share_left(result, seen, truth) < 0.6
    assert not result[..., 1:].any()


def test_low_confidence_lowers_the_trust():
    truth, parents = points(walk())
    seen, confidence = truth + np.random.default_rng(0).normal(0, 0.006, truth.shape), np.ones(truth.shape[:2])
    for start, joint in zip(range(20, 160, 20), range(7, 21, 2)):
        seen[start : start + 8, joint] += np.hanning(10)[1:-1, None] * [0.03, 0.05, 0]
        confidence[start : start + 8, joint] = 0.1
    told, untold = (
        norm(recover_positions(seen, [-1] * len(parents), fps=30, confidence=given).positions - truth)[confidence < 1]
        for given in (confidence, None)
    )
    assert told.mean() < 0.8 * untold.mean()
