import numpy as np
import pytest

from benchmarks import measures, poselet_noise
from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.body import body, humanoid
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
    mapped = list(humanoid.joints_of(body.sample_of(walk())).values())
    result = recover_positions(noisy, parents, fps=60, method="poselet", noise=noise).positions
    assert measures.rms_centimetres(result[:, mapped], truth[:, mapped]) < 0.5 * measures.rms_centimetres(noisy, truth)
