"""Finding how the camera stood in a take's world. Files are turned, levelled and even mirrored after tracking.

A *view* is a matrix (3, 3) whose columns are the camera's right, its up, and the way towards it. Multiplying positions
by it on the right gives them in the frame of `body_features`.
"""

import numpy as np

from ..detect.noise_axis import NoiseAxis, noisiest_axis
from ..maths.arrays import Array, cross, dot, unit
from ..maths.rotations import DEGREE
from ..models.body_features import ANKLES, HIPS, KNEES, LANDMARKS, SHOULDERS, about_hips
from .landmarks import LIMBS

SAME_AXIS_ANGLE = 14 * DEGREE  # a camera's axis that is found so near one of the file's is that one
UPRIGHT_ANGLE = 40 * DEGREE  # a file's axis so near the body's is the picture's up


def limbs_noise_axis(positions: Array) -> NoiseAxis:
    """The axis along which the limbs shake most, for landmarks (frames, LANDMARKS, 3)."""
    return noisiest_axis(about_hips(positions)[:, LIMBS])


def possible_views(positions: Array, depth_axis: int | None = None) -> Array:
    """(4, 3, 3): the views that fit landmarks (frames, LANDMARKS, 3). They differ in the signs of right and of depth.

    `depth_axis` is the file's axis of depth, if that is known.
    """
    if depth_axis is None:
        depth = _snapped(limbs_noise_axis(positions).direction, SAME_AXIS_ANGLE)
    else:
        depth = np.eye(3)[depth_axis]
    up = _pictures_up(positions, depth)
    view = np.column_stack([cross(up, depth), up, depth])
    return np.array([view * (right, 1, towards) for right in (1, -1) for towards in (1, -1)])


def front_view(positions: Array, up: Array) -> Array:
    """(3, 3): the level view from where landmarks (frames, LANDMARKS, 3) mostly face. `up` is one of the file's axes.

    The knees bend forwards, which tells whether the file is mirrored.
    """
    hips, knees, ankles = (positions[:, np.isin(LANDMARKS, pair)] for pair in (HIPS, KNEES, ANKLES))
    lefts = hips[:, 0] - hips[:, 1]
    bends = (2 * knees - hips - ankles).sum(axis=1)
    handedness = 1 if dot(cross(lefts, up), bends).sum() >= 0 else -1
    # A person who never shows a side still needs some direction.
    left = unit(cross(up, cross(lefts.sum(axis=0), up)) + 1e-9 * np.roll(up, 1))
    return np.column_stack([left, up, handedness * cross(left, up)])


def across_axis(positions: Array, depth_axis: int) -> int:
    """The file's axis that runs across the picture, for picture landmarks (frames, LANDMARKS, 3)."""
    return int(np.abs(possible_views(positions, depth_axis)[0, :, 0]).argmax())


def _pictures_up(positions: Array, depth: Array) -> Array:
    """(3,): the picture's up, at right angles to the `depth`: the file's axis that the body stands along, if any."""

    def midpoint(names: tuple[str, ...]) -> Array:
        return positions[:, np.isin(LANDMARKS, names)].mean(axis=1)

    def in_picture(vector: Array) -> Array:
        return unit(vector - depth * (vector @ depth))

    trunk, legs = midpoint(SHOULDERS) - midpoint(HIPS), midpoint(HIPS) - midpoint(ANKLES)
    body = in_picture(np.nansum([unit(trunk), unit(legs)], axis=(0, 1)))
    return in_picture(_snapped(body, UPRIGHT_ANGLE))


def _snapped(direction: Array, angle: float) -> Array:
    """The file's axis that lies within an `angle` of a unit `direction`, or else that direction."""
    nearest = np.abs(direction).argmax()
    return np.eye(3)[nearest] * np.sign(direction[nearest]) if abs(direction[nearest]) > np.cos(angle) else direction
