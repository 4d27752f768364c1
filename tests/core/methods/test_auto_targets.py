"""`auto` on real data: the benchmark's limits, on as much of it as a test can afford."""

import numpy as np
import pytest

from benchmarks import clips, damage, damaged_rotations, measures, paired, real_trackers, sweeps
from benchmarks.tables import NEVER_WORSE_LIMIT
from mocap_recovery.core import Motion, Settings, formats
from mocap_recovery.core.cli import presets
from mocap_recovery.core.clips import dead_frames, kinematics
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.recover import recover
from mocap_recovery.core.skeleton import point_bones, proportions
from mocap_recovery.core.steps import finish


def opened(path):
    clip = formats.load(path).clips[""]
    return clip.take(dead_frames.live_frames(clip)) if isinstance(clip, Motion) else point_bones.with_bones(clip)[0]


def cleaned(clip, settings=None):
    return finish(recover(clip, settings or Settings(), Hints()))


def missed_on(name, names):
    missed = pytest.mark.xfail(reason="a known miss, explained in docs/benchmarks.md", strict=True)
    return [pytest.param(each, marks=[missed] * (each == name)) for each in names]


@pytest.mark.parametrize("tracker", missed_on("wham", real_trackers.TRACKER_LIMITS))
def test_real_trackers(data, tracker):
    takes = paired.load_takes(data, tracker, "test")
    scores = real_trackers.score_takes(takes[:: 3 if len(takes) > 10 else 1])
    assert (scores.shares <= real_trackers.TRACKER_LIMITS[tracker]).all()
    assert scores.worst <= NEVER_WORSE_LIMIT


@pytest.mark.parametrize("tracker", real_trackers.MEDIAPIPE_TRACKERS)
def test_takes_that_were_lost_for_long_get_no_worse(data, tracker):
    assert real_trackers.score_takes(paired.load_takes(data, tracker, "lost")).worst <= NEVER_WORSE_LIMIT


def test_wham_is_still_calmer_than_it_came(data):
    scores = real_trackers.score_takes(paired.load_takes(data, "wham", "test"))
    assert scores.left[:, 2].mean() < 0.85 * scores.tracked[:, 2].mean()
    assert scores.worst <= NEVER_WORSE_LIMIT


@pytest.mark.parametrize("case", damaged_rotations.CASE_LIMITS)
def test_damaged_rotations_at_30_fps(data, case):
    scores = damaged_rotations.score_case(
        damaged_rotations.load_truths(data / "cmu" / "test")[30], case, ["auto"], damage.Severity()
    )
    assert scores.errors["auto"] <= damaged_rotations.CASE_LIMITS[case][1] * scores.best_filter
    assert scores.worst <= NEVER_WORSE_LIMIT


@pytest.mark.parametrize("frames", [1, 2, 3, 5, 9, 15, 30])
@pytest.mark.parametrize("fps", [24, 30])
def test_every_length(data, fps, frames):
    truths = [clips.cmu_at_rate(clip, fps) for clip in damaged_rotations.load_truths(data / "cmu" / "test")[120]]
    before, after = sweeps.offset_errors(truths, frames).sum(axis=0)
    assert after < sweeps.OFFSET_LEFT_LIMIT * before


@pytest.mark.parametrize("fps", [120, 30])
def test_clean_takes_move_only_at_their_own_flips(data, fps):
    for whole in damaged_rotations.load_truths(data / "cmu" / "test")[120]:
        take, is_away = clips.cmu_at_rate(whole, fps), clips.away_from_own_flips(whole, fps)
        assert is_away.mean() > 0.7
        assert sweeps.frame_errors(take, take)[1, is_away].mean() < 0.1


@pytest.mark.parametrize("name", damaged_rotations.OTHER_RIGS)
def test_clean_takes_of_other_skeletons_stay(data, name):
    whole = clips.first_seconds(clips.read_at_human_size(data / "rigs" / f"{name}.bvh"), 8)
    for truth in (whole, clips.downsampled(whole, round(whole.fps / 30))):
        result = cleaned(truth)
        assert measures.mean_error_mm(result.positions, kinematics.joint_positions(truth)) < 0.5
        assert result.changed.mean() < 0.02


@pytest.mark.parametrize(
    ("name", "most", "preset"),
    [
        ("two_frames.bvh.xz", 0.05, None),
        ("facing_backwards.bvh.xz", 0.1, None),
        *(("depth_noise.bvh.xz", 0.55, preset) for preset in (None, "Optical", "Suit", "Video or Kinect")),
        ("stranger.npy", 0.2, None),
        ("six_points.npy", 0.7, None),
        ("doubled_frames.bvh.xz", 0.2, None),
        ("straight_line.bvh.xz", 0.5, None),
    ],
)
def test_planted_faults(data, name, most, preset):
    damaged, truth = (opened(data / "faults" / file) for file in (name, name.replace(".", ".truth.", 1)))
    before, after = (
        norm(positions - kinematics.points_of(truth).positions)
        for positions in (
            kinematics.points_of(damaged).positions,
            cleaned(damaged, preset and presets.load(preset)).positions,
        )
    )
    assert after.mean() < most * before.mean()
    assert after.max() < 1.3 * before.max()


def test_both_hands_of_a_real_capture_lose_their_flips(data):
    clip = opened(next(data.glob("noisy/Brekel*.bvh")))
    hands = [clip.names.index(name) for name in ("LeftHand", "RightHand")]
    before, after = (
        rotations.angle(m.rotations[0, hands], m.rotations[:, hands]) for m in (clip, cleaned(clip).motion)
    )
    assert (before.max(axis=0) > np.radians(160)).all() and (after < np.radians(100)).all()


@pytest.mark.parametrize(
    "pattern",
    [
        "noisy/a*.txt",
        "noisy/*.bvh",
        "noisy/*100.trc",
        "noisy/*.npy",
        "files/exports/hmr.bvh",
        "files/exports/opencap.trc",
    ],
)
def test_no_second_of_a_real_capture_comes_out_rougher(data, pattern):
    unseen = 0.3  # m/s² at a person's size
    paths = sorted(data.glob(pattern))
    assert paths
    for clip in map(opened, paths):
        source, second = kinematics.points_of(clip), round(clip.fps)
        scale = clips.HUMAN_METRES / proportions.size_of_points(source) * clip.fps**2
        before, after = (
            np.lib.stride_tricks.sliding_window_view(norm(np.diff(p, 2, axis=0)) * scale, second, axis=0).mean(axis=-1)
            for p in (source.positions, cleaned(clip).positions)
        )
        assert after.mean() < before.mean()
        assert (after < NEVER_WORSE_LIMIT * before + unseen).all()
