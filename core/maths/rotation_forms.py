"""One rotation can be written in several forms, and a curve that changes form between two keys spins there.

A `mode` is QUATERNION, AXIS_ANGLE, an Euler order, or SEPARATE. Values are (keys, components).
"""

import numpy as np

from .arrays import Array, dot

QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
SEPARATE = "SEPARATE"  # Euler angles that are not keyed together, so each may only gain whole turns
SMALLEST_SEAM = 0.5  # no change of form moves every component less
WRAP = 3  # times as far as the short way


def step_sizes(values: Array) -> Array:
    """From each key to the next, the largest change of a component."""
    return np.maximum.reduce(list(np.abs(np.diff(values, axis=0)).T))


def nearest_form(values: Array, near: Array, mode: str) -> tuple[Array, Array]:
    """The signs and the half turns with which `rewritten` gives the same rotations in the forms nearest to `near`."""
    signs, halves = np.ones(values.shape), np.zeros(values.shape)
    values, near = np.nan_to_num(values.astype(float)), np.nan_to_num(near.astype(float))
    if mode == QUATERNION:
        signs[dot(values, near) < 0] = -1
    elif mode == AXIS_ANGLE:
        signs[dot(values[:, 1:], near[:, 1:]) < 0] = -1
        halves[:, 0] = _whole_turns(near - signs * values)[:, 0]
    else:
        halves = _whole_turns(near - values)
        if mode != SEPARATE:
            mirror = np.where(np.arange(3) == "XYZ".index(mode[1]), -1, 1)
            twin = mirror, 1 + _whole_turns(near - mirror * values - np.pi)
            apart = [np.abs(in_form(values, *form) - near).sum(axis=1) for form in (twin, (signs, halves))]
            nearer = apart[0] < apart[1]
            signs[nearer], halves[nearer] = mirror, twin[1][nearer]
    return signs, halves


def in_form(values: Array, signs: Array, halves: Array) -> Array:
    return signs * values + np.pi * halves


def _whole_turns(angles: Array) -> Array:
    return 2 * np.round(angles / (2 * np.pi))


def wraps(values: Array, mode: str) -> Array:
    """For each step, whether it is far longer than it need be."""
    lengths = step_sizes(values)
    found = lengths > SMALLEST_SEAM
    found[found] = lengths[found] > WRAP * _short_ways(values, np.flatnonzero(found), mode)[0]
    return found


def without_seams(values: Array, mode: str, longest: Array, anchor: int) -> Array:
    """The same rotations, going the short way in each step that is over its `longest`. The `anchor` keeps its form."""
    lengths = step_sizes(values)
    seams = np.flatnonzero(lengths > np.maximum(longest, SMALLEST_SEAM))
    shortest, *forms = _short_ways(values, seams, mode)
    if not (helps := shortest < lengths[seams]).any():
        return values
    signs, halves = np.ones(values.shape), np.zeros(values.shape)
    signs[seams[helps] + 1], halves[seams[helps] + 1] = (part[helps] for part in forms)
    so_far = np.cumprod(signs, axis=0)
    halves = np.cumsum(so_far * signs * halves, axis=0)
    return in_form(values, so_far * so_far[anchor], (halves - halves[anchor]) * so_far[anchor])


def _short_ways(values: Array, which: Array, mode: str) -> tuple[Array, Array, Array]:
    """How short some steps could be, and the forms of their ends that make them so."""
    start, end = values[which], values[which + 1]
    form = nearest_form(end, start, mode)
    return np.abs(in_form(end, *form) - start).max(axis=1), *form
