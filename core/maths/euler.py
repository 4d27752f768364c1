"""Euler angles. `order` names the axes in the order they are applied, as Blender does.

Angles are stored as (x, y, z) whatever the order.
"""

import numpy as np

from . import rotations
from .arrays import Array, last_true_index

TURN = 2 * np.pi
# A key that moved less than this still tells which of the equivalent angles the curve was using.
TRUSTED_CHANGE = np.radians(15)


def to_quaternions(angles: Array, order: str) -> Array:
    i, j, k = map("XYZ".index, order)
    halves, sign = np.multiply(angles.T, 0.5, dtype=float, order="C"), 1 if (j - i) % 3 == 1 else -1
    cosines, sines = np.cos(halves), np.sin(halves)
    cc, cs, sc, ss = (first * last for first in (cosines[i], sines[i]) for last in (cosines[k], sines[k]))
    q = np.empty((*angles.shape[:-1], 4), order="F")
    q.T[0], q.T[1 + j] = cosines[j] * cc + sign * sines[j] * ss, sines[j] * cc + sign * cosines[j] * ss
    q.T[1 + i], q.T[1 + k] = cosines[j] * sc - sign * sines[j] * cs, cosines[j] * cs - sign * sines[j] * sc
    return q


def from_quaternions(q: Array, order: str) -> Array:
    i, j, k = map("XYZ".index, order)
    sign = 1 if (j - i) % 3 == 1 else -1
    m = np.empty((3, 3, *q.shape[-2::-1]))
    rotations.fill_matrix(m, np.ascontiguousarray(q.T))
    first = np.arctan2(sign * m[k, j], m[k, k])
    # Taking the last angle from the first keeps the pose exact at gimbal lock.
    sine, cosine = sign * np.sin(first), np.cos(first)
    angles = np.empty((*q.shape[:-1], 3), order="F")
    angles.T[i] = first
    angles.T[j] = np.arctan2(-sign * m[k, i], np.sqrt(m[i, i] ** 2 + m[j, i] ** 2))
    angles.T[k] = np.arctan2(sign * (sine * m[i, k] - cosine * m[i, j]), cosine * m[j, j] - sine * m[j, k])
    return angles


def rewrite_keys(source: Array, q: Array, changed: Array, order: str, *, rejoin: bool = False) -> Array:
    """Angles (frames, 3) for `q`, next to the `source` angles and equal to them where not `changed`.

    A fault can leave the rest of a curve a whole turn away. `rejoin` shifts those later keys back, pose
    unchanged, unless the curve wraps anyway.
    """
    plain = from_quaternions(q, order)
    # Most curves neither jump nor leave the plain form, which spares them the search for another.
    if _are_near(plain[1:], plain[:-1]).all():
        far = ~_are_near(plain, source)
        if not (far.any() and _are_trusted(source[far], q[far], order).any()):
            return np.where(changed[:, None], plain, source)
    branches, trusted = _continuous_branches(plain, order), _are_trusted(source, q, order)
    if not trusted.any():
        return np.where(changed[:, None], branches[0], source)
    branch = _distance(branches[1], source) < _distance(branches[0], source)
    turns = np.rint((source - np.where(branch[:, None], branches[1], branches[0])) / TURN)
    style, anchor = np.column_stack([branch, turns]), last_true_index(trusted)
    if rejoin and not (trusted[1:] & trusted[:-1] & (style[1:] != style[:-1]).any(axis=1)).any():
        anchor = np.full(len(q), anchor[0])
        changed = changed | (trusted & (style != style[anchor]).any(axis=1))
    angles = np.where(branch[anchor, None], branches[1], branches[0]) + TURN * turns.take(anchor, axis=0)
    return np.where(changed[:, None], angles, source)


def _are_trusted(source: Array, q: Array, order: str) -> Array:
    return rotations.angle(to_quaternions(source, order), q) < TRUSTED_CHANGE


def _are_near(a: Array, b: Array) -> Array:
    """So near that no other form of either is nearer."""
    return np.abs(a - b).sum(axis=1) < TURN / 2


def _distance(a: Array, b: Array) -> Array:
    apart = (a - b) / TURN
    return np.abs(apart - np.rint(apart)) @ np.ones(3)


def _continuous_branches(angles: Array, order: str) -> Array:
    """Both ways to write the rotations as curves without jumps: (2, frames, 3)."""
    twin = angles * np.where(np.arange(3) == "XYZ".index(order[1]), -1, 1) + np.pi
    swaps = _distance(twin[1:], angles[:-1]) < _distance(angles[1:], angles[:-1])
    swapped = np.logical_xor.accumulate(np.concatenate([[False], swaps]))[:, None]
    both = np.stack([np.where(swapped, twin, angles), np.where(swapped, angles, twin)])
    both[:, 1:] -= TURN * np.cumsum(np.rint(np.diff(both, axis=1) / TURN), axis=1)
    return both
