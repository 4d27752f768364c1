"""Rigs in a real Blender, and what Blender itself says about them."""

import bpy
import numpy as np

from mocap_recovery.addon.keys import actions, reading
from mocap_recovery.addon.keys.channels import read_keys
from mocap_recovery.core.steps import finish
from support import WALK


def load(path=WALK, **options):
    if path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), **{"update_scene_fps": True} | options)
        return bpy.context.object
    if path.suffix != ".fbx":
        bpy.ops.import_scene.gltf(filepath=str(path))
    elif bpy.app.version >= (5, 0):
        bpy.ops.wm.fbx_import(filepath=str(path))
    else:
        bpy.ops.import_scene.fbx(filepath=str(path))
    return activate(next(obj for obj in bpy.context.selected_objects if obj.type == "ARMATURE"))


def activate(obj, *others):
    bpy.context.view_layer.update()
    for each in bpy.context.view_layer.objects:
        each.select_set(each in (obj, *others))
    bpy.context.view_layer.objects.active = obj
    return obj


def select(obj, *names):
    for bone in obj.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name in names


def reopen(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.context.object


def curves(obj, action=None):
    return list(actions.curves(action or actions.active(obj), actions.slot_of(obj)))


def bone_curves(obj, bone, prefix="rotation"):
    path = obj.pose.bones[bone].path_from_id() + "." + prefix
    return sorted(
        (curve for curve in curves(obj) if curve.data_path.startswith(path)), key=lambda curve: curve.array_index
    )


def keys(obj, action=None):
    return {(curve.data_path, curve.array_index): read_keys(curve) for curve in curves(obj, action)}


def changed_keys(before, after):
    """The path and frame of every key that differs."""
    assert before.keys() == after.keys()
    assert all(np.array_equal(before[name][:, 0], after[name][:, 0]) for name in before)
    return {(name[0], float(frame)) for name, old in before.items() for frame in old[old[:, 1] != after[name][:, 1], 0]}


def set_keys(curve, pairs):
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(pairs))
    curve.keyframe_points.foreach_set("co", np.asarray(pairs, np.float32).ravel())
    for point in curve.keyframe_points:
        point.interpolation = "LINEAR"
    curve.update()


def nudge(curve, index, amount):
    curve.keyframe_points[index].co.y += amount
    curve.update()


def poses(obj, frames):
    """World matrices (frames, bones, 4, 4), by Blender."""
    found = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=float(frame % 1))
        found.append([np.array(obj.matrix_world @ bone.matrix) for bone in obj.pose.bones])
    return np.array(found)


def take(obj):
    return finish(reading.read(obj, actions.active(obj), actions.slot_of(obj), reading.scene_rate(bpy.context.scene)))


def clean(**settings):
    assert bpy.ops.mocap_recovery.clean(**settings) == {"FINISHED"}


def add_skin(obj):
    """A box around each bone, weighted to it."""
    corners = [(x, y, z) for x in (-1, 1) for y in (0, 1) for z in (-1, 1)]
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    bones, mesh = obj.data.bones, bpy.data.meshes.new("Skin")
    points = [
        (np.array(b.matrix_local) @ [0.04 * x, b.length * y, 0.04 * z, 1])[:3] for b in bones for x, y, z in corners
    ]
    mesh.from_pydata(points, [], [[8 * n + corner for corner in face] for n in range(len(bones)) for face in faces])
    skin = bpy.data.objects.new("Skin", mesh)
    bpy.context.collection.objects.link(skin)
    for n, bone in enumerate(bones):
        skin.vertex_groups.new(name=bone.name).add(range(8 * n, 8 * n + 8), 1.0, "REPLACE")
    skin.parent, skin.modifiers.new("Armature", "ARMATURE").object = obj, obj
    return skin


def animate(owner, path, values):
    """A key on each frame from 1. `values` are (frames, components)."""
    owner.keyframe_insert(path, frame=1)
    found = sorted((curve for curve in curves(owner) if curve.data_path == path), key=lambda curve: curve.array_index)
    for curve, column in zip(found, np.transpose(values)):
        set_keys(curve, np.column_stack([np.arange(len(column)) + 1, column]))


def values_of(owner, path):
    return np.column_stack([pairs[:, 1] for name, pairs in sorted(keys(owner).items()) if name[0] == path])


def new_object(name, data=None):
    obj = bpy.data.objects.new(name, data)
    bpy.context.collection.objects.link(obj)
    return obj


def edit(obj, bone, frame, amount=0.125):
    """Changes one key, as an animator would. Returns its curve's name, its frame and its new value."""
    curve = bone_curves(obj, bone)[0]
    nudge(curve, frame - 1, amount)
    return (curve.data_path, 0), frame, curve.keyframe_points[frame - 1].co.y


def holds(pairs_by_curve, name, frame, value):
    """An edit, but for whole turns."""
    turns = (pairs_by_curve[name][frame - 1, 1] - value) / (2 * np.pi)
    return abs(turns - round(turns)) < 1e-6


def new_jumps(before, after, least=1.9):
    """The rotation curves with a step of over `least` radians that is longer than any the source's bone took there."""
    steps = [{name: np.abs(np.diff(pairs[:, 1])) for name, pairs in each.items()} for each in (before, after)]
    longest = {
        name: np.max([step for other, step in steps[0].items() if other[0] == name[0]], axis=0) for name in before
    }
    return [
        name
        for name in before
        if "rotation" in name[0] and (steps[1][name] > np.maximum(longest[name] + 0.3, least)).any()
    ]
