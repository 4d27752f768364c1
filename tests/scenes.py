"""Helpers for tests in a real Blender: building scenes, editing keys, and reading back what Blender evaluates."""

import bpy
import numpy as np
import pytest

from mocap_recovery.addon.keys import actions, reading
from mocap_recovery.addon.keys.keyframes import read_keys
from mocap_recovery.core.steps import finish
from support import WALK


def load(path=WALK, **options):
    """Import a BVH, FBX or glTF file, and return its armature as the active object. `options` are for BVH."""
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
    """Select only these objects, make the first one active, and return it."""
    bpy.context.view_layer.update()
    for each in bpy.context.view_layer.objects:
        each.select_set(each in (obj, *others))
    bpy.context.view_layer.objects.active = obj
    return obj


def select(obj, *names):
    """Select only these bones."""
    for bone in obj.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name in names


def reopen(path):
    """Save the file at `path`, open it again, and return its active object."""
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.context.object


def pushed_down(obj, start=101, **timing):
    """Move the object's action into a new NLA strip with this timing, and return the strip."""
    strip = obj.animation_data.nla_tracks.new().strips.new("Strip", start, actions.active_action(obj))
    obj.animation_data.action = None
    for name, value in timing.items():
        setattr(strip, name, value)
    return strip


def views():
    """The view of each 3D viewport."""
    screen = bpy.context.window_manager.windows[0].screen
    return [area.spaces.active.region_3d for area in screen.areas if area.type == "VIEW_3D"]


def overridden(path, how):
    """Save the open file at `path`, link its rig into an empty one, and return a library override of that rig."""
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(path), link=True) as (library, linked):
        linked.objects = library.objects
    bpy.context.collection.objects.link(linked.objects[0])
    activate(linked.objects[0])
    with pytest.raises(RuntimeError, match="library override"):
        clean()
    obj, context = linked.objects[0], bpy.context
    if how == "alone":
        return activate(obj.override_create(remap_local_usages=True))
    return activate(
        obj.override_hierarchy_create(context.scene, context.view_layer, do_fully_editable="editable" in how)
    )


def curves(obj, action=None):
    """The F-curves in the object's slot of an action, by default of its active one."""
    return list(actions.fcurves(action or actions.active_action(obj), actions.active_slot(obj)))


def bone_curves(obj, bone, prefix="rotation"):
    """A bone's F-curves for the property that starts with `prefix`, in the order of their components."""
    path = obj.pose.bones[bone].path_from_id() + "." + prefix
    return sorted(
        (curve for curve in curves(obj) if curve.data_path.startswith(path)), key=lambda curve: curve.array_index
    )


def keys(obj, action=None):
    """A copy of each F-curve's keys (keys, 2), by data path and component."""
    return {(curve.data_path, curve.array_index): read_keys(curve) for curve in curves(obj, action)}


def changed_keys(before, after):
    """The data path and frame of every key whose value differs between two results of `keys`.

    Asserts that both have the same curves, with keys on the same frames.
    """
    assert before.keys() == after.keys()
    assert all(np.array_equal(before[name][:, 0], after[name][:, 0]) for name in before)
    changed = set()
    for (path, component), old in before.items():
        differs = old[:, 1] != after[path, component][:, 1]
        changed.update((path, float(frame)) for frame in old[differs, 0])
    return changed


def set_keys(curve, pairs):
    """Replace an F-curve's keys by linear ones at these (frame, value) pairs."""
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(pairs))
    curve.keyframe_points.foreach_set("co", np.asarray(pairs, np.float32).ravel())
    for point in curve.keyframe_points:
        point.interpolation = "LINEAR"
    curve.update()


def nudge(curve, index, amount):
    """Add `amount` to the value of an F-curve's key at `index`."""
    curve.keyframe_points[index].co.y += amount
    curve.update()


def poses(obj, frames):
    """The bones' world matrices (frames, bones, 4, 4), as Blender evaluates them."""
    found = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=float(frame % 1))
        found.append([np.array(obj.matrix_world @ bone.matrix) for bone in obj.pose.bones])
    return np.array(found)


def take(obj):
    """The object's active action, sampled as the add-on reads it."""
    return finish(
        reading.read_action(
            obj, actions.active_action(obj), actions.active_slot(obj), reading.scene_rate(bpy.context.scene)
        )
    )


def clean(**settings):
    """Run the Clean operator, and assert that it finishes."""
    assert bpy.ops.mocap_recovery.clean(**settings) == {"FINISHED"}


def add_skin(obj):
    """Give an armature a skinned mesh with a box around each bone, and return the mesh object."""
    corners = [(x, y, z) for x in (-1, 1) for y in (0, 1) for z in (-1, 1)]
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    bones = obj.data.bones
    mesh = bpy.data.meshes.new("Skin")
    points = [
        (np.array(b.matrix_local) @ [0.04 * x, b.length * y, 0.04 * z, 1])[:3] for b in bones for x, y, z in corners
    ]
    mesh.from_pydata(points, [], [[8 * n + corner for corner in face] for n in range(len(bones)) for face in faces])
    skin = bpy.data.objects.new("Skin", mesh)
    bpy.context.collection.objects.link(skin)
    for n, bone in enumerate(bones):
        skin.vertex_groups.new(name=bone.name).add(range(8 * n, 8 * n + 8), 1.0, "REPLACE")
    skin.parent = obj
    skin.modifiers.new("Armature", "ARMATURE").object = obj
    return skin


def animate(owner, path, values):
    """Key a property on each frame from 1, with `values` (frames, components)."""
    owner.keyframe_insert(path, frame=1)
    found = sorted((curve for curve in curves(owner) if curve.data_path == path), key=lambda curve: curve.array_index)
    for curve, column in zip(found, np.transpose(values)):
        set_keys(curve, np.column_stack([np.arange(len(column)) + 1, column]))


def values_of(owner, path):
    """The values (keys, components) of a property's keys."""
    return np.column_stack([pairs[:, 1] for name, pairs in sorted(keys(owner).items()) if name[0] == path])


def new_object(name, data=None):
    """Add an object to the scene, which is an empty unless it is given `data`."""
    obj = bpy.data.objects.new(name, data)
    bpy.context.collection.objects.link(obj)
    return obj


def edit(obj, bone, frame, amount=0.125):
    """Change one of a bone's rotation keys, as an animator would. Returns its curve's id, frame and new value."""
    curve = bone_curves(obj, bone)[0]
    nudge(curve, frame - 1, amount)
    return (curve.data_path, 0), frame, curve.keyframe_points[frame - 1].co.y


def holds(pairs_by_curve, name, frame, value):
    """Whether the keys still have the value of an `edit`, allowing for whole turns."""
    turns = (pairs_by_curve[name][frame - 1, 1] - value) / (2 * np.pi)
    return abs(turns - round(turns)) < 1e-6


def new_jumps(before, after, least=1.9):
    """The rotation curves that have a step of over `least` radians where the source's bone took none as long."""
    source_steps = {name: np.abs(np.diff(pairs[:, 1])) for name, pairs in before.items()}
    jumping = []
    for name in before:
        path, _ = name
        longest = np.max([steps for (other, _), steps in source_steps.items() if other == path], axis=0)
        if "rotation" in path and (np.abs(np.diff(after[name][:, 1])) > np.maximum(longest + 0.3, least)).any():
            jumping.append(name)
    return jumping
