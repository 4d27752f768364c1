import numpy as np

from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.steps import finish
from support import spoiled, walk


def test_aiming_returns_to_the_points_and_keeps_the_twist_of_what_is_right():
    truth, noisy = walk(2), spoiled(walk(2), "jitter")
    noisy.rotations[:, 0] = truth.rotations[:, 0]
    true_points = kinematics.joint_positions(truth)
    chain = [truth.names.index(name) for name in ("LeftUpLeg", "LeftLeg", "LeftFoot")]
    aims = {bone: [(child, true_points[:, child])] for bone, child in zip(chain, chain[1:])}
    assert np.allclose(
        kinematics.joint_positions(finish(look_at.aim_bones(noisy, aims)))[:, chain], true_points[:, chain]
    )
    assert rotations.angle(finish(look_at.aim_bones(truth, aims)).rotations, truth.rotations).max() < 1e-7
