"""Drawing the ghost: the version of a take that is not playing. The GPU skins it, since numpy would slow playback."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import gpu
import numpy as np
from bpy.types import Object, Scene

from ...core.maths.arrays import Array, norm, smoothstep
from ..keys import meshes
from ..trials import takes
from . import ghost_meshes, poses, versions
from .drawing import Colour
from .ghost_meshes import GhostMesh
from .versions import Performance, VersionPair

# Drawn over the rig, the ghost fades in as the two versions come to differ.
FADE_IN_START = 0.003  # body sizes: the difference at which it appears
FADE_IN_END = 0.02  # body sizes: the difference at which it has its full opacity
GHOST_OPACITY = 0.55  # that full opacity
LIMB_RADIUS = 0.05  # body sizes: how far a limb's skin is taken to lie from its joint

_gpu_types: Any = gpu.types  # Its type stubs have no constructors.

# Linear blend skinning, lit from the eye. The texture `moves` has four texels for each joint: the three rows of its
# skinning matrix, and then its opacity. `corner` is a point's position at rest, and the opacity from its shape keys.
_VERTEX_SHADER = """
void main() {
    mat4 rows = mat4(0.0);
    for (int slot = 0; slot < 4; slot++) {
        for (int row = 0; row < 4; row++) {
            rows[row] += weights[slot] * texelFetch(moves, ivec2(row, int(joints[slot])), 0);
        }
    }
    vec3 facing = (vec4(normal, 0.0) * rows).xyz;
    float light = 0.35 + 0.65 * abs(dot(facing, towards_eye)) / (length(facing) + 1e-20);
    shade = vec4(light * colour.rgb, colour.a * max(corner.w, rows[3].x));
    gl_Position = view_projection * vec4((vec4(corner.xyz, 1.0) * rows).xyz, 1.0);
}
"""
# The power of 2.2 is there because the viewport's buffer is linear.
_FRAGMENT_SHADER = "void main() { pixel = vec4(pow(shade.rgb, vec3(2.2)), shade.a); }"


@cache
def _skinning_shader() -> Any:
    """The ghost's shader, compiled on first use."""
    info = _gpu_types.GPUShaderCreateInfo()
    info.push_constant("MAT4", "view_projection")
    info.push_constant("VEC4", "colour")
    info.push_constant("VEC3", "towards_eye")
    info.sampler(0, "FLOAT_2D", "moves")
    info.vertex_in(0, "VEC4", "corner")
    info.vertex_in(1, "VEC3", "normal")
    info.vertex_in(2, "VEC4", "joints")
    info.vertex_in(3, "VEC4", "weights")
    interface = _gpu_types.GPUStageInterfaceInfo("mocap_recovery_ghost")
    interface.smooth("VEC4", "shade")
    info.vertex_out(interface)
    info.fragment_out(0, "VEC4", "pixel")
    info.vertex_source(_VERTEX_SHADER)
    info.fragment_source(_FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)


@dataclass(frozen=True, eq=False)
class _UploadedMesh:
    """A ghost's geometry with its buffers on the GPU."""

    geometry: GhostMesh
    position_buffer: Any  # on its own, since shape keys replace it on every frame
    skinning_buffer: Any  # normals, joints and weights
    index_buffer: Any


_uploaded: dict[tuple[int | None, ...], _UploadedMesh] = {}


def clear_cache() -> None:
    """Drop the geometry that is on the GPU, so that the next drawing reads the meshes again."""
    _uploaded.clear()


def draw_ghost(obj: Object, frame: float, view: Any, colour: Colour, offset: Array) -> None:
    """Draw the version that a rig or a loose object is not playing, moved by `offset` (3,) in the world.

    With an offset it is solid. Without one it is drawn over the rig, translucent, and only where the two differ.
    `view` is the viewport's `RegionView3D`.
    """
    is_solid = bool(offset.any())
    action = versions.ghost_action(obj, obj)
    ghost_pose = poses.world_matrices(obj, action, [frame])[0]
    opacities = np.ones(len(ghost_pose))
    if not is_solid:
        body_size = poses.largest_extent(poses.body_points(obj))
        playing_pose = poses.world_matrices(obj, takes.playing_action(obj), [frame])[0] if action else ghost_pose
        opacities = _fade_in(poses.pose_difference(ghost_pose, playing_pose, LIMB_RADIUS * body_size) / body_size)
    _draw_posed(obj, ghost_pose, offset, opacities, frame, view, colour, is_solid=is_solid)


def draw_performer(pair: VersionPair, performance: Performance, scene: Scene, view: Any) -> None:
    """Draw the take that a character's was retargeted from, as its ghost: at its size, and keeping pace with it."""
    pose, shift = versions.performer_pose(pair, performance, scene)
    frame, colour, is_solid = scene.frame_current_final, pair.ghost.colour, bool(pair.offset.any())
    _draw_posed(performance.performer, pose, shift, np.ones(len(pose)), frame, view, colour, is_solid=is_solid)


