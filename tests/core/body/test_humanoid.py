import pytest

from mocap_recovery.core.body import body, humanoid
from support import RIGS, renamed, walk


@pytest.mark.parametrize("rig", RIGS)
def test_rigs_map_to_the_same_joints(rig):
    found = humanoid.joints_of(body.sample_of(renamed(walk(), rig)))
    assert found == humanoid.joints_of(body.sample_of(walk()))
    assert [walk().names[found[role]] for role in ("left_knee", "right_wrist", "chest")] == [
        "LeftLeg",
        "RightHand",
        "Chest",
    ]
