"""Colours, lines and boxes for what is drawn over an editor."""

from typing import Any, TypeAlias

import gpu
import numpy as np
from bpy.types import Region
from gpu_extras.batch import batch_for_shader

from ...core.maths.arrays import Array

Colour: TypeAlias = tuple[float, ...]  # red, green and blue from 0 to 1, and optionally an opacity

# Orange and blue can be told apart with colour blindness.
BEFORE_COLOUR = (1.0, 0.42, 0.12)
AFTER_COLOUR = (0.15, 0.6, 1.0)
REMAINING_COLOUR = (0.7, 0.5, 1.0)  # a fault that was left as it is
FOCUS_COLOUR = (1.0, 0.9, 0.2)  # the ring around the bone whose fault is looped


def draw_polyline(region: Region, points: Array, colour: Colour, width: float) -> None:
    """Draw a line of `width` pixels through `points` (points, 2 or 3)."""
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", (region.width, region.height))
    shader.uniform_float("lineWidth", width)
    points_3d = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    _draw_primitives(shader, "LINE_STRIP", points_3d, colour)


def draw_boxes(left: Array, right: Array, bottom: float, top: float, colour: Colour) -> None:
    """Fill a rectangle between each of the `left` and `right` edges (boxes,), all of one height. Units are pixels."""
    # Each box is two triangles.
    x = np.column_stack([left, right, right, left, right, left])
    y = np.broadcast_to([bottom, bottom, top, bottom, top, top], x.shape)
    corners = np.stack([x, y], axis=-1).reshape(-1, 2)
    _draw_primitives(gpu.shader.from_builtin("UNIFORM_COLOR"), "TRIS", corners, colour)


def _draw_primitives(shader: Any, primitive: str, points: Array, colour: Colour) -> None:
    """Draw the points as lines or triangles in one colour, which is opaque unless it has an opacity."""
    content: Any = {"pos": np.ascontiguousarray(points, np.float32)}
    gpu.state.blend_set("ALPHA")
    shader.uniform_float("color", (*colour, 1.0)[:4])
    batch_for_shader(shader, primitive, content).draw(shader)
    gpu.state.blend_set("NONE")
