"""The limbs by which faults are grouped."""

from dataclasses import replace

import numpy as np
import pytest

from mocap_recovery.core.clips.non_skeletal import separate_roots
from mocap_recovery.core.skeleton import limb_names
from support import renamed, walk

LIMBS = {
    "Spine": "Trunk",
    "Head": "Head",
    "LeftForeArm": "Left arm",
    "RightHand": "Right hand",
    "LeftUpLeg": "Left leg",
    "RightToeBase": "Right leg",
}


def test_a_bipeds_limbs_are_told_by_its_shape_whatever_its_bones_are_called():
    nameless = renamed(walk(), "nameless").skeleton
    limbs = dict(zip(walk().names, limb_names.of_bones(nameless, {}).values()))
    assert {bone: limbs[bone] for bone in LIMBS} == LIMBS


def test_a_clavicle_goes_by_its_name_and_the_bone_map_moves_a_limbs_start():
    skeleton = walk().skeleton
    assert limb_names.of_bones(skeleton, {})["LeftShoulder"] == "Left arm"
    assert limb_names.of_bones(skeleton, {"left_wrist": "LeftForeArm"})["LeftForeArm"] == "Left hand"


def test_another_bodys_limbs_are_its_branches():
    names = ("body", "fin", "fin2", "scale", "fin3", "fin4", "tail", "tail2")
    fish = replace(separate_roots(names), parents=np.array([-1, 0, 1, 1, 2, 4, 0, 6]), offsets=np.ones((8, 3)))
    assert list(limb_names.of_bones(fish, {}).values()) == ["Trunk", *["fin"] * 5, "tail", "tail"]


@pytest.mark.parametrize(
    ("name", "limb"),
    [
        ("left_foot_index", "Left leg"),
        ("left_thumb", "Left hand"),
        ("right_eye", "Head"),
        ("Ann:RELB", "Right arm"),
        ("Skeleton_LASI", "Trunk"),
        ("Sword_Tip", "Sword"),
        ("M017", "Other"),
    ],
)
def test_a_points_limb_is_told_by_its_name(name, limb):
    assert limb_names.of_point(name) == limb
