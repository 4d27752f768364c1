from itertools import product

import pytest

from mocap_recovery.core.skeleton import anatomy, humanoid, proportions
from skeletons import TRACKERS, as_mmd, as_tracked
from support import RIGS, renamed, walk


@pytest.mark.parametrize("rig", RIGS)
def test_rigs_map_to_the_same_joints(rig):
    found = humanoid.match_roles(proportions.sampled_points(renamed(walk(), rig)))
    assert found == humanoid.match_roles(proportions.sampled_points(walk()))
    assert [walk().names[found[role]] for role in ("left_knee", "right_wrist", "chest")] == [
        "LeftLeg",
        "RightHand",
        "Chest",
    ]


def roles(points):
    return {
        role: points.names[joint] for role, joint in humanoid.match_roles(proportions.sampled_points(points)).items()
    }


@pytest.mark.parametrize("tracker", TRACKERS)
def test_trackers_joints_play_the_parts_that_they_are_named_for(tracker):
    found = roles(as_tracked(walk(1), tracker))
    for side, part in product(("left", "right"), (*humanoid.LEG[:3], *humanoid.ARM[:3])):
        assert set(anatomy.words(found[f"{side}_{part}"])) == {side, part}
    assert found.get("head", "head") == "head" and "head_end" not in found


def test_twist_bones_of_mmd_are_no_joints():
    found = roles(as_mmd(walk(1)))
    assert [found[f"left_{part}"] for part in humanoid.ARM] == ["左腕", "左ひじ", "左手首", "左中指１"]
    assert [found[f"right_{part}"] for part in humanoid.LEG[:4]] == ["右足", "右ひざ", "右足首", "右つま先"]
    assert [found[part] for part in ("pelvis", "chest", "neck", "head")] == ["センター", "上半身2", "首", "頭"]


@pytest.mark.parametrize("rig", ["Mixamo", "nameless"])
@pytest.mark.parametrize("loose", [1, 2])
def test_a_body_parted_at_the_spine_is_no_biped(rig, loose):
    sample = proportions.sampled_points(renamed(walk(), rig))
    sample.parents[loose] = -1
    assert humanoid.match_roles(sample) == {}
