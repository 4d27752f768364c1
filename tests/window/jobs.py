"""The guide's jobs by mouse, from a capture to a character and a file. Started by run.sh as its SCRIPT.

The clip that run.sh is given is a folder here. It holds a video's landmarks as video.csv, in which someone walks, and
Soldier.glb, mocopi.bvh, Samba Dancing.fbx and gvhmr.npz.
"""

import sys
from pathlib import Path

import bpy
import numpy as np
from bl_ext.user_default.mocap_recovery.addon.trials.trial_state import trial_state
from bl_ext.user_default.mocap_recovery.addon.ui.stepped_operator import RunningWork
from mathutils import Vector

sys.path.insert(0, str(Path(__file__).parent))
import desk
import sidebar
from browser import CONFIRM, VIEWPORT, choose_in_browser, empty_scene, wait_for_import

SHOTS = 6  # of each take while it plays
OUT_OF_SIGHT = -500  # where the performer is put, which must make no difference to the character
# From the button that opened a dialog.
DIALOG_TITLE = (-150, -28)
ALL_ITS_ACTIONS = (-240, 36)
FROM_THE_ORIGIN = (-240, 85)
# On the screen.
FILE_NAME = (600, 953)


def press(down, across=sidebar.LEFT):
    """Click a button that opens no dialog, and wait for its work to end."""
    yield from desk.click_sidebar(down, across)
    yield from desk.wait_until(lambda: not RunningWork.label)
    yield 0.3


def press_and_confirm(down, across, name, tick=None):
    """Click a button that opens a dialog, click a `tick` so far from that button, confirm, and wait for the work."""
    yield from desk.click_sidebar(down, across)
    button = np.array(desk.in_sidebar(down, across))
    if tick:
        yield from desk.click_at(*button + tick)
    yield from desk.move_pointer(*button + DIALOG_TITLE)  # over a field, Return would begin to edit that
    desk.screenshot(f"{name} dialog")
    yield from desk.press_keys("Return")
    yield from desk.wait_until(lambda: not RunningWork.label)
    yield 0.3


def add_character(path):
    """Import a character with Blender's own importer, and return its armature as the active object."""
    with desk.in_viewport():
        (bpy.ops.import_scene.fbx if path.suffix == ".fbx" else bpy.ops.import_scene.gltf)(filepath=str(path))
    obj = bpy.context.view_layer.objects.active = next(
        each for each in bpy.data.objects if each.select_get() and each.pose
    )
    return obj


def retarget(obj, performer, name):
    """Press Retarget and confirm the source that it proposes. Then film the character beside the performer's ghost."""
    performer.location.y = OUT_OF_SIGHT
    has_take = obj.animation_data and obj.animation_data.action
    row = sidebar.RETARGET if has_take else sidebar.RETARGET - sidebar.TRIAL_ROWS
    yield from press_and_confirm(row, sidebar.LEFT, f"{name} retarget")
    assert trial_state(obj).is_edit and performer.name in obj.mocap_recovery.summary
    yield from film_comparing(obj, f"{name} retargeted")


def film_comparing(obj, name):
    """Press Compare, take screenshots all over the take, and stop."""
    scene = bpy.context.scene
    yield from press(sidebar.COMPARE)
    assert obj.mocap_recovery.comparing
    yield from desk.move_pointer(*VIEWPORT)
    yield from desk.press_keys("space")
    for shot, frame in enumerate(np.linspace(scene.frame_preview_start, scene.frame_preview_end, SHOTS)):
        scene.frame_set(int(frame))
        yield from desk.wait_for_redraw()
        desk.screenshot(f"{name} {shot}")
    yield from press(sidebar.COMPARE)


def export(path):
    """Press Export Take, type the file's name in the browser, and confirm."""
    yield from desk.click_sidebar(sidebar.EXPORT)
    yield 1
    desk.area("FILE_BROWSER").spaces.active.params.directory = bytes(path.parent)
    yield from desk.click_at(*FILE_NAME)
    yield from desk.press_keys("ctrl+a")
    desk.xdotool("type", path.name)
    yield from desk.wait_for_redraw()
    yield from desk.press_keys("Return")
    desk.screenshot(f"{path.stem} browser")
    yield from desk.click_at(*CONFIRM)
    yield from desk.wait_until(path.exists, 30)
    yield 1


