import numpy as np

from mocap_recovery.core.ik import two_bone
from mocap_recovery.core.ik.limb_paths import END, MIDDLE, TOP, IkTargets
from mocap_recovery.core.maths.arrays import norm

FPS = 30
BENT_LEG = np.tile([[0, 0, 0.5], [0.1, 0, 0.27], [0, 0, 0.04], [0.08, 0, 0]], (10, 1, 1))  # the knee points along X


def solved(foot_offset):
    return two_bone.two_bone_ik(BENT_LEG, IkTargets.unpinned(BENT_LEG + foot_offset), FPS, is_arm=False)


def bone_lengths(path):
    return norm(np.diff(path, axis=1))


def test_the_ankle_reaches_its_target_and_the_knee_keeps_its_side():
    offset = [0.03, 0.02, 0.05]
    posed = solved(offset)
    assert np.allclose(posed[:, END:], BENT_LEG[:, END:] + offset)
    assert np.array_equal(posed[:, TOP], BENT_LEG[:, TOP])
    assert (posed[:, MIDDLE, 0] > BENT_LEG[:, MIDDLE, 0]).all()
    assert np.allclose(bone_lengths(posed), bone_lengths(BENT_LEG))


def test_a_target_out_of_reach_neither_stretches_the_leg_nor_snaps_it_straight():
    posed = solved([0, 0, -0.3])
    assert np.allclose(bone_lengths(posed), bone_lengths(BENT_LEG))
    assert np.allclose(two_bone.extension(posed), two_bone.MAX_EXTENSION)
