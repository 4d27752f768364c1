from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mocap_recovery.core.clips import kinematics, non_skeletal
from mocap_recovery.core.maths import tree
from mocap_recovery.core.skeleton import humanoid, proportions
from mocap_recovery.core.skeleton.character import Character
from skeletons import as_tracked
from support import LEFT_LEG, walk

WALK = walk(1)
RECOGNISED = Character.of(WALK)


def names_in(character, limb):
    return [character.sample.names[joint] for joint in limb.joints]


def test_a_walking_rig_is_a_human_that_stands_along_y():
    assert names_in(RECOGNISED, RECOGNISED.human.legs[0]) == [*LEFT_LEG, "LeftToeBase tip"]
    assert names_in(RECOGNISED, RECOGNISED.human.arms[1]) == ["RightArm", "RightForeArm", "RightHand", "RightHand tip"]
    assert RECOGNISED.limbs() == list(RECOGNISED.human.limbs)
    assert RECOGNISED.up_axis(RECOGNISED.limbs()).tolist() == [0, 1, 0]
    assert RECOGNISED.size == proportions.measure(WALK).size


def test_the_bone_map_gives_a_role_to_another_bone_and_the_limb_follows():
    character = Character.of(WALK, {"left_ankle": "LeftToeBase"})
    assert character.roles == {**RECOGNISED.roles, "left_ankle": WALK.names.index("LeftToeBase")}
    assert names_in(character, character.human.legs[0]) == ["LeftUpLeg", "LeftLeg", "LeftToeBase", "LeftToeBase tip"]
    assert character.limbs() == [character.human.legs[0], *RECOGNISED.human.limbs[1:]]


def test_a_full_map_makes_a_human_of_a_rig_that_is_not_recognised():
    # No name has a side, and with two more arms the shape is not a biped's either.
    points = kinematics.points_of(WALK)
    arm = [points.names.index(f"Left{part}") for part in ("Shoulder", "Arm", "ForeArm", "Hand", "Hand tip")]
    count = len(points.names)
    odd = replace(
        points,
        names=tuple(f"joint{index}" for index in range(count + 2 * len(arm))),
        parents=np.concatenate(
            [points.parents, *([points.parents[arm[0]], *range(top, top + 4)] for top in (count, count + 5))]
        ),
        positions=points.positions[:, [*range(count), *arm, *arm]],
    )
    assert Character.of(odd).human is None
    character = Character.of(odd, {role: f"joint{joint}" for role, joint in RECOGNISED.roles.items()})
    assert character.roles == RECOGNISED.roles
    assert character.human.limbs == RECOGNISED.human.limbs
    assert Character.of(odd, {"left_hip": "joint13", "left_knee": "joint14", "left_ankle": "joint15"}).human is None


@pytest.mark.parametrize(
    "bone_map",
    [
        {"left_knee": ""},
        {"left_hip": "LeftLeg", "left_knee": "LeftUpLeg"},
        {"left_knee": "LeftFoot"},
        {"left_ankle": "RightFoot"},
        {"left_wrist": "LeftHand tip"},
        {"left_knee": "no such bone"},
        {"no such role": "LeftLeg"},
    ],
)
def test_a_map_that_spoils_a_limb_keeps_the_recognised_one(bone_map):
    character = Character.of(WALK, bone_map)
    assert character.human.limbs == RECOGNISED.human.limbs
    assert character.bone_map == bone_map


def test_an_empty_name_takes_a_role_away_and_unknown_names_change_none():
    assert Character.of(WALK, {"head": ""}).roles.keys() == RECOGNISED.roles.keys() - {"head"}
    assert Character.of(WALK, {"head": "no such bone"}).roles == RECOGNISED.roles


def test_the_map_of_a_prior_for_another_skeleton_changes_no_role():
    assert Character.of(WALK, {"head": "Neck", "tail": "Spine"}).roles == RECOGNISED.roles


@given(st.dictionaries(st.sampled_from(humanoid.ROLES), st.sampled_from(["", "unknown", *RECOGNISED.sample.names])))
def test_under_any_map_a_limb_is_a_chain_that_ends_in_a_bone(bone_map):
    character = Character.of(WALK, bone_map)
    for limb in character.human.limbs:
        assert limb.end < len(WALK.names)
        for upper, lower in pairwise(limb.joints):
            assert upper in tree.lineage(character.sample.parents, lower)[1:]


def test_markers_that_are_named_as_joints_are_a_human_without_bones_between_them():
    markers = as_tracked(WALK, "COCO")
    character = Character.of(replace(markers, parents=np.full(len(markers.names), -1)))
    assert names_in(character, character.human.legs[0]) == ["left_hip", "left_knee", "left_ankle"]


def test_inferred_bones_and_sliders_make_no_human():
    inferred = Character.of(replace(kinematics.points_of(WALK), inferred=True))
    assert inferred.roles == RECOGNISED.roles and inferred.human is None and inferred.limbs() == []
    sliders = Character.of(non_skeletal.of_weights(["jaw", "smile"], np.zeros((9, 2)), 30), {"head": "jaw"})
    assert sliders.roles == {} and sliders.human is None


def test_remeasuring_keeps_the_roles_and_finds_the_toes_of_a_rebuilt_leg():
    rebuilt = kinematics.points_of(WALK)
    lost = rebuilt.without(np.array([[name.startswith(LEFT_LEG) for name in rebuilt.names]]))
    before = Character.of(lost, {"head": "Neck"})
    assert names_in(before, before.human.legs[0]) == ["LeftUpLeg", "LeftLeg", "LeftFoot"]
    after = before.remeasured(rebuilt)
    assert after.roles == before.roles and after.bone_map == {"head": "Neck"}
    assert after.human.limbs == RECOGNISED.human.limbs
    assert after.size == Character.of(rebuilt).size and not after.sample.missing.any()


def test_remeasuring_keeps_a_mapped_limb():
    mapped = Character.of(WALK, {"left_ankle": "LeftToeBase"})
    assert mapped.remeasured(WALK).human.limbs == mapped.human.limbs


def test_a_motions_frames_are_posed_once_and_its_rest_pose_once(monkeypatch):
    posed, world_poses = [], kinematics.world_poses
    monkeypatch.setattr(kinematics, "world_poses", lambda motion: posed.append(len(motion)) or world_poses(motion))
    Character.of(WALK)
    assert posed == [len(WALK), 1]
