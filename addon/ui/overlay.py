"""Drawing Compare in the viewport."""

from typing import Any

import blf
import bpy
import gpu
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader

from ..trials import trial
from . import ghost

# Orange and blue stay apart for colour-blind eyes.
COLOURS = {"Before": (1.0, 0.42, 0.12), "After": (0.15, 0.6, 1.0)}
TRAIL_FRAMES = 15

_handlers: list[Any] = []


def register() -> None:
    for draw, stage in ((_draw_shapes, "POST_VIEW"), (_draw_labels, "POST_PIXEL")):
        _handlers.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))  # type: ignore[arg-type]


def unregister() -> None:
    while _handlers:
        bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    ghost.forget_skins()


def _on_trial(context: Any) -> list[Any]:
    if not context.space_data.overlay.show_overlays:
        return []
    kinds = ("ARMATURE", "EMPTY")
    return [obj for obj in context.visible_objects if obj.type in kinds and obj.mode != "EDIT" and trial.is_open(obj)]


def _versions(obj: Any) -> list[tuple[str, Any, Any]]:
    """Name, action and offset of what the rig plays, then of the other version."""
    state = obj.mocap_recovery
    both = [("After", state.result), ("Before", state.source)][:: -1 if trial.shows_source(obj) else 1]
    aside = np.array(state.aside) * (state.comparing and state.layout == "BESIDE")
    return [(*both[0], np.zeros(3)), (*both[1], aside)]


def _draw_shapes() -> None:
    context: Any = bpy.context
    frame = context.scene.frame_current_final
    for obj in _on_trial(context):
        gpu.state.blend_set("ALPHA")
        if obj.mocap_recovery.comparing:
            _draw_ghost(obj, frame, np.array(context.region_data.view_matrix)[2, :3])
        if obj.mocap_recovery.trails:
            _draw_trails(obj, frame, context.region)
        gpu.state.blend_set("NONE")


def _draw_ghost(obj: Any, frame: float, towards_eye: Any) -> None:
    name, action, offset = _versions(obj)[1]
    solid = obj.mocap_recovery.layout == "BESIDE"
    gpu.state.depth_test_set("LESS_EQUAL" if solid else "NONE")
    gpu.state.depth_mask_set(solid)
    gpu.state.face_culling_set("NONE" if solid else "BACK")
    shader = gpu.shader.from_builtin("SMOOTH_COLOR")
    for points, normals, triangles in ghost.posed(obj, action, frame):
        colours = np.full((len(points), 4), 1.0 if solid else 0.4, np.float32)
        colours[:, :3] = (0.35 + 0.65 * np.abs(normals @ towards_eye))[:, None] * COLOURS[name]
        content: Any = {"pos": (points + offset).astype(np.float32), "color": colours}
        batch_for_shader(shader, "TRIS", content, indices=triangles.astype(np.int32)).draw(shader)
    gpu.state.face_culling_set("NONE")
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def _draw_trails(obj: Any, frame: float, region: Any) -> None:
    frames = (frame + np.arange(-TRAIL_FRAMES, TRAIL_FRAMES + 1)).tolist()
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", (region.width, region.height))
    shader.uniform_float("lineWidth", 2.0)
    for name, action, offset in _versions(obj)[::-1]:
        shader.uniform_float("color", (*COLOURS[name], 1.0))
        for path in ghost.trails(obj, action, frames):
            batch_for_shader(shader, "LINE_STRIP", {"pos": (path + offset).tolist()}).draw(shader)


def _draw_labels() -> None:
    context: Any = bpy.context
    for obj in _on_trial(context):
        if not obj.mocap_recovery.comparing or not obj.pose:
            continue
        ends = np.array([obj.matrix_world @ bone.tail for bone in obj.pose.bones])
        # Above the rig as the viewer sees it: an import with the wrong up axis lies on its back.
        up, middle = np.array(context.region_data.view_matrix)[1, :3], np.median(ends, axis=0)
        top = middle + up * ((ends - middle) @ up).max()
        size = 15 * context.preferences.system.ui_scale
        blf.size(0, size)
        for line, (name, _, offset) in enumerate(_versions(obj), 1):
            if spot := location_3d_to_region_2d(context.region, context.region_data, top + offset):
                rise = size * (1.5 if obj.mocap_recovery.layout == "BESIDE" else 1.3 * line)
                blf.color(0, *COLOURS[name], 1.0)
                blf.position(0, spot.x - blf.dimensions(0, name)[0] / 2, spot.y + rise, 0)
                blf.draw(0, name)