def import_again(path):
    """Import an exported file into an empty scene, and film it. Returns its armature."""
    yield from empty_scene()
    obj = add_character(path)
    assert len(bpy.data.actions) == 1
    desk.area().spaces.active.overlay.show_bones = False
    for shot, frame in enumerate(np.linspace(*obj.animation_data.action.frame_range, SHOTS)):
        bpy.context.scene.frame_set(round(frame))
        desk.area().spaces.active.region_3d.view_location = head(obj, "mixamorig:Hips") + Vector((0.4, 0, 0))
        yield from desk.wait_for_redraw()
        desk.screenshot(f"{path.stem} imported again {shot}")
    desk.area().spaces.active.overlay.show_bones = True
    return obj


def head(obj, bone, frame=None):
    """Where a bone's head is in the world, now or on a frame."""
    if frame is not None:
        bpy.context.scene.frame_set(round(frame))
    return obj.matrix_world @ obj.pose.bones[bone].head


def import_capture(name):
    """Import a capture into an empty scene with the panel's button, and return its armature."""
    yield from empty_scene()
    yield from desk.click_sidebar(sidebar.IMPORT)
    yield from choose_in_browser(desk.CLIP / name)
    return (yield from wait_for_import())


def video_to_walk_loop():
    """A real video's take becomes a loop with root motion on a game character, and a glTF file of that alone."""
    performer = yield from import_capture("video.csv")
    obj = add_character(desk.CLIP / "Soldier.glb")
    yield from retarget(obj, performer, "soldier")
    yield from press_and_confirm(sidebar.LOOP, sidebar.LEFT, "soldier loop", FROM_THE_ORIGIN)
    assert "number 1 of" in obj.mocap_recovery.summary and bpy.context.screen.is_animation_playing
    yield from press(sidebar.LOOP, sidebar.RIGHT)
    assert "number 2 of" in obj.mocap_recovery.summary
    yield from press(sidebar.COMPARE)
    yield from press(sidebar.ROOT_MOTION, sidebar.TICK)
    assert "Took the travel" in obj.mocap_recovery.summary
    yield from press(sidebar.ROOT_MOTION, 0.45)
    assert "root" in obj.data.bones
    yield from desk.move_pointer(*VIEWPORT)
    yield from desk.press_keys("ctrl+z")
    obj = bpy.context.view_layer.objects.active
    assert "root" not in obj.data.bones and "Took the travel" in obj.mocap_recovery.summary
    yield from press(sidebar.ROOT_MOTION, 0.45)
    desk.screenshot("soldier root motion")
    yield from export(desk.FOLDER / "walk.glb")

    obj = yield from import_again(desk.FOLDER / "walk.glb")
    first, last = obj.animation_data.action.frame_range
    start, travel = head(obj, "root", first), head(obj, "root", last) - head(obj, "root", first)
    assert start.length < 1e-3 and travel.y > 0.3 and abs(travel.x) < 1e-3
    for bone in obj.pose.bones.keys():  # noqa: SIM118
        assert (head(obj, bone, last) - head(obj, bone, first) - travel).length < 1e-3


def suit_to_fbx_with_an_offset():
    """A suit's take goes onto a Mixamo character, one arm is moved out over a range, and that is written as FBX."""
    yield from empty_scene()
    obj = add_character(desk.CLIP / "Samba Dancing.fbx")
    with desk.in_viewport():
        bpy.ops.import_anim.bvh(filepath=str(desk.CLIP / "mocopi.bvh"), update_scene_fps=True)
    performer = bpy.context.view_layer.objects.active
    bpy.context.view_layer.objects.active = obj
    obj.select_set(True)
    yield from retarget(obj, performer, "samba")
    performer.select_set(False)
    before = [head(obj, "mixamorig:LeftHand", frame) for frame in (100, 300, 700)]

    scene = bpy.context.scene
    scene.frame_set(300)
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 250, 500
    yield from desk.move_pointer(*VIEWPORT)
    yield from desk.press_keys("ctrl+Tab")
    for bone in obj.data.bones:
        bone.select = bone.name == "mixamorig:LeftArm"
    yield from desk.press_keys("r", "y", "minus", "4", "0", "Return")
    posed = head(obj, "mixamorig:LeftHand")
    assert (posed - before[1]).length > 0.1
    yield from press_and_confirm(sidebar.RETARGET, sidebar.RIGHT, "samba offset")
    after = [head(obj, "mixamorig:LeftHand", frame) for frame in (100, 300, 700)]
    assert after[::2] == before[::2] and (after[1] - posed).length < 1e-3
    yield from film_comparing(obj, "samba offset")
    yield from desk.move_pointer(*VIEWPORT)
    yield from desk.press_keys("ctrl+Tab")
    yield from export(desk.FOLDER / "suit.fbx")
    obj = yield from import_again(desk.FOLDER / "suit.fbx")
    assert (head(obj, "mixamorig:LeftHand", obj.animation_data.action.frame_range[0] + 299) - posed).length < 1e-3


