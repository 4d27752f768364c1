"""The positions that trackers write for lost joints are missing, and real joints at such positions are not."""

import numpy as np
import pytest

from mocap_recovery.core import recover_positions
from mocap_recovery.core.clips.placeholders import without_unseen_joints
from mocap_recovery.core.clips.point_input import as_points
from mocap_recovery.core.skeleton import point_bones
from support import LEFT_LEG, points, walk

TRUTH, PARENTS = points(walk(3))
PINNED = TRUTH - TRUTH[:, :1]
LEG = [walk().names.index(name) for name in LEFT_LEG]
LEG += np.flatnonzero(LEG[-1] == PARENTS).tolist()


def missing(positions, parents=PARENTS):
    return without_unseen_joints(as_points(positions, parents, 30)).missing


@pytest.mark.parametrize("placeholder", [(-1, -1, -1), (9999, 9999, 9999), (0, 480, 0), (0.5, -0.25, 3)])
@pytest.mark.parametrize("unit", [1, 1000])
def test_a_position_that_many_joints_share_is_missing(placeholder, unit):
    lost = np.zeros(TRUTH.shape[:2], bool)
    lost[:9] = lost[30:45, 8] = lost[60, 12] = True
    seen = np.where(lost[..., None], placeholder, unit * TRUTH)
    assert np.array_equal(missing(seen), lost)
    assert np.abs(recover_positions(seen, PARENTS, fps=30).positions / unit - TRUTH)[9:].max() < 0.1


@pytest.mark.parametrize("frames", [slice(5), slice(40, 70), slice(None)])
def test_minus_one_is_missing_on_one_joint_too(frames):
    seen = TRUTH.copy()
    seen[frames, 8] = -1
    assert np.array_equal(missing(seen), (seen == -1).all(axis=-1))


@pytest.mark.parametrize("step", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("hold", [1, 10])
def test_joints_that_coincide_or_are_rounded_or_held_are_not_missing(step, hold):
    doubled = np.hstack([TRUTH, TRUTH[:, [8, 8, 8]]])[np.arange(len(TRUTH)) // hold * hold]
    assert not missing(np.round(doubled / step) * step + 0.123 * np.arange(3), [*PARENTS, 8, 8, 8]).any()


@pytest.mark.parametrize("placeholder", [0, -1])
@pytest.mark.parametrize("bones", ["given", "inferred", "none"])
def test_pinned_hips_stay_but_a_leg_that_was_never_seen_does_not(placeholder, bones):
    seen = 1000 * PINNED
    seen[:, LEG] = placeholder
    clip = as_points(seen, PARENTS if bones == "given" else [-1] * len(PARENTS), 30)
    clip = without_unseen_joints(point_bones.with_bones(clip)[0] if bones == "inferred" else clip)
    assert np.flatnonzero(clip.missing.all(axis=0)).tolist() == LEG and not clip.missing[:, 0].any()


def test_a_leg_at_the_origin_is_rebuilt_around_pinned_hips():
    seen = PINNED.copy()
    seen[:, LEG] = 0
    result = recover_positions(seen[:, :21], PARENTS[:21], fps=30, names=walk().names)
    assert not result.positions[:, 0].any() and np.abs(result.positions - PINNED[:, :21])[:, LEG[:4]].mean() < 0.1


def test_joints_that_sit_on_pinned_hips_stay():
    parents = np.append(np.where(PARENTS == 0, len(PARENTS), PARENTS), 0)
    assert not missing(np.hstack([PINNED, PINNED[:, :1]]), parents).any()
