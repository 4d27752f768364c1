"""Ground: the ground plane's height, tilt and drift, and feet that penetrate it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import clips, feet_and_ground
from mocap_recovery.core import RecoveryError, Settings, read_bvh, recover_motion, recover_positions
from mocap_recovery.core.formats import bvh
from sample_data import make
from support import cleaned_file, degrees, millimetres, points, spoiled, standing, turned, walk


def grounded(motion, **settings):
    return recover_motion(motion, ground=True, **settings)


def lowest_heights(result):
    return result.positions[..., 1].min(axis=1)


def at_attention():
    """Standing still in the rest pose, with straight legs."""
    return replace(standing(200), rotations=np.tile([1.0, 0, 0, 0], (200, len(walk().names), 1)))


def on_stairs(motion, rise=0.17):
    """The motion raised by `rise` metres every 33 frames."""
    steps = np.arange(len(motion)) / 33
    return feet_and_ground.with_root_moved(
        motion, np.outer(rise * (np.floor(steps) + np.clip(steps % 1 * 5.5 - 4, 0, 1)), feet_and_ground.Y_UP)
    )


def test_it_is_off_by_default_and_leaves_a_level_take_be():
    assert not recover_motion(feet_and_ground.drifting(walk())).changed.any()
    assert millimetres(grounded(walk()).motion, walk()) < 0.5


@pytest.mark.parametrize("truth", [walk(10), walk(8, 100), standing(400)], ids=["walking", "at 100 fps", "standing"])
@pytest.mark.parametrize(("metres", "bend"), [(0.25, 0), (-0.1, 0), (0.25, 3)])
def test_a_drift_is_removed(truth, metres, bend):
    assert (
        feet_and_ground.share_left_by_ground(truth, feet_and_ground.drifting(truth, metres, bend))
        < feet_and_ground.DRIFT_LIMIT
    )


def test_on_noisy_joints_with_another_axis_up():
    axes, (truth, parents) = 100 * np.eye(3)[[0, 2, 1]], points(walk(10))
    seen = np.random.default_rng(0).normal(points(feet_and_ground.drifting(walk(10)))[0], 0.01)
    result = recover_positions(seen @ axes, parents, fps=30, ground=True, lock_feet=True).positions @ np.linalg.inv(
        axes
    )
    assert np.abs((result - truth)[..., 1].mean(axis=1)).max() < 0.03


def test_the_drift_of_the_floating_take_is_removed(data):
    damaged, truth = (clips.read_at_human_size(data / "faults" / f"floating{twin}.bvh.xz") for twin in ("", ".truth"))
    assert millimetres(grounded(damaged).motion, truth) < feet_and_ground.DRIFT_LIMIT * millimetres(damaged, truth)


@pytest.mark.parametrize(("truth", "angle"), [(walk(10), 12), (at_attention(), -15)], ids=["walking", "standing"])
def test_a_tilt_is_removed(truth, angle):
    result = grounded(feet_and_ground.tilted(truth, angle))
    assert degrees(result.motion, truth)[:, 0].max() < abs(angle) / 3 and "tilt" in result.notes[0]


def test_a_slight_tilt_shows_in_a_walk_there_and_back():
    truth = walk(4).take(np.r_[:120, 118:0:-1])
    result = grounded(feet_and_ground.tilted(truth, 4), sensitivity=0.1)
    after, before = (
        np.ptp((p - points(truth)[0])[:, 0, 1]) for p in (result.positions, points(feet_and_ground.tilted(truth, 4))[0])
    )
    assert after < 0.2 * before and "tilt" in result.notes[0]


@pytest.mark.parametrize("rise", [0.17, -0.2])
def test_stairs_and_jumps_keep_their_height(rise):
    jump = standing(200)
    jump.translations[90:110, 0, 1] += 0.5 * (1 - np.linspace(-1, 1, 20) ** 2)
    assert feet_and_ground.hip_height_change_mm(on_stairs(walk(8), rise)) < feet_and_ground.HIP_HEIGHT_LIMIT_MM
    assert feet_and_ground.share_left_by_ground(jump, feet_and_ground.drifting(jump)) < 0.1


@pytest.mark.parametrize("seconds", [1.5, 6])
def test_a_platform_is_no_drift_however_briefly_it_is_stood_on(seconds):
    climbed = np.convolve((np.arange(600) >= 300) & (np.arange(600) < 300 + 30 * seconds), np.ones(6) / 6, "same")
    assert (
        feet_and_ground.hip_height_change_mm(
            feet_and_ground.with_root_moved(walk(20), np.outer(0.2 * climbed, feet_and_ground.Y_UP))
        )
        < feet_and_ground.HIP_HEIGHT_LIMIT_MM
    )


@pytest.mark.parametrize("name", ["01_02", "01_12", "03_01", "03_04"])
def test_real_stairs_and_rough_ground_keep_their_height(data, name):
    motion = clips.downsampled(clips.read_cmu(data / "cmu" / "train" / f"{name}.bvh.xz"), 4)
    assert feet_and_ground.hip_height_change_mm(motion) < feet_and_ground.HIP_HEIGHT_LIMIT_MM


@pytest.mark.parametrize("height", [0.0, 1.5, -0.4])
def test_the_floor_goes_to_a_given_height_and_nothing_sinks_through(height):
    seen = feet_and_ground.with_root_moved(spoiled(walk(), "wobble"), 0.3 * feet_and_ground.Y_UP)
    result = grounded(seen, floor_height=height)
    assert lowest_heights(result).min() > height - 0.003 and np.median(lowest_heights(result)) < height + 0.02


def test_a_foot_that_dips_through_the_floor_is_raised():
    dip = np.outer(np.exp(-(((np.arange(150) - 70) / 8) ** 2)), [35, 0, 0])
    seen = turned(standing(150), "LeftFoot", slice(None), dip)
    before, after = lowest_heights(recover_motion(seen)), lowest_heights(grounded(seen))
    assert before.min() < before[0] - 0.04 and after.min() > before[0] - 0.004


def test_hips_that_video_kept_at_one_height_follow_the_feet():
    bend = np.sin(np.arange(240) / 20)[:, None] ** 2 * [1, 0, 0]
    seen = standing(240)
    for bone, angle in (("UpLeg", -35), ("Leg", 70), ("Foot", -35)):
        seen = turned(turned(seen, f"Left{bone}", slice(None), angle * bend), f"Right{bone}", slice(None), angle * bend)
    assert np.ptp(lowest_heights(grounded(seen))) < 0.1 * np.ptp(points(seen)[0][..., 1].min(axis=1))


def test_without_feet_or_a_free_root_it_says_so():
    few = np.random.default_rng(0).normal(size=(60, 4, 3)).cumsum(axis=0)
    assert "No floor found" in " ".join(recover_positions(few, [-1] * 4, fps=30, ground=True).notes)
    stuck = replace(feet_and_ground.drifting(walk()), locked=np.tile([False, True], (len(walk().names), 1)))
    assert "the root cannot be moved" in grounded(stuck).notes[0]
    with pytest.raises(RecoveryError, match="floor_height"):
        Settings(floor_height=np.nan)


@pytest.mark.parametrize(("flags", "height"), [(["--ground"], 0), (["--floor-height", "-2"], -2)])
def test_on_the_command_line(tmp_path, flags, height):
    source = make.walk(6, 30)
    source.table[:, 1] += np.linspace(0, 0.25, len(source.table))
    bvh.write(tmp_path / "take.bvh", source)
    floor = points(read_bvh(cleaned_file(tmp_path / "take.bvh", *flags)))[0][..., 1].min(axis=1)
    assert np.abs(floor - height).max() < 0.04
