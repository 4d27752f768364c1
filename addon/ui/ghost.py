"""Drawing the version that is not playing. The GPU poses it, since doing so here would slow playback."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import gpu
import numpy as np
from bpy.types import Action, Object

from ...core.maths.arrays import Array, norm, smoothstep
from ..keys import meshes
from ..keys.actions import Owner
from ..trials import takes
from . import poses, skins

UNSEEN, PLAIN = 0.003, 0.02  # of the body's size: a difference at which the ghost appears, and at which it is whole
THICKNESS = 0.05  # of the body's size: how far a limb's skin lies from its joint
OPACITY = 0.55
_types: Any = gpu.types  # its stubs have no constructors

_VERTEX = """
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
_FRAGMENT = "void main() { pixel = vec4(pow(shade.rgb, vec3(2.2)), shade.a); }"  # the viewport's buffer is linear


@cache
def _shader() -> Any:
    info = _types.GPUShaderCreateInfo()
    for kind, name in (("MAT4", "view_projection"), ("VEC4", "colour"), ("VEC3", "towards_eye")):
        info.push_constant(kind, name)
    info.sampler(0, "FLOAT_2D", "moves")  # for each joint, three rows of its matrix, and its opacity
    inputs = ("VEC4", "corner"), ("VEC3", "normal"), ("VEC4", "joints"), ("VEC4", "weights")
    for slot, (kind, name) in enumerate(inputs):
        info.vertex_in(slot, kind, name)
    passed = _types.GPUStageInterfaceInfo("mocap_recovery_ghost")
    passed.smooth("VEC4", "shade")
    info.vertex_out(passed)
    info.fragment_out(0, "VEC4", "pixel")
    info.vertex_source(_VERTEX)
    info.fragment_source(_FRAGMENT)
    return gpu.shader.create_from_info(info)


@dataclass(frozen=True, eq=False)
class _Uploaded:
    skin: skins.Skin
    points: Any
    others: Any
    triangles: Any


_uploaded: dict[tuple[int, ...], _Uploaded] = {}


def forget() -> None:
    _uploaded.clear()


def other_version(owner: Owner | None) -> Action | None:
    if not owner or not takes.is_open(owner):
        return None
    return takes.trial_of(owner).result if takes.shows_source(owner) else takes.trial_of(owner).source


def draw(obj: Object, frame: float, view: Any, colour: tuple[float, ...], aside: Array) -> None:
    """Solid, if it stands `aside`. Over the rig, it shows only where it differs."""
    solid, size, other = aside.any(), poses.size(poses.body_of(obj)), other_version(obj)
    posed = poses.matrices(obj, other, [frame])[0]
    moves = (posed @ np.linalg.inv(skins.rests(obj))).astype(np.float32)
    moves[:, :3, 3] += aside
    playing = posed if solid or not other else poses.matrices(obj, takes.shown(obj), [frame])[0]
    moves[:, 3, 0] = 1 if solid else _opacity(poses.apart(posed, playing, THICKNESS * size) / size)

    shader = _shader()
    shader.bind()
    texture = _types.GPUTexture((4, len(moves)), format="RGBA32F", data=_buffer(moves))
    shader.uniform_sampler("moves", texture)
    shader.uniform_float("view_projection", view.perspective_matrix)
    shader.uniform_float("towards_eye", view.view_matrix[2][:3])
    shader.uniform_float("colour", (*colour, 1 if solid else OPACITY))
    gpu.state.depth_test_set("LESS_EQUAL" if solid else "NONE")
    gpu.state.depth_mask_set(bool(solid))
    gpu.state.face_culling_set("NONE" if solid else "BACK")
    for mesh in [*meshes.of(obj)] or (None,):
        _batch(obj, mesh, frame).draw(shader)
    gpu.state.face_culling_set("NONE")
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def _opacity(apart: Array) -> Array:
    return smoothstep((apart - UNSEEN) / (PLAIN - UNSEEN))


def _batch(obj: Object, mesh: Any, frame: float) -> Any:
    shapes = mesh and mesh.data.shape_keys
    other = other_version(shapes)
    counts = (mesh.session_uid, len(mesh.data.vertices), other and len(shapes.key_blocks)) if mesh else ()
    if (key := (obj.session_uid, len(obj.pose.bones) if obj.pose else 0, *counts)) not in _uploaded:
        _uploaded[key] = _upload(skins.of_mesh(obj, mesh, with_morphs=bool(other)) if mesh else skins.of_bones(obj))
    held = _uploaded[key]
    points, skin = held.points, held.skin
    if other and skin.morphs is not None and (playing := takes.shown(shapes)):
        ours, theirs = (
            np.tensordot(poses.weights(shapes, action, frame), skin.morphs, 1) for action in (other, playing)
        )
        points = _vertices(corner=np.c_[skin.points + ours, _opacity(norm(ours - theirs) / poses.size(skin.points))])
    batch = _types.GPUBatch(type="TRIS", buf=points, elem=held.triangles)
    batch.vertbuf_add(held.others)
    return batch


def _upload(skin: skins.Skin) -> _Uploaded:
    points = _vertices(corner=np.pad(skin.points, [(0, 0), (0, 1)]))
    others = _vertices(normal=skin.normals, joints=skin.joints, weights=skin.weights)
    return _Uploaded(skin, points, others, _types.GPUIndexBuf(type="TRIS", seq=skin.triangles.astype(np.int32)))


def _vertices(**attributes: Array) -> Any:
    layout = _types.GPUVertFormat()
    for name, values in attributes.items():
        layout.attr_add(id=name, comp_type="F32", len=values.shape[1], fetch_mode="FLOAT")
    vertices = _types.GPUVertBuf(layout, len(values))
    for name, values in attributes.items():
        vertices.attr_fill(name, np.ascontiguousarray(values, np.float32))
    return vertices


def _buffer(values: Array) -> Any:
    return _types.Buffer("FLOAT", values.size, values.ravel().tolist())
