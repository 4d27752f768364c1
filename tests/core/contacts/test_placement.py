"""Placement as a layer of its own, and what it must leave right: the up axis, the soles and the ankles."""

import numpy as np
import pytest

from benchmarks import clips, feet_and_ground, paired, real_trackers
from benchmarks.travel import PLACED, pinned
from mocap_recovery.core import Settings, formats, recover_motion, recover_positions
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import dot, norm, unit
from mocap_recovery.core.recover import recover
from mocap_recovery.core.steps import finish
from skeletons import cut_off
from support import degrees, points, smpl_walk, spoiled, turned, walk


def floating(motion):
    return feet_and_ground.with_root_moved(motion, 0.8 * feet_and_ground.Y_UP)


def lowest(result):
    return result.positions[..., 1].min(axis=1)


def frames_of(motion, start, stop):
    marked = np.zeros(motion.missing.shape, bool)
    marked[start:stop] = True
    return marked


def openings(motion):
    """The left ankle's angle between shin and foot, in degrees."""
    knee, ankle, ball = (
        points(motion)[0][:, motion.names.index(name)] for name in ("LeftLeg", "LeftFoot", "LeftToeBase")
    )
    return np.degrees(np.arccos(dot(unit(knee - ankle), unit(ball - ankle))))


@pytest.mark.parametrize("as_joints", [False, True])
def test_protected_frames_keep_their_pose_and_go_along(as_joints):
    clip = spoiled(floating(pinned(walk())), "jitter", size=0.3)
    seen, parents = points(clip)
    if as_joints:
        protected = np.broadcast_to(frames_of(clip, 80, 100)[:, :1], seen.shape[:2])
        result = recover_positions(seen, parents, fps=30, protected=protected, floor_height=0, **PLACED)
    else:
        result = recover_motion(clip, protected=frames_of(clip, 80, 100), floor_height=0, **PLACED)
    assert np.ptp((result.positions - seen)[80:100], axis=1).max() < 1e-9
    assert np.abs(lowest(result)).max() < 0.06 and norm(np.diff(result.positions[:, 0], axis=0)).max() < 0.07


def test_frames_out_of_scope_and_a_root_that_is_protected_throughout_stay():
    clip = floating(walk())
    outside = frames_of(clip, 0, 60)
    settings = Settings(ground=True, floor_height=0)
    result = finish(recover(clip, settings, Hints(protected=outside, out_of_scope=outside)))
    assert not result.changed[:60].any() and lowest(result)[90:].max() < 0.05
    root = np.broadcast_to(np.array(clip.names) == "Hips", outside.shape)
    result = finish(recover(clip, settings, Hints(protected=root)))
    assert not result.changed.any() and "the root cannot be moved" in result.notes[0]


@pytest.mark.parametrize("t_pose_floats", [True, False])
def test_a_t_pose_goes_along_upright_and_not_through_the_floor(t_pose_floats):
    clip = floating(feet_and_ground.tilted(walk(10), 12))
    clip.rotations[0] = rotations.IDENTITY
    clip.translations[0, 0, 1] -= 0 if t_pose_floats else 0.8
    result = recover_motion(clip, ground=True, floor_height=0)
    assert "T-pose" in result.notes[0] and degrees(result.motion, clip)[0].max() == 0
    assert -0.001 < lowest(result)[0] < 0.05


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, -1)])
def test_a_body_that_leans_on_a_level_path_is_stood_upright(axis):
    truth = walk(10)
    clip = walk(10)
    clip.rotations[:, 0] = rotations.multiply(
        rotations.from_vector(np.radians(12) * np.array(axis)), clip.rotations[:, 0]
    )
    result = recover_motion(clip, ground=True, lock_feet=True)
    assert degrees(result.motion, truth)[:, 0].max() < 5
    assert np.ptp((result.positions - points(truth)[0])[:, 0, 1]) < 0.03


def test_a_real_leaning_take_is_stood_upright(data):
    clip, truth = (
        clips.read_at_human_size(data / "cases" / "motion" / f"leaning{twin}.bvh.xz") for twin in ("", ".truth")
    )
    result = recover_motion(clip, ground=True, lock_feet=True)
    assert degrees(result.motion, truth)[:, 0].mean() < 5
    assert np.abs((result.positions - points(truth)[0])[:, 0, 1]).mean() < 0.04


@pytest.mark.parametrize("name", ["09_12", "86_01", "86_09"])
@pytest.mark.parametrize("angle", feet_and_ground.TILTS_DEGREES)
def test_a_tilt_leaves_real_upright_takes(data, name, angle):
    truth = clips.cmu_at_rate(clips.read_cmu(data / "cmu" / "test" / f"{name}.bvh"), 30)
    assert feet_and_ground.share_of_tilt_left(truth, angle) < feet_and_ground.TILT_LIMIT


@pytest.mark.parametrize("name", ["14_12", "29_07"])
def test_a_slight_tilt_leaves_someone_who_stands_in_one_place(data, name):
    truth = clips.first_seconds(clips.cmu_at_rate(clips.read_cmu(data / "cmu" / "train" / f"{name}.bvh.xz"), 30), 25)
    assert feet_and_ground.share_of_tilt_left(truth, 4) < feet_and_ground.TILT_LIMIT


@pytest.mark.parametrize(("name", "angle"), [("09_12", -8), ("86_01", 12), ("86_09", 8)])
def test_someone_who_stands_upright_on_a_ramp_is_not_turned(data, name, angle):
    level, parents = points(clips.cmu_at_rate(clips.read_cmu(data / "cmu" / "test" / f"{name}.bvh"), 30))
    rise = np.tan(np.radians(angle)) * level @ [0.6, 0, 0.8]
    result = recover_positions(level + rise[..., None] * feet_and_ground.Y_UP, parents, fps=30, ground=True)
    notes = " ".join(result.notes)
    assert "Floor at" in notes and "tilt" not in notes and "lean" not in notes


