"""Which poses give cause to hold the correction back."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_recovery.core.depth import holding_back
from mocap_recovery.core.models.body_features import LANDMARKS

DOWN, AHEAD, UP = np.array([[0, -1, 0], [0, 0, 1], [0, 1, 0]], float)
FRAMES = 60


def pose(trunk=UP, thighs=(DOWN, DOWN), shins=(DOWN, DOWN)):
    joints = dict.fromkeys(LANDMARKS, 0.5 * trunk)
    for side, sign, thigh, shin in zip(("left", "right"), (1, -1), thighs, shins):
        hip = np.array([0.1 * sign, 0, 0])
        joints |= {f"{side}_hip": hip, f"{side}_knee": hip + 0.4 * thigh, f"{side}_ankle": hip + 0.4 * (thigh + shin)}
    return np.tile(list(joints.values()), (FRAMES, 1, 1))


def causes(positions, turn=None):
    turn = np.eye(3) if turn is None else turn
    found = holding_back.doubts(positions @ turn, np.tile(UP @ turn, (FRAMES, 1)), np.ones(positions.shape[:2]), 30)
    return [cause for cause, doubt in found.items() if doubt.max() > 0.5]


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        (pose(), []),
        (pose(trunk=AHEAD), []),  # a bow
        (pose(thighs=(AHEAD, DOWN)), []),  # a raised knee
        (pose(thighs=(AHEAD, AHEAD)), ["the person sits"]),
        (pose(trunk=AHEAD, shins=(-AHEAD, -AHEAD)), ["the body is on the floor"]),  # on all fours
        (pose(AHEAD, (-AHEAD, -AHEAD), (-AHEAD, -AHEAD)), ["the body is on the floor"]),
    ],
)
def test_sitting_and_floor_work_are_told_from_standing_with_any_axis_up(positions, expected):
    assert causes(positions) == causes(positions, Rotation.random(random_state=0).as_matrix()) == expected


def test_a_jump_with_tucked_legs_is_no_sitting():
    positions = pose()
    positions[26:34] = pose(thighs=(AHEAD, AHEAD))[0]
    assert causes(positions) == []
