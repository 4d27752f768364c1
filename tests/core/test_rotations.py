import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from mocap_recovery.core.clips import aiming, kinematics
from mocap_recovery.core.maths import euler, rotations
from mocap_recovery.core.maths.arrays import running_median, unit
from mocap_recovery.core.maths.windows import Windows
from mocap_recovery.core.steps import finish
from support import seeds, spoiled, walk

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")


def random_turns(rng, count=20):
    return unit(rng.normal(size=(count, 4)))


@given(seeds)
def test_agrees_with_scipy(rng):
    a, b, vectors = random_turns(rng), random_turns(rng), rng.normal(size=(20, 3))
    first, second = (Rotation.from_quat(np.roll(q, -1, axis=1)) for q in (a, b))
    assert np.allclose(rotations.to_matrix(rotations.multiply(a, b)), (first * second).as_matrix())
    assert np.allclose(rotations.rotate(a, vectors), first.apply(vectors))
    assert np.allclose(rotations.to_vector(a), first.as_rotvec())
    assert np.allclose(rotations.angle(a, b), (first.inv() * second).magnitude())


@given(seeds)
def test_round_trips_include_no_turn_and_half_turns(rng):
    q = np.vstack([random_turns(rng), np.eye(4)])
    assert rotations.angle(rotations.from_matrix(rotations.to_matrix(q)), q).max() < 1e-9
    assert rotations.angle(rotations.from_vector(rotations.to_vector(q)), q).max() < 1e-9


@given(seeds)
def test_swing_reaches_any_direction_even_the_opposite(rng):
    start = unit(rng.normal(size=(20, 3)))
    end = np.vstack([unit(rng.normal(size=(10, 3))), -start[10:]])
    assert np.allclose(rotations.rotate(rotations.swing(start, end), start), end, atol=1e-6)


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
    assert np.allclose(euler.rewrite(spiked, euler.to_quaternions(source, order), np.ones(90, bool), order), source)


def test_a_turn_left_behind_by_a_flip_is_taken_out_on_request():
    source = np.radians(np.linspace([0, 10, 0], [30, 20, 10], 30))
    flipped = source.copy()
    flipped[10:, 0] += np.pi
    flipped[15:, 0] += np.pi
    changed, q = (np.arange(30) >= 10) & (np.arange(30) < 15), euler.to_quaternions(source, "XYZ")
    assert np.allclose(euler.rewrite(flipped, q, changed, "XYZ", rejoin=True), source)
    assert np.array_equal(euler.rewrite(flipped, q, changed, "XYZ")[15:], flipped[15:])


def test_aiming_returns_to_the_points_and_keeps_the_twist_of_what_is_right():
    truth, noisy = walk(2), spoiled(walk(2), "jitter")
    noisy.rotations[:, 0] = truth.rotations[:, 0]
    true_points = kinematics.joint_positions(truth)
    chain = [truth.names.index(name) for name in ("LeftUpLeg", "LeftLeg", "LeftFoot")]
    aims = {bone: [(child, true_points[:, child])] for bone, child in zip(chain, chain[1:])}
    assert np.allclose(kinematics.joint_positions(finish(aiming.aim(noisy, aims)))[:, chain], true_points[:, chain])
    assert rotations.angle(finish(aiming.aim(truth, aims)).rotations, truth.rotations).max() < 1e-7


@given(st.integers(1, 300), st.integers(1, 100), st.floats(0, 0.9))
def test_windows_put_back_what_they_cut(frames, size, overlap):
    values = np.random.default_rng(0).normal(size=(frames, 2))
    windows = Windows(values.shape, size, overlap)
    windows.add(windows.cut(values, windows.starts), windows.starts)
    assert np.allclose(windows.average(), values)


@given(seeds, st.sampled_from([3, 5, 7, 9]))
def test_running_median(rng, size):
    values = rng.normal(size=30)
    expected = np.median(np.lib.stride_tricks.sliding_window_view(values, size), axis=1)
    assert np.array_equal(running_median(values, size)[size // 2 : -(size // 2)], expected)
