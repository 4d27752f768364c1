"""All that the add-on keeps in a .blend file, as plain values. It uses none of the add-on's own code."""

import hashlib
import shutil

import bpy
import numpy as np


def open_copy(release, folder):
    """A release's file, among copies of those that it points to."""
    shutil.copytree(release, folder, dirs_exist_ok=True)
    bpy.ops.wm.open_mainfile(filepath=str(folder / "trial.blend"))


def everything(scene, obj):
    return {
        "settings": plain(scene.mocap_recovery),
        "state": plain(obj.mocap_recovery),
        "playing": obj.animation_data.action.name,
        "actions": {action.name: digest(action) for action in bpy.data.actions},
    }


def whole_file(scene):
    """From 1.1.0 on, shape keys, actions and the scene's playback hold values too."""
    owners = [*bpy.data.objects, *bpy.data.shape_keys]
    return {
        "settings": plain(scene.mocap_recovery),
        "playback": plain(scene.mocap_recovery_playback),
        "states": {owner.name: plain(owner.mocap_recovery) for owner in owners},
        "playing": {owner.name: owner.animation_data.action.name for owner in owners if owner.animation_data},
        "actions": {action.name: digest(action) for action in bpy.data.actions},
        "patches": {action.name: plain(action.mocap_recovery) for action in bpy.data.actions},
    }


def plain(value):
    if isinstance(value, bpy.types.ID):
        return value.name
    if isinstance(value, bpy.types.PropertyGroup):
        names = [each.identifier for each in value.bl_rna.properties if each.identifier != "rna_type"]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, bpy.types.bpy_prop_collection | bpy.types.bpy_prop_array):
        return [plain(item) for item in value]
    return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else value


def playing(owner):
    return digest(owner.animation_data.action)


def digest(action):
    curves = action.layers[0].strips[0].channelbags[0].fcurves if bpy.app.version >= (4, 4) else action.fcurves
    found = hashlib.sha256()
    for curve in sorted(curves, key=lambda curve: (curve.data_path, curve.array_index)):
        found.update(curve.data_path.encode())
        found.update(np.array([key.co for key in curve.keyframe_points], "<f4").tobytes())
    return found.hexdigest()