def _draw_posed(
    obj: Object, pose: Array, shift: Array, opacities: Array, frame: float, view: Any, colour: Colour, *, is_solid: bool
) -> None:
    """Draw the object with these joint matrices (joints, 4, 4) and `opacities` (joints,), moved by `shift` (3,)."""
    joint_texels = (pose @ np.linalg.inv(ghost_meshes.rest_matrices(obj))).astype(np.float32)
    joint_texels[:, :3, 3] += shift
    # The last row of an affine matrix carries nothing, so it holds the joint's opacity.
    joint_texels[:, 3, 0] = opacities

    shader = _skinning_shader()
    shader.bind()
    texels = _gpu_types.Buffer("FLOAT", joint_texels.size, joint_texels.ravel().tolist())
    texture = _gpu_types.GPUTexture((4, len(joint_texels)), format="RGBA32F", data=texels)
    shader.uniform_sampler("moves", texture)
    shader.uniform_float("view_projection", view.perspective_matrix)
    shader.uniform_float("towards_eye", view.view_matrix[2][:3])
    shader.uniform_float("colour", (*colour, 1 if is_solid else GHOST_OPACITY))
    gpu.state.depth_test_set("LESS_EQUAL" if is_solid else "NONE")
    gpu.state.depth_mask_set(is_solid)
    gpu.state.face_culling_set("NONE" if is_solid else "BACK")
    for mesh in [*meshes.animated_meshes(obj)] or (None,):
        _make_batch(obj, mesh, frame).draw(shader)
    gpu.state.face_culling_set("NONE")
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def _fade_in(difference: Array) -> Array:
    """The share of the ghost's opacity, from 0 to 1, where the versions differ by this many body sizes."""
    return smoothstep((difference - FADE_IN_START) / (FADE_IN_END - FADE_IN_START))


def _make_batch(obj: Object, mesh: Any, frame: float) -> Any:
    """The GPU batch for one of the object's meshes, with the ghost's shape keys. If `mesh` is None, for its bones."""
    shape_keys = mesh.data.shape_keys if mesh else None
    ghost_action = versions.ghost_action(mesh, shape_keys) if shape_keys else None
    uploaded = _upload_once(obj, mesh, with_shape_keys=bool(ghost_action))
    geometry = uploaded.geometry
    position_buffer = uploaded.position_buffer
    if shape_keys and ghost_action and geometry.shape_offsets is not None:
        playing_action = takes.playing_action(shape_keys)
        if playing_action:
            ghost_values = poses.shape_key_values(shape_keys, ghost_action, frame)
            playing_values = poses.shape_key_values(shape_keys, playing_action, frame)
            ghost_offsets = np.tensordot(ghost_values, geometry.shape_offsets, 1)
            playing_offsets = np.tensordot(playing_values, geometry.shape_offsets, 1)
            opacity = _fade_in(norm(ghost_offsets - playing_offsets) / poses.largest_extent(geometry.points))
            position_buffer = _vertex_buffer(corner=np.c_[geometry.points + ghost_offsets, opacity])
    batch = _gpu_types.GPUBatch(type="TRIS", buf=position_buffer, elem=uploaded.index_buffer)
    batch.vertbuf_add(uploaded.skinning_buffer)
    return batch


def _upload_once(obj: Object, mesh: Any, *, with_shape_keys: bool) -> _UploadedMesh:
    """The geometry of a mesh, or of the object's bones, on the GPU. It is read again only if a count changes."""
    key: tuple[int | None, ...] = (obj.session_uid, len(obj.pose.bones) if obj.pose else 0)
    if mesh:
        shape_key_count = len(mesh.data.shape_keys.key_blocks) if with_shape_keys else None
        key += (mesh.session_uid, len(mesh.data.vertices), shape_key_count)
    if key not in _uploaded:
        if mesh:
            geometry = ghost_meshes.from_mesh(obj, mesh, with_shape_keys=with_shape_keys)
        else:
            geometry = ghost_meshes.from_bones(obj)
        _uploaded[key] = _UploadedMesh(
            geometry,
            _vertex_buffer(corner=np.pad(geometry.points, [(0, 0), (0, 1)])),
            _vertex_buffer(normal=geometry.normals, joints=geometry.joints, weights=geometry.weights),
            _gpu_types.GPUIndexBuf(type="TRIS", seq=geometry.triangles.astype(np.int32)),
        )
    return _uploaded[key]


def _vertex_buffer(**attributes: Array) -> Any:
    """A GPU vertex buffer of floats, from an array (points, components) for each of the shader's inputs."""
    layout = _gpu_types.GPUVertFormat()
    for name, values in attributes.items():
        layout.attr_add(id=name, comp_type="F32", len=values.shape[1], fetch_mode="FLOAT")
    point_count = len(next(iter(attributes.values())))
    buffer = _gpu_types.GPUVertBuf(layout, point_count)
    for name, values in attributes.items():
        buffer.attr_fill(name, np.ascontiguousarray(values, np.float32))
    return buffer