@pytest.mark.parametrize("name", ["m03_s08", "m08_s07"], ids=["lunges", "standing"])
def test_a_trackers_own_errors_of_posture_are_no_tilt(data, name):
    take = paired.read_take(data / "paired" / "kinect" / "test" / f"{name}.npz", as_rig=True)
    result = recover_motion(take.motion, ground=True)
    assert degrees(result.motion, recover_motion(take.motion).motion)[:, 0].max() < 0.01


def test_feet_that_slide_with_a_wandering_root_show_no_tilt(data):
    take = paired.read_take(data / "paired" / "wham" / "test" / "STS.npz")
    notes = " ".join(recover_positions(take.points.positions, take.points.parents, fps=100, ground=True).notes)
    assert "Floor at" in notes and "tilt" not in notes and "lean" not in notes


def test_a_short_noisy_walk_downhill_is_levelled(data):
    (markers,) = formats.load(data / "files" / "exports" / "opencap.trc").clips.values()
    ankles = [markers.names.index(name) for name in ("LAnkle", "RAnkle")]
    levelled = finish(recover(markers, Settings(ground=True), Hints())).positions
    before, after = (np.nanmin(each[:, ankles, 1], axis=1) for each in (markers.positions, levelled))
    descents = [np.median(heights[:60]) - np.median(heights[-60:]) for heights in (before, after)]
    assert abs(descents[1]) < 0.03 < 0.1 < descents[0]


def test_an_unusual_up_axis_is_pointed_out():
    seen, parents = points(walk())
    usual, unusual = (
        recover_positions(seen[..., order], parents, fps=30, ground=True) for order in ([0, 1, 2], [1, 2, 0])
    )
    assert "up axis looks wrong: the body stands along +X" in unusual.notes[-1] and "wrong" not in " ".join(usual.notes)


@pytest.mark.parametrize("bones", [("LeftToeBase", "RightToeBase"), ("LeftFoot", "RightFoot")], ids=["toes", "feet"])
def test_a_rig_that_lacks_its_ends_stands_at_the_right_height(bones):
    shortened = cut_off(floating(walk()), *bones)
    if "Toe" in bones[0]:
        shortened.skeleton.tips[[shortened.names.index(name) for name in ("LeftFoot", "RightFoot")]] = 0
    ankles = lowest(recover_motion(shortened, ground=True, lock_feet=True, floor_height=0))
    assert 0.06 < ankles.min() < np.median(ankles) < 0.1


def test_a_real_rig_without_toes_is_on_the_floor(data):
    clip = formats.load(data / "noisy" / "cxk.bvh").clips[""]
    ankles = recover_motion(clip, ground=True, lock_feet=True, floor_height=0).positions[..., 2].min(axis=1)
    assert 50 < np.quantile(ankles, 0.05) < np.quantile(ankles, 0.95) < 130  # millimetres


@pytest.mark.parametrize(("joints", "origin_height"), [(24, 1.19), (55, 1.32)], ids=["SMPL", "SMPL-X"])
def test_smpls_floor_is_that_of_its_mesh(tmp_path, joints, origin_height):
    poses, _ = smpl_walk()
    standing = np.zeros((len(poses), 3 * joints))
    np.savez(tmp_path / "take.npz", poses=standing, trans=np.tile([0.0, 2, 0], (len(poses), 1)), fps=30)
    result = recover_motion(formats.load(tmp_path / "take.npz").clips[""], ground=True, floor_height=0)
    assert result.motion.translations[:, 0, 1] == pytest.approx(origin_height, abs=0.02)


@pytest.mark.parametrize("turn", [-80, 65], ids=["folded", "pointed"])
def test_a_trackers_ankle_is_kept_in_range_and_an_artists_is_not(turn):
    bent = turned(walk(), "LeftFoot", slice(None), np.outer(np.sin(np.linspace(0, np.pi, 180)) ** 2, [turn, 0, 0]))
    assert not 40 < openings(bent).min() < openings(bent).max() < 160
    held = openings(recover_motion(spoiled(bent, "jitter", size=0.5), lock_feet=True).motion)
    assert 39 < held.min() < held.max() < 161
    spiked = turned(bent, "Head", 50, [40, 0, 0])
    assert np.array_equal(openings(recover_motion(spiked).motion), openings(bent))


@pytest.mark.parametrize("as_joints", [False, True])
def test_an_ankle_that_was_turned_back_is_noted(as_joints):
    clip = turned(walk(), "LeftFoot", slice(None), np.outer(np.sin(np.linspace(0, np.pi, 180)) ** 2, [-80, 0, 0]))
    clip = spoiled(clip, "jitter", size=0.5)
    result = recover_positions(*points(clip), fps=30) if as_joints else recover_motion(clip)
    assert "Kept the ankles within range" in " ".join(result.notes)


def test_clean_folds_no_real_foot_into_its_shin(data):
    take = paired.read_take(data / "paired" / "kinect" / "test" / "m03_s07.npz", as_rig=True)
    came, cleaned, locked = (
        feet_and_ground.bent_ankles_percent(positions, take.points.names)
        for positions in (
            take.points.positions,
            *(real_trackers.cleaned_positions(take, lock_feet=lock) for lock in (False, True)),
        )
    )
    assert came > 5 and cleaned < came / 3 and locked < feet_and_ground.BENT_ANKLES_LIMIT
