"""Giving an armature a root bone, and taking it away again. Neither changes how any of its actions plays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from . import rig, selecting

ROOT_BONE_NAME = "root"
LENGTH_SHARE = 0.3  # of the distance to the farthest bone


def can_add(obj: Any) -> bool:
    """Whether the armature's bones can be edited here: they are its own, and it is in the view layer."""
    layer: Any = bpy.context.view_layer
    is_local = not (obj.override_library or obj.data.library or obj.data.override_library)
    return is_local and obj.data.users - obj.data.use_fake_user == 1 and obj.name in layer.objects


def add(obj: Any) -> str:
    """Add a bone at the armature's origin and along its axes, from which all others hang. Returns its name."""
    top_bones = [bone.name for bone in obj.pose.bones if not rig.effective_parent(bone)]
    length = LENGTH_SHARE * max(bone.head_local.length for bone in obj.data.bones)
    with _edit_bones(obj) as bones:
        root = bones.new(ROOT_BONE_NAME)
        root.tail = (0, length or 1, 0)
        for name in top_bones:
            bones[name].parent = root
        return root.name


def remove(obj: Any, name: str) -> None:
    """Remove the bone that `add` gave the armature, if it is still there."""
    if name in obj.data.bones and can_add(obj):
        with _edit_bones(obj) as bones:
            bones.remove(bones[name])


@contextmanager
def _edit_bones(obj: Any) -> Iterator[Any]:
    """A block in Edit Mode, which is given the armature's edit bones."""
    with selecting.only_selected([obj]):
        bpy.ops.object.mode_set(mode="EDIT")
        try:
            yield obj.data.edit_bones
        finally:
            bpy.ops.object.mode_set(mode="OBJECT")
