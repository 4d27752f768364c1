"""Where a rig or an object would be under an action that it is not playing."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Action, Object

from ...core.clips import kinematics
from ...core.maths import rotations
from ...core.maths.arrays import Array, norm
from ...core.steps import finish
from ..keys import reading, rig, strips
from ..keys.actions import Owner
from ..keys.channels import channels
from ..trials import takes

CHUNK, MOST_CHUNKS = 32, 400  # frames that are worked out together, as that costs little more than one

_chunks: dict[tuple[int, int, int, float], Array] = {}


def forget() -> None:
    _chunks.clear()


def _at(owner: Owner, action: Action, frame: float) -> Array:
    chunk, rest = divmod(frame, CHUNK)
    key = owner.session_uid, action.session_uid, int(chunk), rest % 1
    if key not in _chunks:
        if len(_chunks) >= MOST_CHUNKS:
            del _chunks[next(iter(_chunks))]
        _chunks[key] = _evaluate(owner, action, chunk * CHUNK + rest % 1 + np.arange(CHUNK))
    return _chunks[key][int(rest)]


def _evaluate(owner: Any, action: Action, frames: Array) -> Array:
    """(frames, joints, 4, 4), without the object's parent; or for shape keys their values (frames, keys)."""
    found, values = list(channels(owner, action, takes.source_and_slot(owner)[1])), []
    times = strips.to_action(takes.strip_of(owner), frames).tolist()
    for channel in found:
        values.append(np.tile(channel.unkeyed, (len(frames), 1)))
        for column, curve in zip(values[-1].T, channel.curves):
            if curve:
                column[:] = list(map(curve.evaluate, times))
    motion = kinematics.at_rest_where_missing(finish(reading.assemble(rig.skeleton(owner), found, values, 1.0)))
    if not isinstance(owner, Object):
        return motion.translations[..., 0]
    is_euler = len(owner.rotation_mode) == 3
    delta = owner.delta_rotation_euler.to_quaternion() if is_euler else owner.delta_rotation_quaternion.normalized()
    scales = np.array(motion.scales)
    motion.rotations[:, 0] = rotations.multiply(np.array(delta), motion.rotations[:, 0])
    motion.translations[:, 0] += owner.delta_location
    scales[:, 0] *= owner.delta_scale
    axes, heads = kinematics.world_poses(replace(motion, scales=scales))
    found_matrices = np.tile(np.eye(4, dtype=np.float32), (*heads.shape[:2], 1, 1))
    found_matrices[..., :3, :3], found_matrices[..., :3, 3] = axes, heads
    return found_matrices


def matrices(obj: Object, action: Action | None, frames: list[float]) -> Array:
    """In the world: (frames, joints, 4, 4), as `rig.joints` orders them. Without an action, as they stand now."""
    if not action:
        now = [obj.matrix_world, *(obj.matrix_world @ bone.matrix for bone in rig.joints(obj)[1:])]
        return np.array([now] * len(frames))
    carrier = np.array(obj.matrix_world @ obj.matrix_basis.inverted_safe())  # what a parent or constraints add
    return carrier @ np.array([_at(obj, action, frame) for frame in frames])


def weights(shapes: Owner, action: Action, frame: float) -> Array:
    return _at(shapes, action, frame)


def lengths(obj: Object) -> Array:
    """Of each joint, in its own frame. The glTF importer can make bones many times as long as the body."""
    if not (bones := [joint.bone for joint in rig.joints(obj)[1:]]):
        return np.array([obj.empty_display_size])
    found = np.array([0, *(bone.length for bone in bones)])
    links = [(bone.head_local - bone.parent.head_local).length for bone in bones if bone.parent]
    return np.where(found > 2 * max(links), np.median(links), found) if links and max(links) else found


def tails(posed: Array, own_lengths: Array) -> Array:
    return posed[..., :3, 3] + posed[..., :3, 1] * own_lengths[:, None]


def middle(obj: Any, action: Action | None, frame: float, joint: str) -> Array | None:
    """Of a bone or a loose object, if one has this name. Importers often point a bone away from its child."""
    joints = rig.joints(obj)
    if joint not in (names := [rig.name_of(obj, each) for each in joints]):
        return None
    posed, index = matrices(obj, action, [frame])[0], names.index(joint)
    if index and (children := joints[index].children):
        return (posed[index, :3, 3] + posed[list(map(joints.index, children)), :3, 3].mean(axis=0)) / 2
    return tails(posed, lengths(obj) / 2 * bool(index))[index]


def body_of(obj: Any) -> Array:
    """Points in the world that span the rig or the object, as it stands."""
    if obj.pose and (heads := [obj.matrix_world @ bone.head for bone in obj.pose.bones if bone.parent])[1:]:
        return np.array(heads)
    corners = np.array(obj.bound_box) if obj.type == "MESH" else np.array([[-0.5] * 3, [0.5] * 3])
    return corners @ np.array(obj.matrix_world)[:3, :3].T + obj.matrix_world.translation


def size(points: Array) -> float:
    return float(np.ptp(points, axis=0).max()) or 1.0


def apart(one: Array, other: Array, reach: float) -> Array:
    """(joints,): how far what lies within `reach` of each joint is from one pose to the other."""
    turned = norm((one - other)[:, :3, :3].swapaxes(1, 2)).max(axis=1) / np.maximum(norm(one[:, :3, 1]), 1e-12)
    return norm((one - other)[:, :3, 3]) + reach * turned
