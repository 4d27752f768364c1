"""The objects that an imported take becomes: an armature with its mannequin, empties, or a mesh with shape keys."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ...core.clips import non_skeletal
from ...core.clips.motion import LOCATION, Motion, Points
from ...core.importing.bone_axes import RolledBones, with_bone_axes
from ...core.importing.capture import Kind
from ...core.importing.mannequin import mannequin
from ...core.importing.rigger import StandingTake
from ...core.maths import rotations
from ...core.maths.arrays import Array, norm
from ..keys.actions import Owner

context: Any = bpy.context
data: Any = bpy.data

Y_UP_TO_Z_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])  # which also turns a body from facing +Z to -Y
MARKER_RADIUS = 0.012  # metres
CONNECTED_METRES = 1e-5  # a bone that begins so near its parent's tail is connected to it
BAR_WIDTH = 0.02  # metres, of the bar that shows one of a face's weights
BAR_HEIGHT = 0.4  # at a weight of 1
SLIDER_LIMIT = 10  # the most that Blender allows a shape key, either way


class JointValues(NamedTuple):
    """The values of one joint's curves on every frame. Each is None if it has no such curves, and NaN in a gap."""

    rotations: Array | None  # (frames, 4)
    locations: Array | None  # (frames, 3). A shape key's value is the first component


@dataclass(frozen=True, eq=False)
class NewObject:
    """An object that plays a take, or a part of one."""

    obj: Any
    owner: Owner  # the object, or its shape keys
    values: Callable[[Any], dict[str, JointValues]]  # for a version of the take's clip, by the names of its joints


class NewObjects(NamedTuple):
    """All the animated objects of one take."""

    objects: list[NewObject]
    names: list[str]  # what each of the clip's joints is called in Blender


@contextmanager
def removed_on_failure() -> Iterator[None]:
    """If the block fails or is cancelled, delete all that it has made."""
    kinds = (data.objects, data.armatures, data.meshes, data.actions, data.collections)
    before = {block.session_uid for blocks in kinds for block in blocks}
    try:
        yield
    except BaseException:
        data.batch_remove([block for blocks in kinds for block in blocks if block.session_uid not in before])
        raise


def add_objects(take: StandingTake, name: str, collection: Any, *, has_mannequin: bool) -> NewObjects:
    """Add the objects of a take to a collection, in their rest pose and without keys."""
    if isinstance(take.clip, Points):
        return _add_empties(take.rigger.capture.clip, name, collection)
    if take.rigger.capture.kind is Kind.SLIDERS:
        return _add_face(take.clip, name, collection)
    rig = with_bone_axes(take.clip)
    obj, names = _add_armature(rig, name, collection)
    if has_mannequin:
        _add_mannequin(rig, obj, names, collection)
    moves = [take.clip.is_writable([bone], LOCATION) for bone in range(len(names))]

    def values(clip: Motion) -> dict[str, JointValues]:
        motion = with_bone_axes(clip).motion
        return {
            name: JointValues(motion.rotations[:, bone], motion.translations[:, bone] if moves[bone] else None)
            for bone, name in enumerate(names)
        }

    return NewObjects([NewObject(obj, obj, values)], names)


def _add_armature(rig: RolledBones, name: str, collection: Any) -> tuple[Any, list[str]]:
    """A new armature object, which is then the active one, and its bones' names in the `rig`'s order."""
    obj = data.objects.new(name, data.armatures.new(name))
    collection.objects.link(obj)
    select_only([obj])
    matrices = np.tile(np.eye(4), (len(rig.heads), 1, 1))
    matrices[:, :3, :3] = Y_UP_TO_Z_UP @ rotations.to_matrix(rig.orientations)
    matrices[:, :3, 3] = rig.heads @ Y_UP_TO_Z_UP.T
    bones: list[Any] = []
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        for index, (bone_name, parent) in enumerate(zip(rig.motion.names, rig.motion.parents)):
            bone = obj.data.edit_bones.new(bone_name)
            bone.tail = (0, rig.lengths[index], 0)
            bone.matrix = Matrix(matrices[index].tolist())
            if parent >= 0:
                bone.parent = bones[parent]
                meets_parent = norm(np.array(bone.head - bone.parent.tail)) < CONNECTED_METRES
                bone.use_connect = bool(meets_parent) and not rig.motion.is_writable([index], LOCATION)
            bones.append(bone)
        return obj, [bone.name for bone in bones]
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")


