"""The command line inside Blender, and whether Blender reads what it writes."""

import json

import bpy
import numpy as np
import pytest
from scenes import activate, add_skin, bone_curves, load, poses, set_keys, take

import fbx_files
import gltf_files
from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.keys.keyframes import read_keys
from mocap_recovery.addon.terminal import command
from mocap_recovery.core import formats, read_bvh
from mocap_recovery.core.clips import kinematics
from support import DAMAGED, WALK, cleaned_file, flipbook_weights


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


def export(path):
    if path.suffix == ".blend":
        bpy.ops.wm.save_as_mainfile(filepath=str(path))
    elif path.suffix == ".fbx":
        bpy.ops.export_scene.fbx(
            filepath=str(path), add_leaf_bones=False, bake_anim_use_nla_strips=False, bake_anim_simplify_factor=0
        )
    else:
        bpy.ops.export_scene.gltf(filepath=str(path), export_format="GLB" if path.suffix == ".glb" else "GLTF_SEPARATE")


def facts(path):
    """Bones, skin, and for each action its length, rate and sharpest turn."""
    bpy.ops.wm.read_homefile(use_empty=True)
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    obj = bpy.context.object if path.suffix == ".blend" else load(path)
    skins = [len(mesh.vertex_groups) for mesh in bpy.data.objects if mesh.find_armature() == obj]
    lengths, jerks = [], []
    for action, slot in actions.playable_actions(obj).items():
        actions.assign_action(obj, action, slot)
        motion = take(obj).motion
        lengths.append((len(motion), round(motion.fps, 1)))
        heads = kinematics.joint_positions(motion)
        jerks.append(np.abs(np.diff(heads, 2, axis=0)).max() / np.ptp(heads[0], axis=0).max())
    return ([bone.name for bone in obj.pose.bones], skins, sorted(lengths)), jerks


@pytest.mark.parametrize("kind", [".fbx", ".glb", ".gltf", ".blend"])
def test_scene_files_round_trip_with_every_action_cleaned(tmp_path, kind):
    obj = activate(load(DAMAGED))
    add_skin(obj)
    second = actions.active_action(obj).copy()
    obj.animation_data.nla_tracks.new().strips.new("second", 1, second)
    source, target = tmp_path / f"in{kind}", tmp_path / "out" / f"cleaned{kind}"
    export(source)
    original = source.read_bytes()
    assert command.run(["clean", str(source), "-o", str(target)]) == 0
    assert source.read_bytes() == original and not list(target.parent.glob(".*"))
    (before, rough), (after, smooth) = facts(source), facts(target)
    assert after == before and before[1:] == ([21], [(180, 30.0)] * 2)
    assert max(smooth) < min(rough) / 4


@pytest.mark.parametrize("kind", [".fbx", ".glb"])
def test_world_poses_are_those_that_blender_exported(tmp_path, kind):
    obj = activate(load(WALK))
    obj.location, obj.rotation_euler, obj.scale = (1, 2, 3), (0.1, 0.2, 0.3), (2, 2, 2)
    add_skin(obj)
    export(path := tmp_path / f"in{kind}")
    (clip,) = formats.load(path).clips.values()
    frames = np.arange(0, 180, 25)
    heads = kinematics.world_poses(clip.take(frames))[1][:, [clip.names.index(bone.name) for bone in obj.pose.bones]]
    x, y, z = np.moveaxis(heads / (100 if kind == ".fbx" else 1), -1, 0)
    assert np.allclose(np.stack([x, -z, y], axis=-1), poses(obj, frames + 1)[..., :3, 3], atol=1e-3)


def test_curves_added_to_an_fbx_file_reach_blender(tmp_path):
    obj = activate(load(WALK))
    for curve in bone_curves(obj, "LeftLeg"):
        set_keys(curve, [(1, 0)])
    only_what_moves = {"bake_anim_use_all_bones": False, "bake_anim_force_startend_keying": False}
    bpy.ops.export_scene.fbx(
        filepath=str(source := tmp_path / "in.fbx"), bake_anim_use_nla_strips=False, **only_what_moves
    )
    assert "LeftLeg" not in {name[1] for name in fbx_files.keys(source)}
    obj = load(cleaned_file(source, "--missing", "LeftLeg"))
    assert max(np.ptp(read_keys(curve)[:, 1]) for curve in bone_curves(obj, "LeftLeg")) > 0.1


