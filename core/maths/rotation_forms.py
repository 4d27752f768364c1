"""Finding and removing the seams at which a rotation's keys change form, so that interpolation spins the bone.

One rotation can be written in several *forms*: a quaternion with either sign, an axis and angle reversed or with
whole turns added, Euler angles on either branch or with whole turns added. A change of form is given as `signs` and
`half_turns`, each (keys, components), and `in_form` applies it.

A `mode` is QUATERNION, AXIS_ANGLE, an Euler order such as "XYZ", or SEPARATE. Values are (keys, components) as
Blender stores them: (w, x, y, z), (angle, x, y, z) or (x, y, z), with angles in radians. A *step* leads from one key
to the next.
"""

import numpy as np

from .arrays import Array, dot
from .euler import middle_axis_mirror

QUATERNION = "QUATERNION"
AXIS_ANGLE = "AXIS_ANGLE"
SEPARATE = "SEPARATE"  # Euler angles that are not keyed together, so each may only gain whole turns
SMALLEST_SEAM = 0.5  # every change of form moves some component by at least this much
WRAP_FACTOR = 3  # a step wraps if it is this many times as long as the short way


def step_sizes(values: Array) -> Array:
    """(keys - 1,): the largest change of any component in each step."""
    return np.maximum.reduce(list(np.abs(np.diff(values, axis=0)).T))


def nearest_form(values: Array, near: Array, mode: str) -> tuple[Array, Array]:
    """The signs and half turns with which `in_form` writes each of the `values` nearest to the same key of `near`."""
    signs = np.ones(values.shape)
    half_turns = np.zeros(values.shape)
    values, near = np.nan_to_num(values.astype(float)), np.nan_to_num(near.astype(float))
    if mode == QUATERNION:
        signs[dot(values, near) < 0] = -1
    elif mode == AXIS_ANGLE:
        signs[dot(values[:, 1:], near[:, 1:]) < 0] = -1
        half_turns[:, 0] = _even_half_turns(near - signs * values)[:, 0]
    else:
        half_turns = _even_half_turns(near - values)
        if mode != SEPARATE:  # the other Euler branch may be nearer still
            mirror = middle_axis_mirror(mode)
            from_mirrored: Array = near - mirror * values
            other_half_turns = 1 + _even_half_turns(from_mirrored - np.pi)
            own_distance = np.abs(in_form(values, signs, half_turns) - near).sum(axis=1)
            other_distance = np.abs(in_form(values, mirror, other_half_turns) - near).sum(axis=1)
            nearer = other_distance < own_distance
            signs[nearer] = mirror
            half_turns[nearer] = other_half_turns[nearer]
    return signs, half_turns


def in_form(values: Array, signs: Array, half_turns: Array) -> Array:
    """The same rotations as `values`, written in the form that `signs` and `half_turns` describe."""
    return signs * values + np.pi * half_turns


def _even_half_turns(angles: Array) -> Array:
    """The `angles` rounded to whole turns, and counted in half turns."""
    return 2 * np.round(angles / (2 * np.pi))


def wraps(values: Array, mode: str) -> Array:
    """(keys - 1,): True for each step that another form of its second key would make far shorter."""
    sizes = step_sizes(values)
    wrapping = sizes > SMALLEST_SEAM
    candidates = np.flatnonzero(wrapping)
    shortest, _, _ = _shortest_steps(values, candidates, mode)
    wrapping[candidates] = sizes[candidates] > WRAP_FACTOR * shortest
    return wrapping


def without_seams(values: Array, mode: str, longest: Array, anchor: int) -> Array:
    """The same rotations, rewritten to go the short way in each step whose size is over its `longest` (keys - 1,).

    The key at the index `anchor` keeps its form. If nothing needs rewriting, `values` itself comes back.
    """
    sizes = step_sizes(values)
    candidates = np.flatnonzero(sizes > np.maximum(longest, SMALLEST_SEAM))
    shortest, step_signs, step_half_turns = _shortest_steps(values, candidates, mode)
    is_seam = shortest < sizes[candidates]
    if not is_seam.any():
        return values
    after_seams = candidates[is_seam] + 1
    signs = np.ones(values.shape)
    signs[after_seams] = step_signs[is_seam]
    half_turns = np.zeros(values.shape)
    half_turns[after_seams] = step_half_turns[is_seam]
    # A change of form carries on to all later keys, so the changes are composed, and then the anchor's is undone.
    total_signs = np.cumprod(signs, axis=0)
    total_half_turns = np.cumsum(total_signs * signs * half_turns, axis=0)
    anchor_signs = total_signs[anchor]
    return in_form(values, total_signs * anchor_signs, (total_half_turns - total_half_turns[anchor]) * anchor_signs)


def _shortest_steps(values: Array, steps: Array, mode: str) -> tuple[Array, Array, Array]:
    """The least size that each of the `steps` could have, and the signs and half turns that its second key needs."""
    start, end = values[steps], values[steps + 1]
    signs, half_turns = nearest_form(end, start, mode)
    return np.abs(in_form(end, signs, half_turns) - start).max(axis=1), signs, half_turns
