"""From a caller's arrays to `Points`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import RecoveryError
from ..maths import tree
from ..maths.arrays import Array
from .motion import Points


def as_points(
    positions: ArrayLike,
    parents: ArrayLike,
    fps: float,
    bone_lengths: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    confidence: ArrayLike | None = None,
) -> Points:
    """Check a caller's arrays. A joint with an infinite or NaN coordinate, or lost at 0, 0, 0, is missing."""
    try:
        values, links = np.array(positions, float), np.array(parents, float)
        lengths = None if bone_lengths is None else np.array(bone_lengths, float)
        sure = None if confidence is None else np.array(confidence, float)
    except (TypeError, ValueError) as error:
        raise RecoveryError(
            f"positions, parents, bone_lengths and confidence must be arrays of numbers: {error}"
        ) from error
    if values.ndim != 3 or values.shape[2] != 3 or not values.shape[1]:
        raise RecoveryError(f"positions must have the shape (frames, joints, 3), not {values.shape}")
    joints = values.shape[1]
    if links.shape != (joints,) or not np.isin(links, np.arange(-1, joints)).all():
        raise RecoveryError(f"parents must hold {joints} whole numbers from -1 to {joints - 1}")
    tree.top_down(links.astype(int))
    if lengths is not None and (lengths.shape != (joints,) or (np.isinf(lengths) | (lengths < 0))[links >= 0].any()):
        raise RecoveryError(f"bone_lengths must hold {joints} lengths, none negative or infinite")
    if names is not None and len(set(names)) != joints:
        raise RecoveryError(f"names must hold {joints} different names")
    if sure is not None and (sure.shape != values.shape[:2] or not is_confidence(sure)):
        raise RecoveryError(f"confidence must have the shape {values.shape[:2]}, with values from 0 to 1")
    values[~(np.abs(values) < 1e30).all(axis=-1) | _lost_at_origin(values)] = np.nan
    labels = tuple(map(str, range(joints) if names is None else names))
    return Points(labels, links.astype(int), fps, values, lengths, sure)


def is_confidence(values: Array) -> bool:
    """NaN stands for "not given"."""
    return not ((values < 0) | (values > 1)).any()


def _lost_at_origin(positions: Array) -> Array:
    """Trackers write 0, 0, 0 for a lost joint; but a joint that lives at or passes the origin is real."""
    zero = ~positions.any(axis=-1)
    for joint in np.flatnonzero(zero.any(axis=0)):
        if zero[:, joint].all():
            # One such joint is the origin of root-relative data, if the body surrounds it.
            others = positions[:, ~zero.all(axis=0)].reshape(-1, 3)
            others = others[(np.abs(others) < 1e30).all(axis=1)]
            if len(others) and np.linalg.norm(others.mean(axis=0)) < 1.5 * np.linalg.norm(others.std(axis=0)):
                zero[:, joint] = joint != zero.all(axis=0).argmax()
            continue
        path = np.where(np.abs(positions[:, joint]) < 1e30, positions[:, joint], 0.0)
        steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
        edges, real = np.diff(zero[:, joint]), ~(zero[1:, joint] | zero[:-1, joint])
        if real.any() and steps[edges].max() <= 2 * np.quantile(steps[real], 0.75):
            zero[:, joint] = False
    return zero
