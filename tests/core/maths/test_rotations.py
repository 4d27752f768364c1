import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.transform import Rotation

from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import unit
from support import seeds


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


@pytest.mark.parametrize("orders", ["CC", "CF", "FF"])
@pytest.mark.parametrize("shape", [(4,), (3, 4), (500, 1, 4), (500, 3, 4)])
def test_long_takes_multiply_alike_however_they_lie_in_memory(orders, shape):
    rng = np.random.default_rng(0)
    a, b = (np.array(unit(rng.normal(size=size)), order=order) for size, order in zip([(500, 3, 4), shape], orders))
    expected = rotations.to_matrix(a) @ rotations.to_matrix(b)
    assert np.allclose(rotations.to_matrix(rotations.multiply(a, b)), expected)
    assert np.allclose(
        rotations.from_matrix(expected), rotations.aligned(rotations.multiply(a, b), rotations.from_matrix(expected))
    )


@pytest.mark.parametrize("w", [0.0, -0.0, 1e-320])
def test_half_a_turn_has_a_vector(w):
    assert np.allclose(np.abs(rotations.to_vector(np.array([[w, 0, 1, 0]]))), [0, np.pi, 0])
