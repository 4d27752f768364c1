"""An action's curves as key reduction sees them, and its splines as Bézier keys."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Action

from ...core.clips import timeline
from ...core.clips.keyed import ARRIVING, LEAVING, Keyed, Reduction, Track
from ...core.clips.motion import LOCATION, Motion
from ...core.maths import rotation_forms
from ...core.maths.arrays import Array, norm
from ...core.steps import Progress, Steps, finish
from . import actions, evaluating, reading
from .actions import Owner
from .channels import ALIGNED, BEZIER, FREE, HANDLES, LINEAR, Channel
from .playing import Player
from .reading import Take


class Curves:
    """For a take that is no body, `size` is a body's in its units."""

    def __init__(self, take: Take, owner: Owner, action: Action, slot: str, size: float | None = None) -> None:
        self._take, self._owner, self._action, self._slot, self._size = take, owner, action, slot, size
        self._played: Array | None = None
        self._frames = take.frames.astype(np.float32).astype(float)  # as Blender holds them
        animated = [one for one in take.channels if any(one.curves)]
        self._players = {one: list(map(Player, one.curves, one.keys, one.unkeyed)) for one in animated}
        self._still, self._moving, self._left = list[Channel](), list[Channel](), list[Channel]()
        for one, players in self._players.items():
            if one.locked or not all(player.can_change(self._frames) for player in players):
                self._left.append(one)
            else:
                (self._still if all(player.is_still for player in players) else self._moving).append(one)
        tracks, rehearse = list(map(self._track, self._moving)), self._rehearse if evaluating.is_needed(owner) else None
        self.keyed = Keyed(self._sized(take.motion), self._frames, tracks, self._pose, rehearse)
        self.left = [one.name for one in self._left if not one.locked]

    def _sized(self, motion: Motion) -> Motion:
        return replace(motion, translations=motion.translations / self._size, plain=True) if self._size else motion

    def _track(self, channel: Channel) -> Track:
        keys = [each for each in channel.keys if each is not None]
        unit = self._size if self._size and channel.kind == LOCATION else 1
        return Track(
            channel.joint,
            channel.kind,
            np.unique(np.concatenate([each[:, 0] for each in keys])).astype(float),
            sum(map(len, keys)) * len(channel.keys) // len(keys),
            partial(self._at, channel),
            lambda values: channel.decode(values) / unit,
            is_quaternion=channel.mode == rotation_forms.QUATERNION and all(channel.curves),
        )

    def _at(self, channel: Channel, times: Array) -> Array:
        return np.array([player.at(times) for player in self._players[channel]]).T

    def _pose(self, times: Array, values: Sequence[Array]) -> Motion:
        take, given = self._take, dict(zip(self._moving, values)) | {one: self._at(one, times) for one in self._left}
        every = [given.get(one, own[:1]) for one, own in zip(take.channels, take.values)]
        return self._sized(finish(reading.assemble(take.motion.skeleton, take.channels, every, take.motion.fps)))

    def _rehearse(self, reduction: Reduction) -> Steps[Array]:
        """On each frame, and halfway to the next."""
        progress, count = Progress(before=4, write=1, after=4), len(self._frames)
        halves = np.interp(np.arange(2 * count) / 2, np.arange(count), self._frames)
        if self._played is None:
            self._played = yield from progress.run(
                "before", evaluating.joints(self._owner, self._action, self._slot, halves)
            )
        scratch = self._action.copy()
        try:
            yield from progress.run("write", self.write(scratch, reduction))
            played = yield from progress.run("after", evaluating.joints(self._owner, scratch, self._slot, halves))
        finally:
            bpy.data.actions.remove(scratch)
        return np.nan_to_num(norm(played - self._played)).reshape(count, -1).max(axis=1)

    def write(self, action: Action, reduction: Reduction) -> Steps[None]:
        """Into the action that was read, or a copy of it. What never moves keeps its first key and its last."""
        curves = actions.curves_by_id(action, self._slot)
        for done, (place, spline) in enumerate(reduction.splines.items()):
            channel = self._moving[place]
            held = reduction.protected[timeline.nearest_index(self._frames, spline.times), channel.joint]
            for component, (name, player) in enumerate(zip(channel.ids, self._players[channel])):
                if player.curve:
                    keys = np.column_stack([spline.times, spline.values[:, component]])
                    _write(curves[name], keys, spline.slopes[..., component], held & player.is_straight)
            yield done / len(reduction.splines)
        for channel in self._still:
            for name, player in zip(channel.ids, self._players[channel]):
                held = reduction.protected[timeline.nearest_index(self._frames, player.keys[:, 0]), channel.joint]
                stays = held.copy()
                stays[[0, -1]] = True
                if not stays.all():
                    _write(
                        curves[name], player.keys[stays], np.zeros((stays.sum(), 2)), held[stays] & player.is_straight
                    )


def count(action: Action, slot: str) -> int:
    return sum(len(curve.keyframe_points) for curve in actions.curves(action, slot))


def _write(curve: Any, keys: Array, slopes: Array, stays_straight: Array) -> None:
    """Handles that reach a third of the way to the next key make a Bézier curve a cubic in time."""
    points, spans = curve.keyframe_points, np.diff(keys[:, 0])
    points.clear()
    points.add(len(keys))
    points.foreach_set("co", keys.astype(np.float32).ravel())
    is_straight = stays_straight & np.append(stays_straight[1:], True)
    points.foreach_set("interpolation", np.where(is_straight, LINEAR, BEZIER).astype(np.uint8))
    types = np.where(slopes[:, ARRIVING] == slopes[:, LEAVING], ALIGNED, FREE).astype(np.uint8)
    reaches = -np.append(spans[0], spans) / 3, np.append(spans, spans[-1]) / 3
    for side, reach, slope in zip(HANDLES, reaches, slopes.T):
        points.foreach_set(f"{side}_type", types)
        points.foreach_set(side, (keys + np.column_stack([reach, reach * slope])).astype(np.float32).ravel())
    curve.update()
