"""Correct Depth on real captures: the targets on real video, and no harm to other trackers."""

import numpy as np
import pytest

from benchmarks import one_camera, paired, real_trackers
from benchmarks.tables import NEVER_WORSE_LIMIT
from mocap_recovery.core import formats, recover_positions
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.skeleton import point_bones


def shapes(takes, **settings):
    return np.array([one_camera.shape_errors(real_trackers.cleaned_positions(t, **settings), t) for t in takes])


def test_shape_velocity_and_shake_on_real_video(data):
    takes = paired.load_takes(data, "video_one_camera", "test")
    corrected = shapes(takes)
    assert (corrected.mean(axis=0) <= one_camera.SHAPE_LIMITS).all()
    assert (corrected / shapes(takes, depth="off"))[:, 0].max() <= NEVER_WORSE_LIMIT


def test_the_networks_other_outputs_on_real_video(data):
    outputs = [one_camera.other_outputs(take) for take in paired.load_takes(data, "video_one_camera", "test")]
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
