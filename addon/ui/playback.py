"""Playing whole takes for Compare, and looping a fault. Both borrow the scene's preview range, and give it back."""

import math
from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object, Scene

from ..keys import actions, meshes, reading
from ..keys.actions import Owner
from ..state.objects import objects_with_state, state_of
from ..state.scenes import playback_of
from ..trials import takes
from . import poses

LOOP_MARGIN_SECONDS = 0.5  # a loop plays this much before a fault, and after it
WHOLE_FRAME_TOLERANCE = 0.01  # frames; a range's end that is this close to a whole frame counts as that frame


def looped_object(scene: Scene) -> Any:
    """The object whose fault, contact or mark is being looped, if any."""
    playback = playback_of(scene)
    return scene.objects.get(playback.subject) if playback.use == "LOOP" else None


def is_compared_or_looped(obj: Object, scene: Scene) -> bool:
    """Whether the object is in Compare, or one of its faults, contacts or marks is being looped."""
    playback = playback_of(scene)
    return state_of(obj).comparing or (playback.use == "LOOP" and playback.subject == obj.name)


def _is_range_borrowed(scene: Scene) -> bool:
    """Whether the preview range is still as the add-on set it. One that the user has changed since is the user's."""
    playback = playback_of(scene)
    return playback.use != "NONE" and scene.use_preview_range and _preview_range(scene) == playback.borrowed[:]


def _preview_range(scene: Scene) -> tuple[int, int]:
    return scene.frame_preview_start, scene.frame_preview_end


def user_preview_range(scene: Scene) -> tuple[int, int] | None:
    """The user's own preview range, even while it is borrowed, or None if the user has it switched off."""
    if _is_range_borrowed(scene):
        playback = playback_of(scene)
        return playback.own[:] if playback.own_is_used else None
    return _preview_range(scene) if scene.use_preview_range else None


def _take_range(owner: Owner) -> tuple[float, float]:
    """The first and last scene frames in which the owner's take plays."""
    if strip := takes.timing_strip(owner):
        return strip.frame_start, strip.frame_end
    source, slot = takes.source_and_slot(owner)
    curves = actions.fcurves(source, slot)
    if source.use_frame_range or not curves:
        return source.frame_start, source.frame_end
    ends = np.array([curve.range() for curve in curves])
    return ends.min(), ends.max()


def takes_range(objects: Sequence[Object]) -> tuple[int, int]:
    """The first and last whole scene frames that cover every object's take."""
    ends = np.array([_take_range(owner) for obj in objects for owner in takes.animated_owners(obj)])
    return _whole_frames(ends.min(), ends.max())


def _whole_frames(first: float, last: float) -> tuple[int, int]:
    """The least range of whole frames that covers `first` to `last`."""
    return math.floor(first + WHOLE_FRAME_TOLERANCE), math.ceil(last - WHOLE_FRAME_TOLERANCE)


def play_takes(context: Context, objects: Sequence[Object]) -> None:
    """Start playback over a range that covers the whole of every object's take."""
    _play_range(context, objects[0], "TAKE", *takes_range(objects))


def loop_frames(context: Context, obj: Object, joint: str, start: float, end: float) -> None:
    """Loop the action's frames `start` to `end` of one joint, with a margin inside the take, beginning at `start`."""
    scene = context.scene
    assert scene
    owner = takes.owner_of_joint(obj, joint)
    start, end = takes.to_scene_range(owner, start, end)
    take_start, take_end = _take_range(owner)
    margin = LOOP_MARGIN_SECONDS * reading.scene_rate(scene)
    first = min(start, max(start - margin, take_start))
    last = max(end, min(end + margin, take_end))
    playback = playback_of(scene)
    playback.subject = obj.name
    playback.joint = joint
    _play_range(context, obj, "LOOP", *_whole_frames(first, last))
    scene.frame_set(math.floor(start), subframe=start % 1)


def _play_range(context: Context, obj: Object, use: str, first: int, last: int) -> None:
    """Borrow the preview range for these scene frames, and start playback. `use` is a value of `Playback.use`."""
    scene = context.scene
    assert scene
    playback = playback_of(scene)
    if not _is_range_borrowed(scene):
        playback.own = _preview_range(scene)
        playback.own_is_used = scene.use_preview_range
    _set_preview_range(scene, first, last, is_used=True)
    playback.use = use
    playback.borrowed = _preview_range(scene)
    if not scene.frame_preview_start <= scene.frame_current <= scene.frame_preview_end:
        scene.frame_set(scene.frame_preview_start)
    if not playback.hides_bones and _is_hidden_by_its_bones(obj):
        playback.hides_bones = _set_bone_overlay(context, shown=False)
    _set_playing(context, playing=True)


def _is_hidden_by_its_bones(obj: Object) -> bool:
    """Whether a rig's bones are so long that they cover its mesh, as the glTF importer makes them on a scaled rig."""
    if not obj.pose or obj.mode != "OBJECT" or not meshes.animated_meshes(obj):
        return False
    longest = max((bone.length for bone in obj.pose.bones), default=0) * obj.matrix_world.median_scale
    return longest > 2 * poses.largest_extent(poses.body_points(obj))


def _set_bone_overlay(context: Any, *, shown: bool) -> bool:
    """Show or hide the bones in every 3D viewport of the screen. Returns whether that changed any."""
    areas = context.screen.areas if context.screen else ()
    overlays = [area.spaces.active.overlay for area in areas if area.type == "VIEW_3D"]
    changing = [overlay for overlay in overlays if overlay.show_bones != shown]
    for overlay in changing:
        overlay.show_bones = shown
    return bool(changing)


def stop(context: Context) -> None:
    """End the loop and every Compare, and give the user's preview range and bone overlay back."""
    scene = context.scene
    assert scene
    playback = playback_of(scene)
    compared = [obj for obj in objects_with_state(scene.objects) if state_of(obj).comparing and not obj.library]
    for obj in compared:
        state_of(obj).comparing = False
    if _is_range_borrowed(scene):
        _set_preview_range(scene, *playback.own, is_used=playback.own_is_used)
    if compared or playback.use != "NONE":
        _set_playing(context, playing=False)
    if playback.hides_bones:
        _set_bone_overlay(context, shown=True)
    playback.use = "NONE"
    playback.hides_bones = False


def _set_preview_range(scene: Scene, first: int, last: int, *, is_used: bool) -> None:
    """Set the scene's preview range, and switch it on or off."""
    scene.use_preview_range = True
    # Blender keeps the start at or before the end as each is set, so the start is set again afterwards.
    scene.frame_preview_start = first
    scene.frame_preview_end = last
    scene.frame_preview_start = first
    scene.use_preview_range = is_used


def _set_playing(context: Context, *, playing: bool) -> None:
    """Start or stop Blender's playback, if there is a window."""
    if context.screen and not bpy.app.background and context.screen.is_animation_playing != playing:
        bpy.ops.screen.animation_play()
