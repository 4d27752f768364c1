"""Correct Depth on real captures: the targets on real video, and no harm to other trackers."""

import numpy as np
import pytest

from benchmarks import one_camera, paired, real_trackers
from benchmarks.tables import NEVER_WORSE_LIMIT
from mocap_recovery.core import formats, read_bvh, recover_motion, recover_positions
from mocap_recovery.core.depth import holding_back, landmarks
from mocap_recovery.core.depth.correction import SUGGESTION
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.models.body_features import about_hips
from mocap_recovery.core.skeleton import point_bones
from mocap_recovery.core.skeleton.character import Character


def shapes(takes, **settings):
    return np.array([one_camera.shape_errors(real_trackers.cleaned_positions(t, **settings), t) for t in takes])


@pytest.fixture(scope="module")
def cleaned_video(data):
    takes = paired.load_takes(data, "video_one_camera", "test")
    return [(take, *one_camera.with_and_without_depth(take)) for take in takes]


def test_shape_velocity_and_shake_on_real_video(cleaned_video):
    errors = np.array([[one_camera.shape_errors(each, take) for each in both] for take, *both in cleaned_video])
    with_depth, without_depth = errors.swapaxes(0, 1)
    assert (with_depth.mean(axis=0) <= one_camera.SHAPE_LIMITS).all()
    assert (with_depth / without_depth)[:, 0].max() <= NEVER_WORSE_LIMIT


def test_the_networks_other_outputs_on_real_video(cleaned_video):
    outputs = [one_camera.other_outputs(*each) for each in cleaned_video]
    mean = {name: np.mean([each[name] for each in outputs]) for name in outputs[0]}
    assert mean["lean after up"] <= one_camera.LEAN_LIMIT
    assert mean["travel after velocity"] < 0.5 * mean["travel"]
    assert mean["contacts wrong"] < 0.8 * mean["planted"]


@pytest.mark.parametrize("tracker", one_camera.OTHER_TRACKERS)
def test_it_does_no_harm_to_other_trackers_when_it_is_on(data, tracker):
    takes = paired.load_takes(data, tracker, "test")
    takes = takes[:: 5 if len(takes) > 10 else 1]
    assert (shapes(takes, depth="on") / shapes(takes, depth="off"))[:, 0].max() <= NEVER_WORSE_LIMIT


def test_three_cameras_are_not_taken_for_one_when_their_hips_are_at_the_origin(data):
    for take in paired.load_takes(data, "video_three_cameras", "test"):
        points = take.points
        centred = points.positions - one_camera.hips(points.positions, take)
        result = recover_positions(centred, points.parents, fps=points.fps, names=points.names)
        assert "depth" not in {fault.kind for fault in result.faults}


@pytest.mark.parametrize("frames", [slice(450), slice(450, None)])
def test_cameras_that_stand_close_together_are_not_taken_for_one_in_a_layout_of_limbs(data, frames):
    for take in paired.load_takes(data, "video_three_cameras", "test"):
        points = one_camera.only_limbs(take).points.take(frames)
        result = recover_positions(points.positions, points.parents, fps=points.fps, names=points.names, depth="on")
        assert "depth" not in {fault.kind for fault in result.faults}


def test_a_rig_solved_from_one_camera_is_as_calm_as_its_joints(data):
    takes = paired.load_takes(data, "video_one_camera", "test")[::4]
    as_rigs = shapes([one_camera.as_rig(take) for take in takes], depth="off")
    as_joints = shapes([one_camera.only_limbs(take) for take in takes], depth="off")
    assert np.median(as_rigs[:, 2] / as_joints[:, 2]) < 1.3


def test_a_corrected_file_is_not_corrected_again_even_when_it_is_on(data):
    for take in paired.load_takes(data, "video_one_camera", "test")[::4]:
        corrected = real_trackers.cleaned_positions(take, depth="on")
        points = take.points
        again = recover_positions(corrected, points.parents, fps=points.fps, names=points.names, depth="on")
        assert "depth" not in {fault.kind for fault in again.faults}


@pytest.mark.parametrize("name", ["14_30", "14_32"])
def test_a_person_is_corrected_only_once_they_are_off_their_stool(data, name):
    take = paired.read_take(data / "paired" / "one_camera" / "train" / f"{name}.npz")
    hips, knees = (
        [take.points.names.index(f"{side}_{part}") for side in ("left", "right")] for part in ("hip", "knee")
    )
    steeper_thigh = unit(take.truth[:, hips] - take.truth[:, knees])[..., 1].max(axis=1)
    corrected, without = (real_trackers.cleaned_positions(take, depth=depth) for depth in ("auto", "off"))
    moves = norm(corrected - without).mean(axis=1)
    assert np.median(moves[steeper_thigh < 0.2]) < 0.2 * np.median(moves[steeper_thigh > 0.9])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("111_03", ["the body is on the floor"]),
        ("133_01", ["the body is on the floor"]),
        ("114_05", ["the person sits"]),
        ("07_04", []),
    ],
)
def test_real_crawling_and_sitting_are_told_from_walking(data, name, expected):
    motion = read_bvh(data / "cmu_slow" / f"{name}.bvh.xz")
    positions = about_hips(landmarks.landmark_positions(motion, landmarks.landmark_joints(Character.of(motion))))
    doubts = holding_back.doubts(positions, np.array([[0, 1, 0]]), np.ones(positions.shape[:2]), motion.fps)
    assert [cause for cause, doubt in doubts.items() if doubt.mean() > 0.3] == expected


def test_a_rig_from_another_tracker_is_suggested_just_when_it_would_be_corrected(data):
    for name, is_one_camera in (("cxk.bvh", True), ("kpts_3d_batting.bvh", False)):
        motion = read_bvh(data / "noisy" / name)
        assert (SUGGESTION in recover_motion(motion).notes) == is_one_camera
        assert ("depth" in {fault.kind for fault in recover_motion(motion, depth="on").faults}) == is_one_camera


def cleaned_file(path, **settings):
    (points,) = point_bones.all_with_bones(formats.load(path).clips)[0].values()
    result = recover_positions(points.positions, points.parents, fps=points.fps, names=points.names, **settings)
    return points, result.positions


def test_a_depth_that_is_too_large_and_noisy_spares_x_and_y(data):
    points, result = cleaned_file(data / "cases" / "motion" / "bad_depth.npy")
    truth = np.load(data / "cases" / "motion" / "bad_depth.truth.npy")
    before, after = (each - truth for each in (points.positions, result))
    assert norm(after[..., :2]).mean() < norm(before[..., :2]).mean()
    assert (after - after.mean(axis=1, keepdims=True))[..., 2].std() < 0.03


def test_real_picture_landmarks_get_a_persons_proportions(data):
    path = data / "cases" / "trackers" / "AnimationFile.txt"
    points, result = cleaned_file(path)

    def forearm_over_trunk(positions):
        return np.median(norm(positions[:, 15] - positions[:, 13]) / norm(positions[:, 11] - positions[:, 23]))

    assert 0.35 < forearm_over_trunk(result) < 0.6 < forearm_over_trunk(points.positions)
    moves = [norm((each - points.positions)[..., :2]).mean() for each in (result, cleaned_file(path, depth="off")[1])]
    assert moves[0] < moves[1]
