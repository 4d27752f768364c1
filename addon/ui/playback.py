"""Playing a take or looping a fault. Both borrow the scene's preview range, and give it back."""

import math
from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object, Scene

from ..keys import actions, meshes, reading, strips
from ..keys.actions import Owner
from ..state import playback_of, state_of, with_state
from ..trials import takes
from . import poses

AROUND = 0.5  # seconds before a fault, and after it


def looped(scene: Scene) -> Any:
    """The object whose fault or mark is being looped, if any."""
    playback = playback_of(scene)
    return scene.objects.get(playback.subject) if playback.use == "LOOP" else None


def is_watched(obj: Object, scene: Scene) -> bool:
    playback = playback_of(scene)
    return state_of(obj).comparing or (playback.use == "LOOP" and playback.subject == obj.name)


def is_borrowed(scene: Scene) -> bool:
    """A range that the user has set since is the user's own again."""
    playback = playback_of(scene)
    return playback.use != "NONE" and scene.use_preview_range and _preview(scene) == playback.borrowed[:]


def _preview(scene: Scene) -> tuple[int, int]:
    return scene.frame_preview_start, scene.frame_preview_end


def own_range(scene: Scene) -> tuple[int, int] | None:
    """The user's preview range, if one is on."""
    if is_borrowed(scene):
        return playback_of(scene).own[:] if playback_of(scene).own_is_used else None
    return _preview(scene) if scene.use_preview_range else None


def span(owner: Owner) -> tuple[float, float]:
    """The scene frames in which a take plays."""
    if strip := takes.strip_of(owner):
        return strip.frame_start, strip.frame_end
    source, slot = takes.source_and_slot(owner)
    if source.use_frame_range or not (curves := actions.curves(source, slot)):
        return source.frame_start, source.frame_end
    ends = np.array([curve.range() for curve in curves])
    return ends.min(), ends.max()


def play_takes(context: Context, objects: Sequence[Object]) -> None:
    ends = np.array([span(owner) for obj in objects for owner in takes.owners(obj)])
    _play(context, objects[0], "TAKE", ends.min(), ends.max())


def loop(context: Context, obj: Object, joint: str, start: float, end: float) -> None:
    """From a stretch's first frame. `start` and `end` are the action's."""
    scene, owner = context.scene, takes.owner_of(obj, joint)
    assert scene
    start, end = sorted(strips.to_scene(takes.strip_of(owner), np.array([start, end])))
    (first, last), margin = span(owner), AROUND * reading.scene_rate(scene)
    playback_of(scene).subject, playback_of(scene).joint = obj.name, joint
    _play(context, obj, "LOOP", min(start, max(start - margin, first)), max(end, min(end + margin, last)))
    scene.frame_set(math.floor(start), subframe=start % 1)


def _play(context: Context, obj: Object, use: str, first: float, last: float) -> None:
    scene = context.scene
    assert scene
    playback = playback_of(scene)
    if not is_borrowed(scene):
        playback.own, playback.own_is_used = _preview(scene), scene.use_preview_range
    _set_preview(scene, math.floor(first + 0.01), math.ceil(last - 0.01), is_used=True)
    playback.use, playback.borrowed = use, _preview(scene)
    if not scene.frame_preview_start <= scene.frame_current <= scene.frame_preview_end:
        scene.frame_set(scene.frame_preview_start)
    if not playback.hides_bones and _is_hidden_by_its_bones(obj):
        playback.hides_bones = _show_bones(context, shown=False)
    _run(context, playing=True)


def _is_hidden_by_its_bones(obj: Object) -> bool:
    """As the glTF importer leaves a scaled rig."""
    if not obj.pose or obj.mode != "OBJECT" or not meshes.of(obj):
        return False
    longest = max((bone.length for bone in obj.pose.bones), default=0) * obj.matrix_world.median_scale
    return longest > 2 * poses.size(poses.body_of(obj))


def _show_bones(context: Any, *, shown: bool) -> bool:
    """Returns whether that changed any view."""
    areas = context.screen.areas if context.screen else ()
    overlays = [area.spaces.active.overlay for area in areas if area.type == "VIEW_3D"]
    changing = [overlay for overlay in overlays if overlay.show_bones != shown]
    for overlay in changing:
        overlay.show_bones = shown
    return bool(changing)


def stop(context: Context) -> None:
    """End the loop and every Compare."""
    scene = context.scene
    assert scene
    playback = playback_of(scene)
    compared = [obj for obj in with_state(scene.objects) if state_of(obj).comparing and not obj.library]
    for obj in compared:
        state_of(obj).comparing = False
    if is_borrowed(scene):
        _set_preview(scene, *playback.own, is_used=playback.own_is_used)
    if compared or playback.use != "NONE":
        _run(context, playing=False)
    if playback.hides_bones:
        _show_bones(context, shown=True)
    playback.use, playback.hides_bones = "NONE", False


def _set_preview(scene: Scene, first: int, last: int, *, is_used: bool) -> None:
    scene.use_preview_range = True
    # Each end pushes the other ahead of it, so the start is set again.
    scene.frame_preview_start, scene.frame_preview_end, scene.frame_preview_start = first, last, first
    scene.use_preview_range = is_used


def _run(context: Context, *, playing: bool) -> None:
    if context.screen and not bpy.app.background and context.screen.is_animation_playing != playing:
        bpy.ops.screen.animation_play()
