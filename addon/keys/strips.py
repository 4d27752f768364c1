"""NLA strips: finding them, and their time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from bpy.types import NlaStrip

from ...core.maths.arrays import Array


def of(owner: Any, *, audible: bool = False) -> list[NlaStrip]:
    """The strips that hold an action, or held one, from the top track down. `audible` leaves out the muted."""
    tracks = owner.animation_data.nla_tracks[:] if owner.animation_data else []
    return [strip for track in tracks[::-1] if not (audible and track.mute) for strip in _clips(track.strips, audible)]


def _clips(strips: Iterable[NlaStrip], audible: bool) -> Iterator[NlaStrip]:
    for strip in (strip for strip in strips if not (audible and strip.mute)):
        yield from [strip] if strip.type == "CLIP" else _clips(strip.strips, audible)


def to_scene(strip: NlaStrip | None, frames: Array) -> Array:
    """When the action's frames first play. Without a strip, the two times are one."""
    if not strip:
        return frames
    elapsed = strip.action_frame_end - frames if strip.use_reverse else frames - strip.action_frame_start
    return strip.frame_start + elapsed * strip.scale


def to_action(strip: NlaStrip | None, frames: Array) -> Array:
    if not strip:
        return frames
    length = strip.action_frame_end - strip.action_frame_start or 1
    elapsed = (np.clip(frames, strip.frame_start, strip.frame_end) - strip.frame_start) / strip.scale
    elapsed -= length * np.maximum(np.ceil(elapsed / length - 1e-6) - 1, 0)  # earlier repeats
    return strip.action_frame_end - elapsed if strip.use_reverse else strip.action_frame_start + elapsed
