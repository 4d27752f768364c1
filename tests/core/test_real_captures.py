from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from benchmarks import clips, damaged_rotations, measures, paired, real_trackers
from benchmarks.tables import NEVER_WORSE_LIMIT
from mocap_recovery.core import RecoveryError, Settings, formats, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.recover import recover
from mocap_recovery.core.skeleton import humanoid, point_bones, proportions
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish
from support import LOW_RANK, millimetres, spoiled

WALKS = ("AV_8Walk_Meredith_HVHA_Rep1.bvh", "walk60.bvh")


@pytest.mark.parametrize("name", WALKS)
def test_priors_work_on_other_rigs(data, name):
    truth = clips.read_at_human_size(data / "rigs" / name)
    joints = humanoid.match_roles(proportions.sampled_points(truth))
    leg = [joints[f"left_{role}"] for role in ("hip", "knee", "ankle", "toe")]
    stiff = replace(truth, rotations=truth.rotations.copy())
    stiff.rotations[:, leg] = rotations.IDENTITY
    rebuilt = recover_motion(stiff, method="latent", missing=[truth.names[bone] for bone in leg]).motion
    assert millimetres(rebuilt, truth) < 0.5 * millimetres(stiff, truth)
    noisy = spoiled(truth, "jitter")
    assert millimetres(recover_motion(noisy, method="poselet").motion, truth) < 0.6 * millimetres(noisy, truth)


@pytest.mark.parametrize(("case", "share"), [("mixed", 0.35), ("pops", 0.2), ("jitter", 0.55)])
def test_spatiotemporal_on_damaged_captures(data, case, share):
    truths = damaged_rotations.load_truths(data / "cmu" / "test")[30]
    damaged = [spoiled(truth, case, seed) for seed, truth in enumerate(truths)]
    cleaned = [recover_motion(motion, method="spatiotemporal").motion for motion in damaged]
    assert sum(map(millimetres, cleaned, truths)) < share * sum(map(millimetres, damaged, truths))


@pytest.mark.parametrize("tracker", real_trackers.TRACKER_LIMITS)
def test_the_published_methods_run_on_every_tracker_and_do_no_harm(data, tracker):
    take = min(paired.load_takes(data, tracker, "test"), key=lambda take: len(take.points))
    before = real_trackers.measure_baselines([take])[0][0]
    for method in (*LOW_RANK, "poselet", "latent"):
        assert (
            real_trackers.tracking_errors(real_trackers.cleaned_positions(take, method=method), take)
            < NEVER_WORSE_LIMIT * before
        ).all()


def test_a_crabs_quick_legs_are_no_pops_to_the_low_rank_methods(data):
    crab = clips.first_seconds(clips.read_at_human_size(data / "rigs" / "Crab-dance-long.bvh"), 10)
    assert millimetres(recover_motion(crab, method="spatiotemporal").motion, crab) < 0.5


def test_markers_that_leave_the_room_drag_no_others(data):
    clip = point_bones.with_bones(formats.load(data / "files" / "exports" / "PlugInC3D.c3d").clips[""])[0]
    result = finish(recover(clip, Settings(method="spatiotemporal"), Hints()))
    assert np.nanmax(norm(result.positions - clip.positions)) < 0.04 * proportions.size_of_points(clip)


def test_the_dog_has_four_feet_and_is_no_humanoid(data):
    dog = clips.read_at_human_size(data / "rigs" / "dog_quad_walkrun_007.bvh")
    assert len(Character.of(dog).limbs()) == 4
    with pytest.raises(RecoveryError, match="train"):
        recover_motion(dog, method="poselet")


def test_the_bat_keeps_its_speed_and_stops_shaking(data):
    source = clips.read_at_human_size(data / "noisy" / "kpts_3d_batting.bvh")
    wrists = [source.names.index(name) for name in ("LeftWrist", "RightWrist")]
    paths = [kinematics.joint_positions(m)[:, wrists] for m in (source, recover_motion(source).motion)]
    before, after = (np.median(norm(np.diff(path, 2, axis=0)), axis=0) for path in paths)
    assert (after < 0.2 * before).all()
    # Both hands hold the bat, and only the left is tracked without pops, which would count as speed.
    (true_speed, _), after = (norm(path[6:] - path[:-6]).max(axis=0) for path in paths)
    assert (after > 0.85 * true_speed).all()


def test_kinect_bones_stop_stretching(data):
    paths = sorted((data / "noisy").glob("a*_skeleton_proj.txt"))
    assert paths
    for path in paths:
        clip = point_bones.with_bones(formats.load(path).clips[""])[0]
        cleaned = recover_positions(clip.positions, clip.parents, fps=30).positions
        before, after = (
            np.linalg.norm(p - p[:, clip.parents], axis=2)[:, 1:].std(axis=0).mean() for p in (clip.positions, cleaned)
        )
        assert after < before / 10


@pytest.mark.parametrize("frames", [10, 40])
def test_hidden_c3d_samples_come_back_better_than_a_cubic(data, frames):
    clip, rng = (
        point_bones.with_bones(formats.load(data / "noisy" / "markers_analogs.c3d").clips[""])[0],
        np.random.default_rng(0),
    )
    holed, cubic = clip.positions.copy(), clip.positions.copy()
    for joint in rng.choice(np.flatnonzero(~clip.missing.any(axis=0)), 20, replace=False):
        gap = rng.integers(10, len(clip) - frames - 10) + np.arange(frames)
        holed[gap, joint] = np.nan
        seen = np.setdiff1d(np.arange(len(clip)), gap)
        cubic[gap, joint] = CubicSpline(seen, holed[seen, joint])(gap)
    result, hidden = (
        recover_positions(holed, clip.parents, fps=clip.fps).positions,
        np.isnan(holed[..., 0]) & ~clip.missing,
    )
    assert np.isfinite(result).all()
    assert measures.mean_error_mm(result[hidden], clip.positions[hidden]) < measures.mean_error_mm(
        cubic[hidden], clip.positions[hidden]
    )
