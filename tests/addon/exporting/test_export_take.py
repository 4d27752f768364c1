"""Export Take, judged by importing what it wrote."""

import bpy
import characters
import numpy as np
import pytest
from characters import MIXAMO, RIGIFY, SAMPLE, heads, limb_bones
from scenes import activate, add_skin, animate, clean, load, new_object, pushed_down

from mocap_recovery.addon.keys import actions
from support import DAMAGED

ops = bpy.ops.mocap_recovery


def imported(path, fps):
    """Open an empty file at this rate, import into it, and return the armature and its action's frames."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = fps
    obj = load(path)
    return obj, characters.played_frames(obj)


def scene_state():
    scene = bpy.context.scene
    timing = (
        scene.name,
        scene.frame_start,
        scene.frame_end,
        scene.frame_current,
        scene.render.fps,
        scene.render.fps_base,
    )
    objects = [
        (obj.name, obj.mode, obj.select_get(), obj.hide_get(), actions.active_action(obj)) for obj in scene.objects
    ]
    return timing, objects, bpy.context.object, bpy.data.actions.keys()


@pytest.mark.parametrize("ending", [".fbx", ".glb"])
def test_only_the_final_take_of_only_the_character_is_written(tmp_path, ending):
    # At 30 fps in a scene of 24, the keys lie between frames, and so does the loop's end.
    load(DAMAGED, update_scene_fps=False, use_fps_scale=True)
    clean()
    obj = characters.mixamo()
    skin = add_skin(obj)
    ops.retarget(source="walk_damaged")
    ops.make_loop()
    ops.root_motion(mode="ROOT_BONE")
    first, last = actions.active_action(obj).frame_range
    bones = ["root", *limb_bones(MIXAMO)]
    expected = heads(obj, bones, np.arange(first, last + 0.1, 0.8).tolist())
    activate(skin)
    obj.hide_set(True)
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 300, 400
    before = scene_state()
    assert ops.export_take(filepath=str(tmp_path / f"stride{ending}")) == {"FINISHED"}
    assert scene_state() == before and [path.name for path in tmp_path.iterdir()] == [f"stride{ending}"]

    obj, frames = imported(tmp_path / f"stride{ending}", 30)
    assert len(bpy.data.actions) == 1 and "stride" in bpy.data.actions[0].name
    assert len(bpy.data.armatures) == 1 and len(obj.data.bones) == len(characters.layout(MIXAMO)) + 1
    assert [child.type for child in obj.children] == ["MESH"]
    assert heads(obj, bones, frames) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("ending", [".fbx", ".glb"])
def test_a_rigify_rig_is_written_as_its_deforming_bones(tmp_path, rigify_files, ending):
    load()
    rig = characters.rigify(rigify_files["rig"])
    ops.retarget(source="walk")
    ops.make_loop()
    expected = heads(rig, limb_bones(RIGIFY))
    ops.export_take(filepath=str(tmp_path / f"rig{ending}"))
    obj, frames = imported(tmp_path / f"rig{ending}", 30)
    assert "foot_ik.L" not in obj.data.bones
    # Its bones stretch, and the exporters lose a little of that along a chain.
    assert heads(obj, limb_bones(RIGIFY), frames) == pytest.approx(expected, abs=0.03 if ending == ".fbx" else 0.01)


def test_a_take_in_a_strip_is_written_at_the_rate_that_was_set(tmp_path):
    obj = load(update_scene_fps=False)
    expected = heads(obj, limb_bones(SAMPLE))
    ops.set_rate(fps=30)
    pushed_down(obj, scale=2)
    ops.export_take(filepath=str(tmp_path / "walk"), file_format="GLB")
    assert not actions.active_action(obj) and obj.animation_data.use_nla
    obj, frames = imported(tmp_path / "walk.glb", 30)
    assert heads(obj, limb_bones(SAMPLE), frames) == pytest.approx(expected, abs=1e-3)


def test_a_camera_is_written_too(tmp_path):
    camera = activate(new_object("Camera", bpy.data.cameras.new("Camera")))
    animate(camera, "location", np.outer(np.arange(20), [1, 0, 0]))
    ops.export_take(filepath=str(tmp_path / "dolly.glb"))
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "dolly.glb"))
    bpy.context.scene.frame_set(19)
    assert bpy.data.objects["Camera"].matrix_world.translation.x == pytest.approx(19)


def test_a_file_that_cannot_be_written_is_named_and_the_scene_is_as_it_was(tmp_path):
    load()
    (tmp_path / "file").touch()
    before = scene_state()
    for path, message in (
        (tmp_path / "take.obj", "must end in .fbx or .glb"),
        (tmp_path / "file" / "take.fbx", "Cannot write"),
    ):
        with pytest.raises(RuntimeError, match=message):
            ops.export_take(filepath=str(path))
    assert scene_state() == before
