import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from mocap_recovery.core.maths import euler, rotations
from support import seeds

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")


@given(
    st.lists(st.sampled_from([-180, -90, 0, 90, 180]) | st.floats(-720, 720), min_size=3, max_size=3),
    st.sampled_from(ORDERS),
)
def test_euler_angles_keep_the_pose_at_gimbal_lock(angles, order):
    angles = np.radians(angles)
    q = euler.to_quaternions(angles, order)
    expected = Rotation.from_euler(order.lower(), angles[["XYZ".index(axis) for axis in order]])
    assert np.allclose(rotations.to_matrix(q), expected.as_matrix())
    assert rotations.angle(euler.to_quaternions(euler.from_quaternions(q, order), order), q) < 1e-7


@pytest.mark.parametrize("order", ORDERS)
def test_rewritten_angles_stay_beside_a_spinning_source(order):
    source = np.radians(np.linspace([0, 100, -20], [720, 130, 400], 90))
    spiked = source + (np.arange(90) == 40)[:, None] * 1.0
    assert np.allclose(
        euler.rewrite_keys(spiked, euler.to_quaternions(source, order), np.ones(90, bool), order), source
    )


def test_a_turn_left_behind_by_a_flip_is_taken_out_on_request():
    source = np.radians(np.linspace([0, 10, 0], [30, 20, 10], 30))
    flipped = source.copy()
    flipped[10:, 0] += np.pi
    flipped[15:, 0] += np.pi
    changed, q = (np.arange(30) >= 10) & (np.arange(30) < 15), euler.to_quaternions(source, "XYZ")
    assert np.allclose(euler.rewrite_keys(flipped, q, changed, "XYZ", rejoin=True), source)
    assert np.array_equal(euler.rewrite_keys(flipped, q, changed, "XYZ")[15:], flipped[15:])


@given(seeds, st.sampled_from(ORDERS), st.sampled_from([0.02, 0.1, 0.5]), st.booleans())
def test_the_short_cut_for_plain_curves_changes_no_angle(rng, order, pace, rejoin):
    calm = np.cumsum(rng.normal(0, pace, (40, 3)), axis=0) + rng.normal(size=3)
    source = calm + rng.choice([0, 1, np.pi, euler.TURN], calm.shape, p=[0.985, 0.005, 0.005, 0.005])
    arguments = source, euler.to_quaternions(calm, order), rng.random(40) < 0.5, order
    quick = euler.rewrite_keys(*arguments, rejoin=rejoin)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(euler, "_are_near", lambda a, b: np.zeros(len(a), bool))
        assert np.allclose(quick, euler.rewrite_keys(*arguments, rejoin=rejoin))