def compressed_gltf(folder, take=DAMAGED):
    """Stands in for meshopt, which the bpy module cannot decode: Blender ignores it, and reads the plain copy."""
    add_skin(activate(load(take)))
    export(path := folder / "in.gltf")
    said = json.loads(path.read_text())
    for view in said["bufferViews"]:
        view["extensions"] = {"TEST_compression": {}}
    path.write_text(json.dumps(said | {"extensionsUsed": ["TEST_compression"]}))
    return path


def old_fbx(folder, spike=60):
    if bpy.app.version < (4, 5):
        pytest.skip("Blender reads FBX 6 since 4.5")
    bend = 30 * np.sin(np.arange(60) / 6) + spike * (np.arange(60) == 30)
    keys = ",".join(f"{frame * fbx_files.SECOND // 24},{angle},L" for frame, angle in enumerate(bend))
    joints = "".join(
        f'Model: "Model::{name}", "Limb" {{\nTypeFlags: "Skeleton"\nProperties60: {{\n'
        'Property: "Lcl Translation", "Lcl Translation", "A+",0,30,0\n}\n}\n'
        for name in "abc"
    )
    links = "".join(f'Connect: "OO", "Model::{name}", "Model::{to}"\n' for name, to in zip("abc", ("Scene", "a", "b")))
    channel = "".join(f'Channel: "{name}" {{\n' for name in ("Transform", "R", "X"))
    (path := folder / "in.fbx").write_text(
        f"; FBX 6.1.0 project file\nFBXHeaderExtension: {{\nFBXVersion: 6100\n}}\nObjects: {{\n{joints}}}\n"
        f'Connections: {{\n{links}}}\nTakes: {{\nTake: "Bend" {{\nLocalTime: 0,{59 * fbx_files.SECOND // 24}\n'
        f'Model: "Model::b" {{\n{channel}Default: 0\nKeyVer: 4005\nKeyCount: 60\nKey: {keys}\n' + "}\n" * 6
    )
    return path


def old_fbx_without_takes(folder):
    path = old_fbx(folder)
    path.write_text(path.read_text().partition("Takes:")[0])
    return path


@pytest.mark.parametrize("make", [compressed_gltf, old_fbx])
def test_what_cannot_be_edited_in_place_goes_through_blender_with_a_warning(tmp_path, capsys, make):
    source = make(tmp_path)
    assert command.run(["clean", str(source), "-o", str(target := tmp_path / "out" / source.name)]) == 0
    assert "cannot be edited in place" in capsys.readouterr().err
    assert max(facts(target)[1]) < min(facts(source)[1]) / 4


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: compressed_gltf(folder, WALK),
        lambda folder: old_fbx(folder, spike=0),
        old_fbx_without_takes,
    ],
    ids=["compressed", "FBX 6", "no takes"],
)
def test_what_needs_no_repair_is_copied_and_not_exported(tmp_path, make):
    source = make(tmp_path)
    assert command.run(["clean", str(source), "-o", str(target := tmp_path / "out" / source.name)]) == 0
    for path in (source, *formats.companion_files(source)):
        assert (target.parent / path.name).read_bytes() == path.read_bytes()


def test_meshopt_that_blender_cannot_decode_is_refused_with_what_works(tmp_path, capsys):
    path = compressed_gltf(tmp_path)
    gltf = json.loads(path.read_text().replace("TEST_compression", "EXT_meshopt_compression"))
    path.write_text(json.dumps(gltf | {"extensionsRequired": gltf["extensionsUsed"]}))
    assert command.run(["check", str(path)]) == 1
    assert "gltf-transform copy" in capsys.readouterr().err


def test_shape_keys_that_make_a_flipbook_stay(tmp_path):
    file, weights = gltf_files.GltfBuilder(), flipbook_weights(15, 1, 1)
    file.animate(file.add_take("Run"), file.face(list("abcdefghijklmno")), "weights", np.arange(16) / 24, weights)
    bpy.ops.import_scene.gltf(filepath=str(file.save(tmp_path / "in.glb")))
    obj = activate(next(obj for obj in bpy.data.objects if obj.type == "MESH"))
    source = actions.active_action(obj.data.shape_keys)
    bpy.ops.mocap_recovery.clean()
    assert obj.mocap_recovery.summary.startswith("No faults found")
    assert actions.active_action(obj.data.shape_keys) == source


def test_a_broken_scene_file_is_a_clear_error(tmp_path, capsys):
    for kind in (".fbx", ".glb", ".blend"):
        (tmp_path / f"broken{kind}").write_bytes(b"not a scene")
    assert command.run(["check", str(tmp_path), "-j", "1"]) == 1
    errors = capsys.readouterr().err
    assert (errors.count("not a sound file"), errors.count("Blender could not read it")) == (2, 1)
