"""Shifts that lie on top of each other."""

import numpy as np
import pytest

from mocap_recovery.core.detect import rig_survey
from mocap_recovery.core.detect.shifts import Shift
from mocap_recovery.core.draft import Draft
from mocap_recovery.core.filters.curves import displaced
from mocap_recovery.core.skeleton.character import Character
from support import walk


@pytest.mark.parametrize("seed", range(5))
def test_declining_the_sure_shifts_gives_the_capture_back_whatever_was_doubtful(seed):
    rng = np.random.default_rng(seed)
    survey = rig_survey.to_curves(Draft(walk(2), Character.of(walk(2))))
    curves, which, shifts = survey.curves.copy(), np.array([0, 2]), []
    for index in range(6):
        start = rng.integers(30)
        after = displaced(curves.values[start : start + 30, which], rng.normal(0, 0.3, 3), curves.is_rotation[which])
        shifts.append(Shift.made("pop", curves, which, start, after, is_doubtful=index % 2 == 0))
    shifted = survey.shifting(curves, shifts)
    assert len(shifted.shifts) == len(shifted.declined) == 3
    for shift in reversed(shifted.shifts):
        shift.undo(shifted.curves, mended_since=False)
    assert np.array_equal(shifted.curves.values, survey.original)
