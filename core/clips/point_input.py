"""Checking a caller's arrays of joint positions, and making `Points` of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import RecoveryError
from ..maths import tree
from ..maths.arrays import Array
from .motion import Points
from .placeholders import at_placeholders

LARGEST_COORDINATE = 1e30  # anything from here up stands for a missing value, as infinity does


def as_points(
    positions: ArrayLike,
    parents: ArrayLike,
    fps: float,
    bone_lengths: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    confidence: ArrayLike | None = None,
) -> Points:
    """`Points` with copies of a caller's arrays, whose shapes that class gives. Raises `RecoveryError` for bad ones.

    A joint with an infinite or NaN coordinate, or at a placeholder such as (0, 0, 0), becomes missing. Without
    `names`, the joints are numbered from "0".
    """
    try:
        values = np.array(positions, float)
        links = np.array(parents, float)  # not yet whole numbers, so that 1.5 is refused rather than rounded
        lengths = None if bone_lengths is None else np.array(bone_lengths, float)
        confidences = None if confidence is None else np.array(confidence, float)
    except (TypeError, ValueError) as error:
        raise RecoveryError(
            f"positions, parents, bone_lengths and confidence must be arrays of numbers: {error}"
        ) from error
    if values.ndim != 3 or values.shape[2] != 3 or not values.shape[1]:
        raise RecoveryError(f"positions must have the shape (frames, joints, 3), not {values.shape}")
    joints = values.shape[1]
    if links.shape != (joints,) or not np.isin(links, np.arange(-1, joints)).all():
        raise RecoveryError(f"parents must hold {joints} whole numbers from -1 to {joints - 1}")
    links = links.astype(int)
    tree.top_down(links)  # raises if the parents form a loop
    if lengths is not None and (lengths.shape != (joints,) or (np.isinf(lengths) | (lengths < 0))[links >= 0].any()):
        raise RecoveryError(f"bone_lengths must hold {joints} lengths, none negative or infinite")
    if names is not None and len(set(names)) != joints:
        raise RecoveryError(f"names must hold {joints} different names")
    if confidences is not None and (confidences.shape != values.shape[:2] or not is_confidence(confidences)):
        raise RecoveryError(f"confidence must have the shape {values.shape[:2]}, with values from 0 to 1")
    values[~(np.abs(values) < LARGEST_COORDINATE).all(axis=-1)] = np.nan
    values[at_placeholders(values)] = np.nan
    labels = tuple(map(str, range(joints) if names is None else names))
    return Points(labels, links, fps, values, lengths, confidences)


def with_picture(points: Points, picture: ArrayLike) -> Points:
    """The points with a caller's picture landmarks, whose depth is dropped. Raises `RecoveryError` for bad ones."""
    try:
        values = np.array(picture, float)
    except (TypeError, ValueError) as error:
        raise RecoveryError(f"picture must be an array of numbers: {error}") from error
    frames, joints, _ = points.positions.shape
    if values.shape not in ((frames, joints, 2), (frames, joints, 3)):
        raise RecoveryError(f"picture must have the shape ({frames}, {joints}, 2 or 3), not {values.shape}")
    values = values[..., :2]
    values[~(np.abs(values) < LARGEST_COORDINATE).all(axis=-1) | ~values.any(axis=-1)] = np.nan
    return replace(points, picture=values)


def is_confidence(values: Array) -> bool:
    """Whether all `values` could be a tracker's confidence: from 0 to 1, or NaN for "not given"."""
    return not ((values < 0) | (values > 1)).any()
