"""The user's bone map corrects the body for every stage, and not only for the priors."""

from dataclasses import replace

import numpy as np
import pytest

from mocap_recovery.core import recover_motion
from mocap_recovery.core.skeleton.character import Character
from support import turned, walk


def unrecognised(motion):
    """The motion under names that mislead, and the map that sets them right. Its arms are called legs."""
    exchanged = {"Foot": "Hand", "Hand": "Foot"}
    names = [name[:-4] + exchanged.get(name[-4:], name[-4:]) for name in motion.names]
    misnamed = replace(motion, skeleton=replace(motion.skeleton, names=tuple(names)))
    points = Character.measured(misnamed).sample.names
    return misnamed, {role: points[joint] for role, joint in Character.of(motion).roles.items()}


def backward_knee():
    motion = walk(4)
    knee = motion.names.index("LeftLeg")
    turns = motion.rotations.copy()
    turns[40:70, knee, 1:] *= -1
    return replace(motion, rotations=turns)


def arm_through_the_body():
    return turned(walk(4), "LeftArm", slice(None), (0, 0, -35))


def test_the_map_reaches_the_joint_limits():
    misnamed, bone_map = unrecognised(backward_knee())
    assert "limit" not in {fault.kind for fault in recover_motion(misnamed).faults}
    result = recover_motion(misnamed, bone_map=bone_map)
    assert "limit" in {fault.kind for fault in result.faults}
    assert np.allclose(result.motion.rotations, recover_motion(backward_knee()).motion.rotations)


@pytest.mark.parametrize(
    ("make_motion", "setting"), [(lambda: walk(4), "lock_feet"), (arm_through_the_body, "hands_outside")]
)
def test_with_the_map_the_contacts_are_those_of_a_rig_that_is_recognised(make_motion, setting):
    misnamed, bone_map = unrecognised(make_motion())
    expected = recover_motion(make_motion(), **{setting: True}).motion.rotations
    assert not np.allclose(recover_motion(misnamed, **{setting: True}).motion.rotations, expected)
    assert np.allclose(recover_motion(misnamed, bone_map=bone_map, **{setting: True}).motion.rotations, expected)
