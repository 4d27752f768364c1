import numpy as np

from mocap_recovery.core.ik import bone_lengths
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.steps import finish


def test_lengths_are_restored_on_every_frame_of_a_long_take_by_the_joints_that_may_move():
    rng, parents, lengths = np.random.default_rng(0), np.array([-1, 0, 1, 1]), np.array([np.nan, 0.3, 0.2, 0.25])
    pose = np.array([[0, 0, 0], [0, 0, 0.3], [0.2, 0, 0.3], [0, 0.25, 0.3]])
    noisy = rng.normal(pose, 0.01, (2 * bone_lengths.FRAMES_PER_BATCH + 7, 4, 3))
    restored = finish(bone_lengths.restore_lengths(noisy, parents, lengths, np.array([1e-6, 1, 1, 1])[:, None]))
    assert np.allclose(norm(restored - restored[:, parents])[:, 1:], lengths[1:], atol=1e-5)
    assert np.allclose(restored[:, 0], noisy[:, 0], atol=1e-5)
