"""Real clean takes stay as they are, by whichever importer they come into Blender."""

import lzma

import bpy
import pytest
from scenes import keys, load


@pytest.mark.parametrize(
    "name", ["respond.bvh.xz", "respond.fbx", "respond.glb", "dab.bvh.xz", "straight_elbow.bvh.xz"]
)
def test_a_clean_take_keeps_its_action(data, tmp_path, name):
    path = data / "cases" / "sound" / name
    if path.suffix == ".xz":
        (tmp_path / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
        path = tmp_path / path.stem
    obj = load(path)
    source = obj.animation_data.action
    assert keys(obj)
    assert bpy.ops.mocap_recovery.clean() == {"FINISHED"}
    assert obj.animation_data.action == source and not obj.mocap_recovery.faults
