"""Moving the 3D viewports to frame a character or a bone, and to follow one. A camera's view is left alone."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from mathutils import Vector

from ...core.maths.arrays import Array, norm
from ..keys import rig
from ..state.objects import state_of
from ..trials import selection, takes
from ..trials.trial_state import trial_state
from . import playback, poses, versions

# Side by side, the two versions are the larger of these distances apart.
SPACING_IN_BODY_SIZES = 0.75
SPACING_IN_BODY_WIDTHS = 1.1

BODY_VIEW_HEIGHT = 1.75  # body sizes that fill the view's height when the whole body is framed
BONE_VIEW_HEIGHT = 1.4  # body sizes that fill it when one bone is framed
VIEWPORT_SENSOR_MM = 72  # the viewport's lens is for a sensor twice as wide as a camera's

_followed_positions: dict[int, Array] = {}  # where each followed object was on the last frame, by its session_uid


def reset_following() -> None:
    """Forget where the followed objects were, so that following starts from the views as they are."""
    _followed_positions.clear()


def _movable_viewports() -> list[Any]:
    """The 3D viewport areas of every window, except those that look through a camera."""
    manager: Any = bpy.context.window_manager
    viewports = (area for window in manager.windows for area in window.screen.areas if area.type == "VIEW_3D")
    return [area for area in viewports if area.spaces.active.region_3d.view_perspective != "CAMERA"]


def _spanning_points(objects: Sequence[Object]) -> Array:
    """World positions (points, 3) that span all the objects, or the characters that they are part of."""
    return np.vstack([poses.body_points(selection.rig_of(obj) or obj) for obj in objects])


def place_side_by_side(objects: Sequence[Object]) -> None:
    """Store on each object how far Before stands from After, which is enough from whatever side they are seen.

    Loose objects all get the same distance, which clears the whole group.
    """
    for obj in objects:
        points = _spanning_points([obj] if selection.rig_of(obj) else objects)
        width = 2 * float(norm(points[:, :2] - (points.min(axis=0) + points.max(axis=0))[:2] / 2).max())
        spacing = max(SPACING_IN_BODY_SIZES * poses.largest_extent(points), SPACING_IN_BODY_WIDTHS * width)
        state_of(obj).aside = (-spacing, 0, 0)


def frame_objects(objects: Sequence[Object], scene: Scene, joint: str = "") -> None:
    """Fit both versions of the objects into every viewport. If `joint` is a bone of the first, centre on that."""
    obj = objects[0]
    points = _spanning_points(objects)
    is_bone = rig.is_armature(obj) and joint != rig.OBJECT_JOINT_NAME
    centre = poses.joint_centre(obj, None, 0, joint) if is_bone else None
    if centre is None:
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        height = poses.largest_extent(points) * BODY_VIEW_HEIGHT
    else:
        height = poses.largest_extent(points) * BONE_VIEW_HEIGHT
    for area in _movable_viewports():
        offset = versions.version_pair(obj, area.spaces.active.region_3d).offset
        _fit_viewport(area, centre + offset / 2, height + float(norm(offset)), height)
    reset_following()
    follow_character(scene)


def _fit_viewport(area: Any, centre: Array, width: float, height: float) -> None:
    """Zoom and pan a viewport so that `width` by `height` world units around `centre` (3,) fit beside its sidebar."""
    space = area.spaces.active
    view = space.region_3d
    sidebar_pixels = sum(region.width for region in area.regions if region.type == "UI")
    units_per_pixel = max(height / area.height, width / max(area.width - sidebar_pixels, 1))
    view.view_distance = units_per_pixel * max(area.width, area.height) * space.lens / VIEWPORT_SENSOR_MM
    sidebar_shift = view.view_rotation @ Vector((units_per_pixel * sidebar_pixels / 2, 0, 0))
    view.view_location = Vector(centre.tolist()) + sidebar_shift
    # Widen the clipping range if a very small or very large rig needs it.
    space.clip_start = min(space.clip_start, view.view_distance / 100)
    space.clip_end = max(space.clip_end, view.view_distance * 10)


def frame_timelines(context: Any) -> None:
    """Zoom every Timeline on the screen to the range that is playing."""
    if not context.screen or bpy.app.background:
        return
    for area in context.screen.areas:
        if area.ui_type == "TIMELINE":
            main_region = next(region for region in area.regions if region.type == "WINDOW")
            with context.temp_override(area=area, region=main_region):
                bpy.ops.anim.scene_range_frame()


def recentre_on_pair(obj: Object) -> None:
    """Pan every viewport after the ghost has changed sides, so that the two versions stay where they were on screen."""
    for area in _movable_viewports():
        view = area.spaces.active.region_3d
        view.view_location += Vector(versions.version_pair(obj, view).offset.tolist())


def _shift_views(offset: Array) -> None:
    """Pan every viewport by `offset` (3,) in the world."""
    for area in _movable_viewports():
        area.spaces.active.region_3d.view_location += Vector(offset.tolist())


def follow_character(scene: Scene) -> None:
    """Pan the viewports as far as the lead character has moved since the last call, if it is to be followed.

    They are moved by the difference, and not centred on it, so that the user can still pan and orbit.
    """
    obj = selection.lead_object(bpy.context)
    if not obj or not state_of(obj).follow or not playback.is_compared_or_looped(obj, scene):
        reset_following()
        return
    position = _followed_centre(selection.rig_of(obj) or obj, scene)
    _shift_views(position - _followed_positions.get(obj.session_uid, position))
    _followed_positions[obj.session_uid] = position


def _followed_centre(obj: Object, scene: Scene) -> Array:
    """The position (3,) of the object that the view follows.

    It comes from the result if there is one, so that the view neither jumps with a fault nor hides it.
    """
    has_result = trial_state(obj, owner=obj).has_result
    action = takes.trial_record(obj).result if has_result else takes.playing_action(obj)
    return poses.smoothed_centre(obj, action, scene)
