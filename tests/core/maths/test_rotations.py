import numpy as np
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
