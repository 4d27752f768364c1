"""Where a rig or an object would be under an action that it is not playing, and measures of such poses."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Action, Object, Scene

from ...core.clips import kinematics
from ...core.maths import rotations
from ...core.maths.arrays import Array, norm
from ...core.steps import finish
from ..keys import reading, rig, strips
from ..keys.actions import Owner
from ..keys.channels import read_channels
from ..trials import edit_record, takes

CHUNK_FRAMES = 32  # evaluated together, since that costs little more than one frame
MAX_CACHED_CHUNKS = 400
CENTRE_WINDOW_SECONDS = 0.4  # a smoothed centre is averaged over this long to either side of the current frame
CENTRE_WINDOW_SAMPLES = 9  # how many poses that average is taken from


class _ChunkKey(NamedTuple):
    """Identifies `CHUNK_FRAMES` evaluated frames, one frame apart, in the cache."""

    owner_uid: int
    action_uid: int
    strip_start: float | None  # of the strip that timed them, since an action may have several
    chunk: int
    subframe: float


_chunk_cache: dict[_ChunkKey, Array] = {}


def clear_cache() -> None:
    """Drop every evaluated pose. Call it whenever keys or rigs may have changed."""
    _chunk_cache.clear()


def _cached_pose(owner: Owner, action: Action, frame: float) -> Array:
    """One scene frame of `_evaluate_poses`. It evaluates and caches the whole chunk that the frame is in."""
    chunk, within_chunk = divmod(frame, CHUNK_FRAMES)
    subframe = within_chunk % 1
    strip = takes.timing_strip(owner)
    key = _ChunkKey(owner.session_uid, action.session_uid, strip.frame_start if strip else None, int(chunk), subframe)
    if key not in _chunk_cache:
        if len(_chunk_cache) >= MAX_CACHED_CHUNKS:
            oldest = next(iter(_chunk_cache))
            del _chunk_cache[oldest]
        _chunk_cache[key] = _evaluate_poses(owner, action, chunk * CHUNK_FRAMES + subframe + np.arange(CHUNK_FRAMES))
    return _chunk_cache[key][int(within_chunk)]


def _evaluate_poses(owner: Any, action: Action, frames: Array) -> Array:
    """The owner's poses under an action at these scene frames, from its F-curves alone.

    For an object they are matrices (frames, joints, 4, 4) in its parent's space, and for shape keys they are values
    (frames, shape keys).
    """
    _, slot = takes.source_and_slot(owner)
    owner_channels = list(read_channels(owner, action, slot, edit_record.unkeyed_values(takes.current_trial(owner))))
    action_frames = strips.to_action_frames(takes.timing_strip(owner), frames).tolist()
    values = []
    for channel in owner_channels:
        channel_values = np.tile(channel.unkeyed, (len(frames), 1))
        for column, curve in zip(channel_values.T, channel.curves):
            if curve:
                column[:] = list(map(curve.evaluate, action_frames))
        values.append(channel_values)
    motion = finish(reading.assemble_motion(rig.read_skeleton(owner), owner_channels, values, 1.0))
    motion = kinematics.at_rest_where_missing(motion)
    if not isinstance(owner, Object):
        return motion.translations[..., 0]

    # The object is joint 0, and Blender adds its delta transforms to its keys.
    if owner.rotation_mode in ("QUATERNION", "AXIS_ANGLE"):
        delta_rotation = owner.delta_rotation_quaternion.normalized()
    else:
        delta_rotation = owner.delta_rotation_euler.to_quaternion()
    scales = np.array(motion.scales)
    motion.rotations[:, 0] = rotations.multiply(np.array(delta_rotation), motion.rotations[:, 0])
    motion.translations[:, 0] += owner.delta_location
    scales[:, 0] *= owner.delta_scale

    axes, heads = kinematics.world_poses(replace(motion, scales=scales))
    matrices = np.tile(np.eye(4, dtype=np.float32), (*heads.shape[:2], 1, 1))
    matrices[..., :3, :3] = axes
    matrices[..., :3, 3] = heads
    return matrices


def world_matrices(obj: Object, action: Action | None, frames: list[float]) -> Array:
    """The joints' world matrices (frames, joints, 4, 4) under an action, at scene frames and in `rig.joints` order.

    Without an action, every frame has the pose in which the object stands now.
    """
    if not action:
        current = [obj.matrix_world, *(obj.matrix_world @ bone.matrix for bone in rig.ordered_joints(obj)[1:])]
        return np.array([current] * len(frames))
    parent_to_world = np.array(obj.matrix_world @ obj.matrix_basis.inverted_safe())  # with what constraints add
    return parent_to_world @ np.array([_cached_pose(obj, action, frame) for frame in frames])


def smoothed_centre(obj: Object, action: Action | None, scene: Scene, later: float = 0) -> Array:
    """The median position (3,) of the object's joints under an action, averaged around the scene's current frame.

    It may be so many frames `later`.
    """
    offsets = np.round(np.linspace(-1, 1, CENTRE_WINDOW_SAMPLES) * CENTRE_WINDOW_SECONDS * reading.scene_rate(scene))
    heads = world_matrices(obj, action, (scene.frame_current + later + offsets).tolist())[..., :3, 3]
    return np.median(heads, axis=1).mean(axis=0)


def shape_key_values(shape_keys: Owner, action: Action, frame: float) -> Array:
    """The value of each shape key (shape keys,) under an action, at a scene frame."""
    return _cached_pose(shape_keys, action, frame)


def display_lengths(obj: Object) -> Array:
    """The length (joints,) at which to draw each joint, in its own space. A rig's object itself has none.

    The glTF importer can make bones many times as long as the body. Those get the median distance between joints.
    """
    bones = [joint.bone for joint in rig.ordered_joints(obj)[1:]]
    if not bones:
        return np.array([obj.empty_display_size])
    lengths = np.array([0, *(bone.length for bone in bones)])
    distances = [(bone.head_local - bone.parent.head_local).length for bone in bones if bone.parent]
    if not distances or not max(distances):
        return lengths
    return np.where(lengths > 2 * max(distances), np.median(distances), lengths)


def tail_positions(matrices: Array, lengths: Array) -> Array:
    """The tails (..., joints, 3) of bones with these `matrices` (..., joints, 4, 4) and `lengths` (joints,)."""
    return matrices[..., :3, 3] + matrices[..., :3, 1] * lengths[:, None]


def joint_centre(obj: Any, action: Action | None, frame: float, joint: str) -> Array | None:
    """The world position (3,) of a bone's middle or of the object's origin, or None if no joint has this name."""
    joints = rig.ordered_joints(obj)
    names = [rig.joint_name(obj, each) for each in joints]
    if joint not in names:
        return None
    index = names.index(joint)
    matrices = world_matrices(obj, action, [frame])[0]
    head = matrices[index, :3, 3]
    if index == 0:
        return head
    if children := joints[index].children:
        # Importers often point a bone away from its children, so go halfway to them and not to its tail.
        child_heads = matrices[[joints.index(child) for child in children], :3, 3]
        return (head + child_heads.mean(axis=0)) / 2
    return tail_positions(matrices, display_lengths(obj) / 2)[index]


def body_points(obj: Any) -> Array:
    """World positions (points, 3) that span the object as it stands: its bones' heads, or else a bounding box."""
    if obj.pose:
        heads = [obj.matrix_world @ bone.head for bone in obj.pose.bones if bone.parent]
        if len(heads) > 1:
            return np.array(heads)
    corners = np.array(obj.bound_box) if obj.type == "MESH" else np.array([[-0.5] * 3, [0.5] * 3])
    return corners @ np.array(obj.matrix_world)[:3, :3].T + obj.matrix_world.translation


def largest_extent(points: Array) -> float:
    """The longest side of the box around the points (points, 3), or 1 if they coincide. It serves as a body size."""
    return float(np.ptp(points, axis=0).max()) or 1.0


def pose_difference(one: Array, other: Array, radius: float) -> Array:
    """About how far (joints,) a point within `radius` of each joint moves between two poses (joints, 4, 4)."""
    difference = one - other
    scale = np.maximum(norm(one[:, :3, 1]), 1e-12)
    axis_movement = norm(difference[:, :3, :3].swapaxes(1, 2)).max(axis=1) / scale
    return norm(difference[:, :3, 3]) + radius * axis_movement
