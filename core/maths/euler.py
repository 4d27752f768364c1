"""Euler angles: conversion to and from quaternions, and writing a repair back without jumps (an Euler filter).

Angles are radians, stored as (x, y, z) whatever the order. `order`, such as "XYZ", names the axes in the order in
which they are applied, as Blender does.

Every rotation has two *branches*: (first, middle, last) and (first + π, π − middle, last + π). Each of their angles
may also gain whole turns.
"""

import numpy as np

from . import rotations
from .arrays import Array, last_true_index

TURN = 2 * np.pi  # radians in a whole turn
# Radians. A key that a repair moved by less still tells which branch and which whole turns its curve was using.
TRUSTED_CHANGE = np.radians(15)


def to_quaternions(angles: Array, order: str) -> Array:
    """The unit quaternions (..., 4) of Euler angles (..., 3)."""
    i, j, k = map("XYZ".index, order)
    sign = _parity(i, j)
    halves = np.multiply(angles.T, 0.5, dtype=float, order="C")
    cosines, sines = np.cos(halves), np.sin(halves)
    cos_cos = cosines[i] * cosines[k]
    cos_sin = cosines[i] * sines[k]
    sin_cos = sines[i] * cosines[k]
    sin_sin = sines[i] * sines[k]
    q = np.empty((*angles.shape[:-1], 4), order="F")
    q.T[0] = cosines[j] * cos_cos + sign * sines[j] * sin_sin
    q.T[1 + i] = cosines[j] * sin_cos - sign * sines[j] * cos_sin
    q.T[1 + j] = sines[j] * cos_cos + sign * cosines[j] * sin_sin
    q.T[1 + k] = cosines[j] * cos_sin - sign * sines[j] * sin_cos
    return q


def from_quaternions(q: Array, order: str) -> Array:
    """The principal Euler angles (..., 3) of unit quaternions (..., 4): the middle within ±π/2, the others ±π."""
    i, j, k = map("XYZ".index, order)
    sign = _parity(i, j)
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


def curves_of(q: Array, order: str) -> Array:
    """Euler angles (frames, 3) for the rotations `q` (frames, 4), as curves without jumps."""
    return _continuous_branches(from_quaternions(q, order), order)[0]


def _parity(first_axis: int, middle_axis: int) -> int:
    """1 for the cyclic orders XYZ, YZX and ZXY, and -1 for the other three."""
    return 1 if (middle_axis - first_axis) % 3 == 1 else -1


def middle_axis_mirror(order: str) -> Array:
    """(3,): -1 for the middle axis, and 1 for the others. `angles * mirror + π` is the other branch."""
    return np.where(np.arange(3) == "XYZ".index(order[1]), -1, 1)


def rewrite_keys(source: Array, q: Array, changed: Array, order: str, *, rejoin: bool = False) -> Array:
    """Euler angles (frames, 3) for the repaired rotations `q` (frames, 4), in the form that the `source` angles use.

    They go on in the source's branch and whole turns, and equal the source where not `changed` (frames,).

    A fault can leave the rest of a curve a whole turn away. `rejoin` shifts those later keys back, with their poses
    unchanged, unless the curve also wraps between sound keys.
    """
    principal = from_quaternions(q, order)
    if _uses_principal_angles(source, principal, q, order):  # most curves do, which spares them the search below
        return np.where(changed[:, None], principal, source)
    branches = _continuous_branches(principal, order)
    trusted = _are_trusted(source, q, order)
    if not trusted.any():
        return np.where(changed[:, None], branches[0], source)

    on_second_branch = _wrapped_distance(branches[1], source) < _wrapped_distance(branches[0], source)
    whole_turns = np.rint((source - np.where(on_second_branch[:, None], branches[1], branches[0])) / TURN)
    forms = np.column_stack([on_second_branch, whole_turns])
    anchor = last_true_index(trusted)  # the key whose form each key takes
    if rejoin:
        source_wraps = (trusted[1:] & trusted[:-1] & (forms[1:] != forms[:-1]).any(axis=1)).any()
        if not source_wraps:
            anchor = np.full(len(q), anchor[0])
            changed = changed | (trusted & (forms != forms[anchor]).any(axis=1))
    angles = np.where(on_second_branch[anchor, None], branches[1], branches[0])
    angles = angles + TURN * whole_turns.take(anchor, axis=0)
    return np.where(changed[:, None], angles, source)


def _uses_principal_angles(source: Array, principal: Array, q: Array, order: str) -> bool:
    """Whether the `principal` angles of `q` never jump, and no trusted key of the `source` is in another form."""
    if not _are_near(principal[1:], principal[:-1]).all():
        return False
    far = ~_are_near(principal, source)
    return not (far.any() and _are_trusted(source[far], q[far], order).any())


def _are_trusted(source: Array, q: Array, order: str) -> Array:
    """(frames,): True where the `source` angles are within TRUSTED_CHANGE of the repaired rotations `q`."""
    return rotations.angle(to_quaternions(source, order), q) < TRUSTED_CHANGE


def _are_near(a: Array, b: Array) -> Array:
    """(frames,): True where two sets of angles (frames, 3) are so near that no other form of either is nearer."""
    return np.abs(a - b).sum(axis=1) < TURN / 2


def _wrapped_distance(a: Array, b: Array) -> Array:
    """(frames,): the summed differences between two sets of angles (frames, 3), in turns, ignoring whole ones."""
    apart = (a - b) / TURN
    return np.abs(apart - np.rint(apart)) @ np.ones(3)


def _continuous_branches(angles: Array, order: str) -> Array:
    """(2, frames, 3): both ways to write the rotations `angles` (frames, 3) as curves without jumps."""
    other = angles * middle_axis_mirror(order) + np.pi
    switches = _wrapped_distance(other[1:], angles[:-1]) < _wrapped_distance(angles[1:], angles[:-1])
    switched = np.logical_xor.accumulate(np.concatenate([[False], switches]))[:, None]
    branches = np.stack([np.where(switched, other, angles), np.where(switched, angles, other)])
    branches[:, 1:] -= TURN * np.cumsum(np.rint(np.diff(branches, axis=1) / TURN), axis=1)
    return branches
