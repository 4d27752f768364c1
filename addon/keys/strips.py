"""NLA strips: finding them, and converting between the scene's frames and their actions'."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from bpy.types import NlaStrip

from ...core.maths.arrays import Array


def action_strips(owner: Any, *, audible: bool = False) -> list[NlaStrip]:
    """The owner's strips that hold an action, or held one, from the top track down. `audible` leaves out the muted."""
    if not owner.animation_data:
        return []
    found: list[NlaStrip] = []
    for track in owner.animation_data.nla_tracks[:][::-1]:
        if not (audible and track.mute):
            found += _clip_strips(track.strips, skip_muted=audible)
    return found


def _clip_strips(strips: Iterable[NlaStrip], *, skip_muted: bool) -> Iterator[NlaStrip]:
    """The action clips among some `strips`, and those inside their meta strips."""
    for strip in strips:
        if skip_muted and strip.mute:
            continue
        if strip.type == "CLIP":
            yield strip
        else:
            yield from _clip_strips(strip.strips, skip_muted=skip_muted)


def to_scene_frames(strip: NlaStrip | None, frames: Array) -> Array:
    """The scene frames on which a strip first plays its action's `frames`. Without a strip they are the same."""
    if not strip:
        return frames
    elapsed = strip.action_frame_end - frames if strip.use_reverse else frames - strip.action_frame_start
    return strip.frame_start + elapsed * strip.scale


def to_action_frames(strip: NlaStrip | None, frames: Array) -> Array:
    """The frames of its action that a strip plays on the scene's `frames`. Without a strip they are the same.

    A frame outside the strip counts as its nearest end.
    """
    if not strip:
        return frames
    action_length = strip.action_frame_end - strip.action_frame_start or 1
    elapsed = (np.clip(frames, strip.frame_start, strip.frame_end) - strip.frame_start) / strip.scale
    # The frame on which one repeat ends and the next begins belongs to the earlier.
    earlier_repeats = np.maximum(np.ceil(elapsed / action_length - 1e-6) - 1, 0)
    elapsed -= action_length * earlier_repeats
    return strip.action_frame_end - elapsed if strip.use_reverse else strip.action_frame_start + elapsed
