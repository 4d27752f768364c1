"""NLA strips: finding them, and converting between the scene's frames and their actions'."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from bpy.types import NlaStrip

from ...core.maths.arrays import Array

SAME_FRAME_DISTANCE = 0.01  # Blender keeps a strip's frames in single precision


def action_strips(owner: Any, *, audible: bool = False) -> list[NlaStrip]:
    """The owner's strips that hold an action, or held one, from the top track down. `audible` leaves out the silent."""
    if not owner.animation_data:
        return []
    tracks = owner.animation_data.nla_tracks[:][::-1]
    if audible:
        tracks = [track for track in tracks if track.is_solo] or [track for track in tracks if not track.mute]
    return [strip for track in tracks for strip in _clip_strips(track.strips, skip_muted=audible)]


def solo_strips(owner: Any) -> list[NlaStrip]:
    """The audible strips of the owner's solo track, if it has one. That silences its active action too."""
    animation = owner.animation_data
    if animation and animation.use_nla and any(track.is_solo for track in animation.nla_tracks):
        return action_strips(owner, audible=True)
    return []


def tweaked_strip(owner: Any) -> NlaStrip | None:
    """The strip that times the active action in tweak mode, or None if Blender plays it in the scene's own time.

    Blender does not say which strip is tweaked, so it is told by where that puts the ends of the action.
    """
    animation = owner.animation_data

    def has_blenders_timing(strip: NlaStrip) -> bool:
        ends = np.array([strip.action_frame_start, strip.action_frame_end])
        elapsed = (ends - ends[0]) * strip.scale
        expected = strip.frame_end - elapsed if strip.use_reverse else strip.frame_start + elapsed
        mapped = [animation.nla_tweak_strip_time_to_scene(end) for end in ends]
        return not strip.use_animated_time and np.allclose(mapped, expected, atol=SAME_FRAME_DISTANCE)

    matching = [strip for strip in action_strips(owner) if strip.action == animation.action]
    return max(filter(has_blenders_timing, matching), key=lambda strip: bool(strip.active), default=None)


def covers(strip: NlaStrip, frame: float) -> bool:
    """Whether a scene frame lies within the strip."""
    return strip.frame_start - SAME_FRAME_DISTANCE <= frame <= strip.frame_end + SAME_FRAME_DISTANCE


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
    if strip.use_animated_time:
        return _first_frames_playing(strip, frames)
    elapsed = strip.action_frame_end - frames if strip.use_reverse else frames - strip.action_frame_start
    return strip.frame_start + elapsed * strip.scale


def to_action_frames(strip: NlaStrip | None, frames: Array) -> Array:
    """The frames of its action that a strip plays on the scene's `frames`. Without a strip they are the same.

    A frame outside the strip counts as its nearest end.
    """
    if not strip:
        return frames
    action_length = strip.action_frame_end - strip.action_frame_start or 1
    frames = np.clip(frames, strip.frame_start, strip.frame_end)
    if strip.use_animated_time:
        times = _strip_times(strip, frames)
        # Blender counts a cycle from the action's frame 0, wherever the action starts.
        return np.fmod(times - strip.action_frame_start, action_length) if strip.use_animated_time_cyclic else times
    elapsed = (frames - strip.frame_start) / strip.scale
    # The frame on which one repeat ends and the next begins belongs to the earlier.
    earlier_repeats = np.maximum(np.ceil(elapsed / action_length - 1e-6) - 1, 0)
    elapsed -= action_length * earlier_repeats
    return strip.action_frame_end - elapsed if strip.use_reverse else strip.action_frame_start + elapsed


def to_action_range(strip: NlaStrip | None, first: float, last: float) -> tuple[float, float]:
    """The least and the greatest frame of its action that a strip plays between two scene frames."""
    first, last = sorted((first, last))
    if not strip:
        return first, last
    played = to_action_frames(strip, _frames_between(*np.clip([first, last], strip.frame_start, strip.frame_end)))
    return played.min(), played.max()


def _frames_between(first: float, last: float) -> Array:
    """Frames from `first` to `last`, one apart but for the last."""
    return np.append(np.arange(first, last), last)


def _strip_times(strip: NlaStrip, frames: Array) -> Array:
    """The values of a strip's animated Strip Time on the scene's `frames`."""
    curve = strip.fcurves.find("strip_time")
    if not curve or curve.mute or not (curve.keyframe_points or curve.modifiers):
        return np.full(np.shape(frames), strip.strip_time)
    return np.vectorize(curve.evaluate, otypes=[float])(frames)


def _first_frames_playing(strip: NlaStrip, frames: Array) -> Array:
    """The scene frames on which a strip's animated time first reaches the action's `frames`, or comes nearest."""
    scene_frames = _frames_between(strip.frame_start, strip.frame_end)
    times = _strip_times(strip, scene_frames)
    if strip.use_animated_time_cyclic:
        action_length = strip.action_frame_end - strip.action_frame_start or 1
        frames = times.min() + (frames + strip.action_frame_start - times.min()) % action_length
    onwards = _first_reaching(frames, times, scene_frames)
    backwards = _first_reaching(-frames, -times, scene_frames)
    return np.where(frames >= times[0], onwards, backwards)


def _first_reaching(levels: Array, values: Array, frames: Array) -> Array:
    """For each of the `levels`, the frame on which the `values` (frames,) first rise to it, or else to their peak."""
    levels = np.clip(levels, values[0], values.max())
    after = np.searchsorted(np.maximum.accumulate(values), levels)
    before = np.maximum(after - 1, 0)
    share = (levels - values[before]) / np.where(after > 0, values[after] - values[before], 1)
    return frames[before] + share * (frames[after] - frames[before])
