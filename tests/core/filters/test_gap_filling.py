from dataclasses import replace

import numpy as np
from hypothesis import given

from mocap_recovery.core.filters.curves import bridge_in_place
from mocap_recovery.core.filters.gap_filling import bridging
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import interpolate_gaps
from support import seeds, walk


@given(seeds)
def test_rotations_are_bridged_the_short_way_whatever_their_signs(rng):
    truth = walk(1)
    lost = rng.random(truth.rotations.shape[:2]) < 0.2
    lost[:, 3] = True
    signs = rng.choice([-1, 1], (*lost.shape, 1))
    holed = replace(truth, rotations=truth.rotations * signs).without(lost)
    bridged = bridging.bridged_motion(holed).rotations
    assert np.array_equal(bridged[~lost], holed.rotations[~lost]) and np.array_equal(holed.missing, lost)
    assert (bridged[:, 3] == rotations.IDENTITY).all()
    assert np.allclose(np.linalg.norm(bridged, axis=-1), 1)
    assert rotations.angle(bridged, bridging.bridged_motion(truth.without(lost)).rotations).max() < 1e-7


def test_the_middle_of_a_gap_is_halfway():
    truth, lost = walk(1), np.zeros((30, 21), bool)
    lost[10:15] = True
    halfway = rotations.slerp(truth.rotations[9], truth.rotations[15], 0.5)
    assert np.allclose(bridging.bridged_motion(truth.without(lost)).rotations[12], halfway)


@given(seeds)
def test_positions_are_bridged_by_lines_and_hold_at_the_ends(rng):
    values, lost = rng.normal(size=(20, 3, 4)), rng.random((20, 3)) < 0.6
    lost[rng.integers(20)] = False
    expected = interpolate_gaps(np.where(lost[..., None], np.nan, values))
    bridge_in_place(values, lost, np.zeros(3, bool))
    assert np.allclose(values, expected)
