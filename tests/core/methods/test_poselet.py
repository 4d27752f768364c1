import numpy as np
import pytest

from benchmarks import measures, poselet_noise
from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.skeleton import humanoid, proportions
from skeletons import TRACKERS, as_tracked
from support import millimetres, points, spoiled, walk


def test_poselet_removes_jitter_from_a_rig():
    noisy = spoiled(walk(), "jitter")
    assert millimetres(recover_motion(noisy, method="poselet").motion, walk()) < 0.6 * millimetres(noisy, walk())


@pytest.mark.parametrize(
    ("noise", "decibels", "share"), [("gaussian", 35, 0), ("outliers", np.inf, 0.15), ("mixed", 35, 0.1)]
)
def test_poselet_on_positions(noise, decibels, share):
    truth, parents = points(walk(3, 60))
    noisy = poselet_noise.add_noise(truth, decibels, share, np.random.default_rng(0))
    mapped = list(humanoid.match_roles(proportions.sampled_points(walk())).values())
    result = recover_positions(noisy, parents, fps=60, method="poselet", noise=noise).positions
    assert measures.rms_error_cm(result[:, mapped], truth[:, mapped]) < 0.5 * measures.rms_error_cm(noisy, truth)


@pytest.mark.parametrize("tracker", TRACKERS)
def test_every_joint_of_a_tracker_is_calmed(tracker):
    truth = as_tracked(walk(3), tracker)
    noisy = truth.positions + np.random.default_rng(0).normal(0, 0.015, truth.positions.shape)
    result = recover_positions(noisy, truth.parents, fps=30, names=truth.names, method="poselet").positions
    assert (norm(result - truth.positions).mean(axis=0) < 0.7 * norm(noisy - truth.positions).mean(axis=0)).all()


@pytest.mark.parametrize("fps", [30, 120])
def test_a_clean_take_hardly_moves(fps):
    assert millimetres(recover_motion(walk(3, fps), method="poselet").motion, walk(3, fps)) < 1


def test_a_burst_of_noise_in_a_calm_take_is_smoothed():
    truth, damaged = walk(), walk()
    damaged.rotations[60:90] = spoiled(truth, "jitter").rotations[60:90]
    assert millimetres(recover_motion(damaged, method="poselet").motion, truth) < 0.75 * millimetres(damaged, truth)


def test_fidelity_keeps_more_of_the_capture():
    noisy = spoiled(walk(3), "jitter")
    low, high = (recover_motion(noisy, method="poselet", error_weight=weight).motion for weight in (0.25, 4))
    assert millimetres(high, noisy) < 0.7 * millimetres(low, noisy)