def _add_mannequin(rig: RolledBones, armature: Any, names: list[str], collection: Any) -> None:
    """Add a mannequin that the `armature` deforms."""
    shape = mannequin(rig)
    obj = _add_mesh(f"{armature.name} mannequin", shape.vertices @ Y_UP_TO_Z_UP.T, shape.triangles, collection)
    for bone in np.unique(shape.bones):
        obj.vertex_groups.new(name=names[bone]).add(np.flatnonzero(shape.bones == bone).tolist(), 1, "REPLACE")
    obj.parent = armature
    obj.modifiers.new("Armature", "ARMATURE").object = armature


def _add_mesh(name: str, vertices: Array, faces: Array, collection: Any) -> Any:
    mesh = data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), [], faces.tolist())
    obj = data.objects.new(name, mesh)
    collection.objects.link(obj)
    return obj


def _add_empties(source: Motion | Points, name: str, collection: Any) -> NewObjects:
    """Add an empty for each point that the `source` ever shows, in a collection of their own."""
    own_collection = data.collections.new(name)
    collection.children.link(own_collection)
    names = list(source.names)

    def add_empty(point: int) -> NewObject:
        obj = data.objects.new(names[point], None)
        obj.empty_display_type = "SPHERE"
        obj.empty_display_size = MARKER_RADIUS
        own_collection.objects.link(obj)
        names[point] = obj.name
        return NewObject(
            obj, obj, lambda clip: {obj.name: JointValues(None, clip.positions[:, point] @ Y_UP_TO_Z_UP.T)}
        )

    return NewObjects([add_empty(point) for point in np.flatnonzero(~source.missing.all(axis=0))], names)


def _add_face(sliders: Motion, name: str, collection: Any) -> NewObjects:
    """Add a mesh with a shape key for each weight, which raises a bar. Its action suits any face with those keys."""
    count = len(sliders.names)
    corners = BAR_WIDTH * np.array([(0, 0, 0), (0.8, 0, 0), (0.8, 0, 0.1), (0, 0, 0.1)])
    vertices = corners + np.outer(np.arange(count) - count / 2, [BAR_WIDTH, 0, 0])[:, None]
    obj = _add_mesh(name, vertices.reshape(-1, 3), np.arange(4 * count).reshape(-1, 4), collection)
    obj.shape_key_add(name="Basis")
    names = []
    for bar, slider in enumerate(sliders.names):
        key = obj.shape_key_add(name=slider, from_mix=False)
        key.slider_min, key.slider_max = -SLIDER_LIMIT, SLIDER_LIMIT
        for top_corner in (2, 3):
            key.data[4 * bar + top_corner].co.z += BAR_HEIGHT
        names.append(key.name)

    def values(clip: Motion) -> dict[str, JointValues]:
        weights = clip.translations * non_skeletal.WEIGHTS_IN_A_BODY
        return {name: JointValues(None, weights[:, bar]) for bar, name in enumerate(names)}

    return NewObjects([NewObject(obj, obj.data.shape_keys, values)], names)


def select_only(objects: list[Any]) -> None:
    """Select these objects and no others, in Object Mode, and make the first one active."""
    layer = context.view_layer
    if layer.objects.active and layer.objects.active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    layer.update()
    for obj in layer.objects.selected[:]:
        obj.select_set(False)
    for obj in objects:
        obj.select_set(True)
    layer.objects.active = objects[0]
