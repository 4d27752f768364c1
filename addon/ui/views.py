"""Moving the views: to frame a character or a bone, and to follow one. A camera's view is left alone."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from mathutils import Vector

from ...core.maths.arrays import Array
from ..keys import reading, rig
from ..state import state_of
from ..trials import takes, targets
from . import overlay, playback, poses

ELBOW_ROOM, CLEAR = 0.75, 1.1  # between the two versions: of the body's size, and at least of its width
WHOLE, ONE_BONE = 1.75, 1.4  # body sizes that fill the view's height
STEADY, STEADY_SAMPLES = 0.4, 9  # seconds to each side over which the followed path is averaged
SENSOR = 72  # mm: the viewport's lens is for twice a camera's

_followed: dict[int, Array] = {}  # where each watched object was, by its session_uid


def forget() -> None:
    _followed.clear()


def _areas() -> list[Any]:
    manager: Any = bpy.context.window_manager
    found = (area for window in manager.windows for area in window.screen.areas if area.type == "VIEW_3D")
    return [area for area in found if area.spaces.active.region_3d.view_perspective != "CAMERA"]


def _points(objects: Sequence[Object]) -> Array:
    return np.vstack([poses.body_of(targets.rig_of(obj) or obj) for obj in objects])


def place_aside(objects: Sequence[Object], view: Any) -> None:
    """Before stands to the viewer's left, on the same floor."""
    left = view.view_rotation @ Vector((-1, 0, 0)) if view else Vector((-1, 0, 0))
    for obj in objects:
        points = _points([obj] if targets.rig_of(obj) else objects)
        state_of(obj).aside = left * max(ELBOW_ROOM * poses.size(points), CLEAR * float(np.ptp(points @ left)))


def frame(objects: Sequence[Object], scene: Scene, joint: str = "") -> None:
    """Both versions of the objects, around one joint of the first if it has that."""
    obj, points = objects[0], _points(objects)
    aside, on_joint = overlay.pair_of(obj).aside, poses.middle(obj, None, 0, joint) if rig.is_rig(obj) else None
    middle = (points.min(axis=0) + points.max(axis=0)) / 2 if on_joint is None or joint == rig.OBJECT else on_joint
    height = poses.size(points) * (ONE_BONE if middle is on_joint else WHOLE)
    for area in _areas():
        space, sidebar = area.spaces.active, sum(region.width for region in area.regions if region.type == "UI")
        view, wide = space.region_3d, height + float(np.linalg.norm(aside))
        a_pixel = max(height / area.height, wide / max(area.width - sidebar, 1))
        view.view_distance = a_pixel * max(area.width, area.height) * space.lens / SENSOR
        view.view_location = Vector(middle + aside / 2) + view.view_rotation @ Vector((a_pixel * sidebar / 2, 0, 0))
        space.clip_start = min(space.clip_start, view.view_distance / 100)
        space.clip_end = max(space.clip_end, view.view_distance * 10)
    forget()
    follow(scene)


def frame_timelines(context: Any) -> None:
    """To the range that is playing."""
    for area in context.screen.areas if context.screen and not bpy.app.background else ():
        if area.ui_type == "TIMELINE":
            with context.temp_override(area=area, region=next(part for part in area.regions if part.type == "WINDOW")):
                bpy.ops.anim.scene_range_frame()


def shift(by: Array) -> None:
    for area in _areas():
        area.spaces.active.region_3d.view_location += Vector(by.tolist())


def follow(scene: Scene) -> None:
    """Move as far as the character has since the last frame, so that the user can still pan and orbit."""
    obj = targets.lead(bpy.context)
    if not obj or not (state_of(obj).follow and playback.is_watched(obj, scene)):
        return forget()
    here = _steady_centre(targets.rig_of(obj) or obj, scene)
    shift(here - _followed.get(obj.session_uid, here))
    _followed[obj.session_uid] = here


def _steady_centre(obj: Object, scene: Scene) -> Array:
    """Of the cleaned motion, so that the view neither shares a fault nor hides it."""
    action = takes.trial_of(obj).result if takes.is_open(obj) else takes.shown(obj)
    around = np.round(np.linspace(-1, 1, STEADY_SAMPLES) * STEADY * reading.scene_rate(scene))
    heads = poses.matrices(obj, action, (scene.frame_current + around).tolist())[..., :3, 3]
    return np.median(heads, axis=1).mean(axis=0)
