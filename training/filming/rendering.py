"""A small software renderer: a z-buffer, lamps that cast shadows, and a camera that projects points."""

from typing import NamedTuple

import numba
import numpy as np

from mocap_recovery.core.maths.arrays import Array, cross, unit

SHADOW_PIXELS = 160  # along each side of a lamp's shadow map
SHADOW_METRES = 2.6  # that the map spans
SHADOW_BIAS = 0.03  # metres, by which a point must lie behind another to be in its shadow


class Lamp(NamedTuple):
    """A distant light."""

    towards: Array  # (3,): the unit vector to it
    colour: Array  # (3,)


def vertex_normals(vertices: Array, faces: Array) -> Array:
    """(vertices, 3): the unit normals of a mesh."""
    return unit(_summed_face_normals(np.ascontiguousarray(vertices), faces))


def illumination(vertices: Array, faces: Array, lamps: list[Lamp], ambient: float) -> Array:
    """(vertices, 3): the light that falls on each vertex, from the sky above and from the `lamps`, with shadows."""
    normals = vertex_normals(vertices, faces)
    light = ambient * (0.75 + 0.25 * normals[:, [1, 1, 1]])
    centred = vertices - (vertices.max(axis=0) + vertices.min(axis=0)) / 2
    for lamp in lamps:
        right = unit(cross(np.array([0.0, 1.0, 0.0]), lamp.towards))
        seen = centred @ np.array([right, cross(right, lamp.towards), -lamp.towards]).T
        seen[:, :2] = ((seen[:, :2] / SHADOW_METRES + 0.5) * SHADOW_PIXELS).clip(0, SHADOW_PIXELS - 1)
        _, nearest = rasterise(seen, faces, np.empty((len(seen), 0)), SHADOW_PIXELS)
        column, row = np.rint(seen[:, :2]).astype(int).T
        is_lit = seen[:, 2] < nearest[row, column] + SHADOW_BIAS
        light += ((normals @ lamp.towards).clip(0, 1) * is_lit)[:, None] * lamp.colour
    return light


@numba.njit(fastmath=False)
def rasterise(points: Array, faces: Array, values: Array, size: int) -> tuple[Array, Array]:
    """Draw the faces that look at the camera. `points` (vertices, 3) are a column, a row and a depth.

    Returns the `values` (vertices, n) of the nearest surface at each pixel (size, size, n), and its depth, which is
    infinite where there is none.
    """
    picture = np.zeros((size, size, values.shape[1]), np.float32)
    depths = np.full((size, size), np.inf, np.float32)
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, ay, bx, by, cx, cy = points[a, 0], points[a, 1], points[b, 0], points[b, 1], points[c, 0], points[c, 1]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if area >= 0:
            continue
        for row in range(max(0, int(np.ceil(min(ay, by, cy)))), min(size, int(max(ay, by, cy)) + 1)):
            for column in range(max(0, int(np.ceil(min(ax, bx, cx)))), min(size, int(max(ax, bx, cx)) + 1)):
                of_b = ((column - ax) * (cy - ay) - (cx - ax) * (row - ay)) / area
                of_c = ((bx - ax) * (row - ay) - (column - ax) * (by - ay)) / area
                of_a = 1 - of_b - of_c
                depth = of_a * points[a, 2] + of_b * points[b, 2] + of_c * points[c, 2]
                if min(of_a, of_b, of_c) >= 0 and depth < depths[row, column]:
                    depths[row, column] = depth
                    for n in range(values.shape[1]):
                        picture[row, column, n] = of_a * values[a, n] + of_b * values[b, n] + of_c * values[c, n]
    return picture, depths


@numba.njit
def _summed_face_normals(vertices: Array, faces: Array) -> Array:
    """(vertices, 3): the sum of the normals of the faces around each vertex, each as long as twice its area."""
    sums = np.zeros_like(vertices)
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        for axis in range(3):
            u, v = (axis + 1) % 3, (axis + 2) % 3
            part = (vertices[b, u] - vertices[a, u]) * (vertices[c, v] - vertices[a, v])
            part -= (vertices[b, v] - vertices[a, v]) * (vertices[c, u] - vertices[a, u])
            sums[a, axis] += part
            sums[b, axis] += part
            sums[c, axis] += part
    return sums
