"""All that the add-on keeps in a .blend file, as plain values. It uses none of the add-on's own code."""

import hashlib

import bpy
import numpy as np


def everything(scene, obj):
    return {
        "settings": plain(scene.mocap_recovery),
        "state": plain(obj.mocap_recovery),
        "playing": obj.animation_data.action.name,
        "actions": {action.name: digest(action) for action in bpy.data.actions},
    }


def plain(value):
    if isinstance(value, bpy.types.ID):
        return value.name
    if isinstance(value, bpy.types.PropertyGroup):
        names = [each.identifier for each in value.bl_rna.properties if each.identifier != "rna_type"]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, bpy.types.bpy_prop_collection | bpy.types.bpy_prop_array):
        return [plain(item) for item in value]
    return value


def digest(action):
    curves = action.layers[0].strips[0].channelbags[0].fcurves if bpy.app.version >= (4, 4) else action.fcurves
    found = hashlib.sha256()
    for curve in sorted(curves, key=lambda curve: (curve.data_path, curve.array_index)):
        found.update(curve.data_path.encode())
        found.update(np.array([key.co for key in curve.keyframe_points], "<f4").tobytes())
    return found.hexdigest()
