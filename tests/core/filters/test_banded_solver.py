import numpy as np
from hypothesis import given

from mocap_recovery.core.filters.banded_solver import ORDERS, BandedSolver, difference_frames
from mocap_recovery.core.filters.curves import position_curves
from mocap_recovery.core.filters.gap_filling import short_gaps
from mocap_recovery.core.steps import finish
from support import seeds


@given(seeds)
def test_the_solver_agrees_with_dense_least_squares(rng):
    frames = rng.integers(4, 30)
    weights, values = np.exp(rng.normal(0, 2, (frames, 3, 5))), rng.normal(size=(frames, 3, 4))
    found = BandedSolver(weights).correction(values)
    for curve in range(3):
        terms = [
            np.sqrt(weights[difference_frames(order, frames), curve, term, None])
            * np.diff(np.eye(frames), order, axis=0)
            for term, order in enumerate(ORDERS)
        ]
        wanted = [-term @ values[:, curve] * (index >= 2) for index, term in enumerate(terms)]
        assert np.allclose(
            found[:, curve], np.linalg.lstsq(np.vstack(terms), np.vstack(wanted), rcond=None)[0], atol=1e-7
        )


@given(seeds)
def test_a_short_gap_takes_the_jolts_that_other_curves_share(rng):
    truth = rng.normal(size=(300, 1, 3)).cumsum(axis=0) / 100 + rng.normal(0, 1e-5, (300, 8, 3))
    unknown, seen = np.zeros(truth.shape, bool), truth.copy()
    unknown[100:103, 2], seen[100:103, 2] = True, 0
    change = finish(short_gaps.filling_corrections(position_curves(seen, np.full(8, -1), 30), unknown))
    assert not change[~unknown].any()
    assert np.abs(seen + change - truth).max() < 2e-3
