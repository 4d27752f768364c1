import numpy as np
import pytest

from mocap_recovery.core.maths import euler, forms, rotations
from mocap_recovery.core.maths.arrays import unit

MODES = [forms.QUATERNION, forms.AXIS_ANGLE, forms.SEPARATE, "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"]


def turned(values, mode):
    if mode == forms.QUATERNION:
        return unit(values)
    if mode == forms.AXIS_ANGLE:
        return rotations.from_vector(unit(values[:, 1:]) * values[:, :1])
    return euler.to_quaternions(values, "XYZ" if mode == forms.SEPARATE else mode)


def smooth_and_scrambled(mode, seed):
    rng = np.random.default_rng(seed)
    smooth = np.cumsum(rng.normal(0, 0.05, (80, 4 if mode in MODES[:2] else 3)), axis=0) + 1
    far = np.repeat(rng.normal(0, 9, (8, smooth.shape[1])), 10, axis=0)
    return smooth, forms.rewritten(smooth, *forms.towards(smooth, far, mode))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(5))
def test_joining_keeps_the_poses_and_the_anchor_and_leaves_no_jump(mode, seed):
    smooth, scrambled = smooth_and_scrambled(mode, seed)
    assert forms.wraps(scrambled, mode).any() and not forms.wraps(smooth, mode).any()
    joined = forms.joined(scrambled, mode, np.zeros(79), 37)
    assert rotations.angle(turned(joined, mode), turned(smooth, mode)).max() < 1e-6
    assert np.allclose(forms.steps(joined), forms.steps(smooth)) and (joined[37] == scrambled[37]).all()


@pytest.mark.parametrize("mode", MODES)
def test_a_step_that_is_allowed_stays(mode):
    _, scrambled = smooth_and_scrambled(mode, 0)
    longest = forms.steps(scrambled) * (np.arange(79) < 40)
    joined = forms.joined(scrambled, mode, longest, 0)
    assert (joined[:41] == scrambled[:41]).all() and forms.steps(joined[40:]).max() < 0.3
