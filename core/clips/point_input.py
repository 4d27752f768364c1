"""Checking a caller's arrays of joint positions, and making `Points` of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import RecoveryError
from ..maths import tree
from ..maths.arrays import Array
from .motion import Points

LARGEST_COORDINATE = 1e30  # anything from here up stands for a missing value, as infinity does
SURROUNDING_DEVIATIONS = 1.5  # a body surrounds the origin if its mean is nearer to it than this many of its deviations
BRISK_STEP_QUANTILE = 0.75  # of a joint's steps from frame to frame
PASSING_STEP_FACTOR = 2  # a joint that reaches the origin in steps of up to this many brisk ones really passes it


def as_points(
    positions: ArrayLike,
    parents: ArrayLike,
    fps: float,
    bone_lengths: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    confidence: ArrayLike | None = None,
) -> Points:
    """`Points` with copies of a caller's arrays, whose shapes that class gives. Raises `RecoveryError` for bad ones.

    A joint with an infinite or NaN coordinate, or lost at (0, 0, 0), becomes missing. Without `names`, the joints are
    numbered from "0".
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
    values[~_is_measured(values).all(axis=-1) | _lost_at_origin(values)] = np.nan
    labels = tuple(map(str, range(joints) if names is None else names))
    return Points(labels, links, fps, values, lengths, confidences)


def is_confidence(values: Array) -> bool:
    """Whether all `values` could be a tracker's confidence: from 0 to 1, or NaN for "not given"."""
    return not ((values < 0) | (values > 1)).any()


def _is_measured(coordinates: Array) -> Array:
    """True for each coordinate that is neither NaN nor absurdly large."""
    return np.abs(coordinates) < LARGEST_COORDINATE


def _lost_at_origin(positions: Array) -> Array:
    """(frames, joints): True where a tracker wrote (0, 0, 0) for a lost joint.

    A joint that passes through the origin is real, and so is the root of root-relative data, which stays there.
    """
    lost = ~positions.any(axis=-1)
    for joint in np.flatnonzero(lost.any(axis=0)):
        if lost[:, joint].all():
            is_real = _surrounds_origin(positions[:, ~lost.all(axis=0)])
        else:
            is_real = _passes_through_origin(positions[:, joint], lost[:, joint])
        if is_real:
            lost[:, joint] = False
    return lost


def _surrounds_origin(positions: Array) -> bool:
    """Whether the origin lies within the cloud of these `positions` (frames, joints, 3)."""
    cloud = positions.reshape(-1, 3)
    cloud = cloud[_is_measured(cloud).all(axis=1)]
    if not len(cloud):
        return False
    return bool(np.linalg.norm(cloud.mean(axis=0)) < SURROUNDING_DEVIATIONS * np.linalg.norm(cloud.std(axis=0)))


def _passes_through_origin(path: Array, at_origin: Array) -> bool:
    """Whether a joint's `path` (frames, 3) enters and leaves the frames `at_origin` (frames,) at an ordinary speed."""
    steps = np.linalg.norm(np.diff(np.where(_is_measured(path), path, 0.0), axis=0), axis=1)
    enters_or_leaves = np.diff(at_origin)
    elsewhere = ~(at_origin[1:] | at_origin[:-1])
    if not elsewhere.any():
        return False
    brisk_step = np.quantile(steps[elsewhere], BRISK_STEP_QUANTILE)
    return bool(steps[enters_or_leaves].max() <= PASSING_STEP_FACTOR * brisk_step)
