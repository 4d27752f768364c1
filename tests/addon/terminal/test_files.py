import bpy
import numpy as np
import pytest
from scenes import activate, add_skin, load, poses, take

from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.terminal import command
from mocap_recovery.core import read_bvh
from mocap_recovery.core.clips import kinematics
from support import DAMAGED, WALK


def assert_reads_as_blender_does(path):
    motion, obj = read_bvh(path), load(path, axis_forward="Y", axis_up="Z")
    frames = np.linspace(0, len(motion) - 1, 6).astype(int)
    heads = kinematics.joint_positions(motion.take(frames))[
        :, [motion.names.index(bone.name) for bone in obj.pose.bones]
    ]
    assert np.abs(poses(obj, frames + 1)[..., :3, 3] - heads).max() < 1e-4 * np.abs(heads).max()
    assert len(take(obj).frames) == len(motion)


def test_a_cleaned_bvh_reads_in_blender(tmp_path):
    assert command.run(["clean", str(DAMAGED), "-o", str(tmp_path / "out.bvh")]) == 0
    assert_reads_as_blender_does(tmp_path / "out.bvh")


def test_channels_in_any_order(tmp_path):
    text = WALK.read_text().replace("3 Zrotation Xrotation Yrotation", "3 Yrotation Zrotation Xrotation", 7)
    text = text.replace(
        "Xposition Yposition Zposition Zrotation Xrotation Yrotation",
        "Xrotation Zposition Xposition Yposition Yrotation Zrotation",
    )
    (tmp_path / "in.bvh").write_text(text)
    assert_reads_as_blender_does(tmp_path / "in.bvh")


@pytest.mark.parametrize(
    "name", ["rigs/dog_quad_walkrun_007.bvh", "rigs/pirouette.bvh", "noisy/Brekel_03_11_2016_15_47_42_body1.bvh"]
)
def test_real_bvh_files_read_as_in_blender(data, name):
    assert_reads_as_blender_does(data / name)


def facts(path):
    """Bones, skin, and for each action its length, rate and sharpest turn."""
    bpy.ops.wm.read_homefile(use_empty=True)
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    obj = bpy.context.object if path.suffix == ".blend" else load(path)
    skins = [len(mesh.vertex_groups) for mesh in bpy.data.objects if mesh.find_armature() == obj]
    lengths, jerks = [], []
    for action, slot in actions.playable_by(obj).items():
        actions.assign(obj, action, slot)
        motion = take(obj).motion
        lengths.append((len(motion), round(motion.fps, 1)))
        heads = kinematics.joint_positions(motion)
        jerks.append(np.abs(np.diff(heads, 2, axis=0)).max() / np.ptp(heads[0], axis=0).max())
    return ([bone.name for bone in obj.pose.bones], skins, sorted(lengths)), jerks


@pytest.mark.parametrize("kind", [".fbx", ".glb", ".gltf", ".blend"])
def test_scene_files_round_trip_with_every_action_cleaned(tmp_path, kind):
    obj = activate(load(DAMAGED))
    add_skin(obj)
    second = actions.active(obj).copy()
    obj.animation_data.nla_tracks.new().strips.new("second", 1, second)
    source, target = tmp_path / f"in{kind}", tmp_path / "out" / f"cleaned{kind}"
    if kind == ".blend":
        bpy.ops.wm.save_as_mainfile(filepath=str(source))
    elif kind == ".fbx":
        bpy.ops.export_scene.fbx(
            filepath=str(source), add_leaf_bones=False, bake_anim_use_nla_strips=False, bake_anim_simplify_factor=0
        )
    else:
        bpy.ops.export_scene.gltf(filepath=str(source), export_format="GLB" if kind == ".glb" else "GLTF_SEPARATE")
    original = source.read_bytes()
    assert command.run(["clean", str(source), "-o", str(target)]) == 0
    assert source.read_bytes() == original and not list(target.parent.glob(".*"))
    (before, rough), (after, smooth) = facts(source), facts(target)
    assert after == before and before[1:] == ([21], [(180, 30.0)] * 2)
    assert max(smooth) < min(rough) / 4


def test_a_broken_scene_file_is_a_clear_error(tmp_path, capsys):
    for kind in (".fbx", ".glb", ".blend"):
        (tmp_path / f"broken{kind}").write_bytes(b"not a scene")
    assert command.run(["check", str(tmp_path), "-j", "1"]) == 1
    assert capsys.readouterr().err.count("Blender could not read it") == 3
