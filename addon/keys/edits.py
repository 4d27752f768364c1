"""Telling whether the user has edited a result. Only the keys are summed up in advance, as the rest is slow to read."""

import zlib
from typing import Any

import numpy as np
from bpy.types import Action

from ...core.steps import Steps
from . import actions
from .channels import HANDLES, SET_BY_HAND, has_handles_by_hand, place_among, read_choices, read_keys
from .rows import Keys

_CHOICES = ("interpolation", "handle_left_type", "handle_right_type")
SAME_HANDLE = 1e-3


def digest(action: Action, slot: str, known: Keys) -> Steps[int]:
    """Changes with any key, but not when a bone is renamed. Keys that are `known` need not be read."""
    total, curves = len(action.pose_markers), actions.curves_by_id(action, slot)
    for done, (name, curve) in enumerate(curves.items()):
        keys = known[name] if name in known else read_keys(curve)
        settings = repr((curve.mute, curve.extrapolation, len(curve.modifiers))).encode()
        total += zlib.crc32(settings + (keys + np.float32(0)).tobytes())  # the sum makes -0 the same as 0
        yield done / len(curves)
    return total


def shape(action: Action, slot: str) -> int:
    """Changes with any key's interpolation or handles."""
    total = 0
    for curve in actions.curves(action, slot):
        fields = [read_choices(curve, field) for field in _CHOICES] + [read_keys(curve, side) for side in HANDLES]
        total += zlib.crc32(b"".join(field.tobytes() for field in fields))
    return total


def is_reshaped(result: Action, source: Action, slot: str) -> bool:
    """Whether a key has another interpolation or other handles than in the source."""
    ours, theirs = (actions.curves_by_id(action, slot) for action in (result, source))
    return any(_differ(ours[name], theirs[name]) for name in ours.keys() & theirs.keys())


def _differ(one: Any, other: Any) -> bool:
    choices = [np.array([read_choices(curve, field) for field in _CHOICES]) for curve in (one, other)]
    if np.array_equal(choices[0], choices[1]) and not has_handles_by_hand(choices[0][1:]):
        return False
    keys = read_keys(one), read_keys(other)
    place = place_among(*keys)
    shared = np.flatnonzero(place >= 0), place[place >= 0]
    ours, theirs = (each[:, index] for each, index in zip(choices, shared))
    for side, types in zip(HANDLES, ours[1:]):
        arms = [(read_keys(curve, side) - own)[index] for curve, own, index in zip((one, other), keys, shared)]
        if (np.abs(arms[0] - arms[1])[np.isin(types, SET_BY_HAND)] > SAME_HANDLE).any():
            return True
    return not np.array_equal(ours, theirs)
