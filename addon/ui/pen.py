"""Colours, lines and boxes for what is drawn over an editor."""

from typing import Any

import gpu
import numpy as np
from bpy.types import Region
from gpu_extras.batch import batch_for_shader

from ...core.maths.arrays import Array

# Orange and blue stay apart for colour-blind eyes.
BEFORE, AFTER = (1.0, 0.42, 0.12), (0.15, 0.6, 1.0)
FOCUS = (1.0, 0.9, 0.2)


def line(region: Region, points: Array, colour: tuple[float, ...], width: float) -> None:
    """`points` are (points, 2 or 3)."""
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", (region.width, region.height))
    shader.uniform_float("lineWidth", width)
    _draw(shader, "LINE_STRIP", np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), colour)


def boxes(left: Array, right: Array, bottom: float, top: float, colour: tuple[float, ...]) -> None:
    across = np.column_stack([left, right, right, left, right, left])
    up = np.broadcast_to([bottom, bottom, top, bottom, top, top], across.shape)
    _draw(gpu.shader.from_builtin("UNIFORM_COLOR"), "TRIS", np.stack([across, up], axis=-1).reshape(-1, 2), colour)


def _draw(shader: Any, kind: str, points: Array, colour: tuple[float, ...]) -> None:
    content: Any = {"pos": np.ascontiguousarray(points, np.float32)}
    gpu.state.blend_set("ALPHA")
    shader.uniform_float("color", (*colour, 1.0)[:4])
    batch_for_shader(shader, kind, content).draw(shader)
    gpu.state.blend_set("NONE")