def smpl_to_rigify():
    """A take from GVHMR goes onto a Rigify rig's controls, which move a mesh. The bone map is looked at on the way."""
    performer = yield from import_capture("gvhmr.npz")
    bpy.ops.preferences.addon_enable(module="rigify")
    with desk.in_viewport():
        bpy.ops.object.armature_basic_human_metarig_add()
        metarig = bpy.context.object
        bpy.ops.pose.rigify_generate()
    obj = bpy.data.objects["rig"]
    bpy.data.objects.remove(metarig)
    add_tubes(obj)
    bpy.context.view_layer.objects.active = obj
    yield from retarget(obj, performer, "rigify")
    assert any("foot_ik" in curve.data_path for curve in obj.animation_data.action.fcurves)
    yield from press(sidebar.KEEP)
    assert not trial_state(obj).is_open and obj.animation_data.action.use_fake_user
    yield from press(sidebar.BONE_MAP)
    yield from press(sidebar.BONE_MAP + 31)
    assert obj.mocap_recovery.bone_map["left_knee"].bone == "DEF-shin.L"
    desk.screenshot("rigify bone map")


def many_takes():
    """All of one character's takes go onto another in one step, and are listed, played and reverted."""
    yield from empty_scene()
    add_character(desk.CLIP / "Soldier.glb").location.y = OUT_OF_SIGHT
    obj = add_character(desk.CLIP / "Samba Dancing.fbx")
    own, actions = obj.animation_data.action, len(bpy.data.actions)
    yield from press_and_confirm(sidebar.RETARGET, sidebar.LEFT, "many", ALL_ITS_ACTIONS)
    rows = obj.mocap_recovery.results
    assert len(rows) >= 3
    yield from press(sidebar.FIRST_RETARGETED)
    assert obj.animation_data.action == rows[0].result
    yield from film_comparing(obj, "many")
    yield from press(sidebar.IMPORT_PANEL)
    yield from press(sidebar.END_RETARGETED - sidebar.IMPORT_PANEL_ROWS, sidebar.RIGHT)
    yield from press(sidebar.IMPORT_PANEL)
    assert obj.animation_data.action == own and len(bpy.data.actions) == actions


def add_tubes(obj):
    """Give a rig a skin, with a square tube around each deforming bone."""
    bones = [
        bone for bone in obj.data.bones if bone.use_deform and "breast" not in bone.name and "pelvis" not in bone.name
    ]
    corners = [(x, y, z) for x in (-1, 1) for y in (0, 1) for z in (-1, 1)]
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    widths = [
        0.1 if "spine" in bone.name else 0.017 if "toe" in bone.name or "foot" in bone.name else 0.045 for bone in bones
    ]
    points = [
        bone.matrix_local @ Vector((max(width, 0.04) * x, bone.length * y, width * z))
        for bone, width in zip(bones, widths)
        for x, y, z in corners
    ]
    skin = bpy.data.objects.new("Skin", bpy.data.meshes.new("Skin"))
    skin.data.from_pydata(
        points, [], [[8 * n + corner for corner in face] for n in range(len(bones)) for face in faces]
    )
    bpy.context.scene.collection.objects.link(skin)
    for n, bone in enumerate(bones):
        skin.vertex_groups.new(name=bone.name).add(range(8 * n, 8 * n + 8), 1.0, "REPLACE")
    skin.parent = obj
    skin.modifiers.new("Armature", "ARMATURE").object = obj


def script():
    bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
    bpy.context.preferences.view.show_tooltips = False
    yield from video_to_walk_loop()
    yield from suit_to_fbx_with_an_offset()
    yield from many_takes()
    yield from smpl_to_rigify()


desk.play(script())
