"""A channel's keys side by side, where a rotation can be kept from jumping between two of them."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ...core.clips.motion import FEWEST_FRAMES
from ...core.maths import rotation_forms
from ...core.maths.arrays import Array
from .actions import CurveId
from .channels import Channel

Keys: TypeAlias = Mapping[CurveId, Array]  # the keys (keys, 2) of those curves that differ from a source action's

BRIEF = 0.2  # seconds: no capture turns the long way round so quickly
SLACK_OF_POSES, SLACK_OF_SAMPLES = np.pi / 2, 1e-3  # by how much a long step may grow before it counts as a new jump


def rows_of(channel: Channel, *versions: Keys) -> list["Rows"]:
    """One for the channel if the last version keys all its components together, and else one for each curve."""
    first, *others = _keys(channel, versions[-1])
    if first is not None and all(keys is not None and np.array_equal(keys[:, 0], first[:, 0]) for keys in others):
        return [Rows(channel, *versions)] * bool(len(first))
    return [rows for part in channel.apart() for rows in rows_of(part, *versions)] if others else []


def _keys(channel: Channel, version: Keys) -> list[Array | None]:
    return [version.get(curve, own) for curve, own in zip(channel.ids, channel.keys)]


class Rows:
    """One row for each frame on which the source, or one of its `versions`, has a key."""

    def __init__(self, channel: Channel, *versions: Keys) -> None:
        self.channel, self.mode = channel, channel.mode
        first, *rest = (
            keys[:, 0] for version in ({}, *versions) for keys in _keys(channel, version) if keys is not None
        )
        alike = all(np.array_equal(first, times) for times in rest)
        self.frames = first if alike else np.unique(np.concatenate([first, *rest]))
        self.source = channel.sample(self.frames)[0]

    def place(self, keys: Array) -> Array | slice:
        return slice(None) if len(keys) == len(self.frames) else np.searchsorted(self.frames, keys[:, 0])

    def values(self, version: Keys) -> Array:
        """(rows, components): the source's, where the version has no key."""
        values = self.source.copy()
        for column, curve in zip(values.T, self.channel.ids):
            if (keys := version.get(curve)) is not None:
                column[self.place(keys)] = keys[:, 1]
        return values

    def all_keys(self, values: Array, version: Keys) -> dict[CurveId, Array]:
        """`values` at the version's keys."""
        return {
            curve: np.column_stack([keys[:, 0], column[self.place(keys)]]).astype(np.float32)
            for curve, column, keys in zip(self.channel.ids, values.T, _keys(self.channel, version))
            if keys is not None
        }

    def changed_keys(self, values: Array, version: Keys, added: Array | bool = True) -> dict[CurveId, Array]:
        """Only for the curves that differ from the source. Keys that it lacks need `added`."""
        found = {}
        for (curve, keys), own in zip(self.all_keys(values, version).items(), self.channel.keys):
            own = keys[:0] if own is None else own
            if len(keys) > len(own):
                keys = keys[np.isin(keys[:, 0], own[:, 0]) | np.broadcast_to(added, len(values))[self.place(keys)]]
            if not np.array_equal(keys, own, equal_nan=True):
                found[curve] = keys
        return found

    def restyled(self, values: Array, near: Array) -> Array:
        """The same poses, in the forms nearest to `near`."""
        return (
            rotation_forms.in_form(values, *rotation_forms.nearest_form(values, near, self.mode))
            if self.mode
            else values
        )

    def wraps(self, scene_fps: float) -> Array:
        """For each step, whether the source spins there only because of how it is written."""
        found = rotation_forms.wraps(self.source, self.mode) & self._are_samples(scene_fps)
        # An angle that gains a turn with most keys is a wheel's.
        return found & (self.mode == rotation_forms.QUATERNION or found.mean() < 1 / 2)

    def joined(self, values: Array, unwrapped: Array, anchor: int, scene_fps: float) -> Array:
        """With no jump that the source lacks, and none at the steps to be `unwrapped`."""
        slack = np.where(self._are_samples(scene_fps), SLACK_OF_SAMPLES, SLACK_OF_POSES)
        longest = np.nan_to_num(rotation_forms.step_sizes(self.source), posinf=0) + slack
        return rotation_forms.without_seams(values, self.mode, np.where(unwrapped, 0, longest), anchor)

    def _are_samples(self, scene_fps: float) -> Array:
        """For each step, whether it is a capture's, and not one between an artist's poses."""
        gaps = np.diff(self.frames)
        return (gaps <= min(BRIEF * scene_fps, 2.5 * np.median(gaps))) & (len(self.frames) >= FEWEST_FRAMES)
