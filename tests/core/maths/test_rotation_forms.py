import numpy as np
import pytest

from mocap_recovery.core.maths import euler, rotation_forms, rotations
from mocap_recovery.core.maths.arrays import unit

MODES = [
    rotation_forms.QUATERNION,
    rotation_forms.AXIS_ANGLE,
    rotation_forms.SEPARATE,
    "XYZ",
    "XZY",
    "YXZ",
    "YZX",
    "ZXY",
    "ZYX",
]


def turned(values, mode):
    if mode == rotation_forms.QUATERNION:
        return unit(values)
    if mode == rotation_forms.AXIS_ANGLE:
        return rotations.from_vector(unit(values[:, 1:]) * values[:, :1])
    return euler.to_quaternions(values, "XYZ" if mode == rotation_forms.SEPARATE else mode)


def smooth_and_scrambled(mode, seed):
    rng = np.random.default_rng(seed)
    smooth = np.cumsum(rng.normal(0, 0.05, (80, 4 if mode in MODES[:2] else 3)), axis=0) + 1
    far = np.repeat(rng.normal(0, 9, (8, smooth.shape[1])), 10, axis=0)
    return smooth, rotation_forms.in_form(smooth, *rotation_forms.nearest_form(smooth, far, mode))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(5))
def test_joining_keeps_the_poses_and_the_anchor_and_leaves_no_jump(mode, seed):
    smooth, scrambled = smooth_and_scrambled(mode, seed)
    assert rotation_forms.wraps(scrambled, mode).any() and not rotation_forms.wraps(smooth, mode).any()
    joined = rotation_forms.without_seams(scrambled, mode, np.zeros(79), 37)
    assert rotations.angle(turned(joined, mode), turned(smooth, mode)).max() < 1e-6
    assert (
        np.allclose(rotation_forms.step_sizes(joined), rotation_forms.step_sizes(smooth))
        and (joined[37] == scrambled[37]).all()
    )


@pytest.mark.parametrize("mode", MODES)
def test_a_step_that_is_allowed_stays(mode):
    _, scrambled = smooth_and_scrambled(mode, 0)
    longest = rotation_forms.step_sizes(scrambled) * (np.arange(79) < 40)
    joined = rotation_forms.without_seams(scrambled, mode, longest, 0)
    assert (joined[:41] == scrambled[:41]).all() and rotation_forms.step_sizes(joined[40:]).max() < 0.3
