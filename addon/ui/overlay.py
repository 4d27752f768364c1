"""What is drawn over the 3D viewport: ghosts, trails, the labels Before and After, and a ring on the looped bone."""

from typing import Any

import blf
import bpy
import gpu
import numpy as np
from bpy.types import Action, Object
from bpy_extras.view3d_utils import location_3d_to_region_2d

from ...core.maths.arrays import Array
from ..keys import meshes, rig
from ..state.objects import objects_with_state, state_of
from ..state.scenes import playback_of
from ..trials import fault_list, selection, takes
from ..trials.trial_state import trial_state
from . import drawing, ghost, playback, poses, text, versions
from .versions import VersionPair

TRAIL_FRAMES = 15  # a trail covers this many to either side of the current frame
MAX_TRAILS = 8  # bones for each rig
LINE_PIXELS = 2  # the width of a trail and of the ring
LABEL_PIXELS = 15  # the font's size
LABEL_LINE_PIXELS = 1.3 * LABEL_PIXELS  # from one label to another that stands above it
LABEL_CLEARANCE = 0.22  # body sizes from the highest joint up to the labels
RING_RADIUS_PIXELS = 26
RING_LABEL_GAP_PIXELS = 6  # from the ring up to the bone's name
RING_SEGMENTS = 40


def _is_drawable(context: Any, obj: Object) -> bool:
    """Whether the viewport shows overlays and the object. A visible mesh will do, since animators often hide a rig."""
    return (
        context.space_data.overlay.show_overlays
        and obj.mode != "EDIT"
        and bool(obj.visible_get() or meshes.animated_meshes(obj))
    )


def _visible_pairs(context: Any) -> list[VersionPair]:
    """One pair of versions for each visible body that has a result, and is being compared or looped."""
    pairs = {}
    for obj in objects_with_state(context.scene.objects):
        is_shown = playback.is_compared_or_looped(obj, context.scene) and _is_drawable(context, obj)
        if is_shown and trial_state(obj).has_result:
            pair = versions.version_pair(obj, context.region_data)
            pairs[pair.body] = pair  # A rig and its face are one body.
    return list(pairs.values())


def draw_ghosts_and_trails() -> None:
    """Draw every ghost and every trail in the viewport being redrawn."""
    context: Any = bpy.context
    frame = context.scene.frame_current_final
    for pair in _visible_pairs(context):
        gpu.state.blend_set("ALPHA")
        if performance := versions.performance_of(pair):
            ghost.draw_performer(pair, performance, context.scene, context.region_data)
        else:
            shift = versions.keeping_pace(pair, context.scene).ghost_shift
            ghost.draw_ghost(pair.body, frame, context.region_data, pair.ghost.colour, shift)
        gpu.state.blend_set("NONE")
    for obj in objects_with_state(context.scene.objects):
        if state_of(obj).trails and _is_drawable(context, obj) and trial_state(obj, owner=obj).has_result:
            _draw_trails(context, obj, (frame + np.arange(-TRAIL_FRAMES, TRAIL_FRAMES + 1)).tolist())


def _draw_trails(context: Any, obj: Object, frames: list[float]) -> None:
    """Draw the object's trails over these scene frames in both versions, each in its own colour."""
    region = context.region
    pair = versions.keeping_pace(versions.version_pair(obj, context.region_data), context.scene)
    for path in trail_paths(obj, versions.ghost_action(obj, obj), frames):
        drawing.draw_polyline(region, path + pair.ghost_shift, pair.ghost.colour, LINE_PIXELS)
    for path in trail_paths(obj, takes.playing_action(obj), frames):
        drawing.draw_polyline(region, path, pair.playing.colour, LINE_PIXELS)


def trail_paths(obj: Object, action: Action | None, frames: list[float]) -> Array:
    """The world paths (bones, frames, 3) under an action of the selected bones' tails, or of a loose object."""
    matrices = poses.world_matrices(obj, action, frames)
    if not rig.is_armature(obj):
        return matrices[None, :, 0, :3, 3]
    selected = selection.selected_joints(obj)[:MAX_TRAILS]
    indices = [index for index, bone in enumerate(rig.ordered_joints(obj)[1:], 1) if bone.name in selected]
    return poses.tail_positions(matrices[:, indices], poses.display_lengths(obj)[indices]).swapaxes(0, 1)


def draw_labels() -> None:
    """Draw the labels Before and After, and the ring on a looped bone, in the viewport being redrawn."""
    context: Any = bpy.context
    pairs = _visible_pairs(context)
    # Every rig is labelled. If there is none, only the first loose object is.
    labelled = [pair for pair in pairs if rig.is_armature(pair.body)] or pairs[:1]
    for pair in labelled:
        _draw_version_labels(context, pair)
    looped = playback.looped_object(context.scene)
    if looped and _is_drawable(context, looped):
        _draw_focus_rings(context, looped, playback_of(context.scene).joint)


def _draw_version_labels(context: Any, pair: VersionPair) -> None:
    """Write Before and After above the body and its ghost."""
    points = poses.body_points(pair.body)
    # Up is the viewer's, since an import with the wrong up axis lies on its back.
    up = np.array(context.region_data.view_matrix)[1, :3]
    centre = np.median(points, axis=0)
    top = centre + up * (((points - centre) @ up).max() + LABEL_CLEARANCE * poses.largest_extent(points))
    _draw_label(context, top, pair.playing.label, pair.playing.colour, 0)
    rise = 0 if pair.offset.any() else LABEL_LINE_PIXELS
    _draw_label(context, top + pair.offset, pair.ghost.label, pair.ghost.colour, rise)


def _draw_focus_rings(context: Any, obj: Object, joint: str) -> None:
    """Draw a named ring around the joint, and another on the ghost if that stands beside the rig.

    Selecting the bone is not enough, since Object Mode does not show which bones are selected.
    """
    pair = versions.keeping_pace(versions.version_pair(obj, context.region_data), context.scene)
    frame = context.scene.frame_current_final
    centre = poses.joint_centre(obj, None, frame, joint)
    if centre is None:
        return
    _draw_ring(context, centre, joint)
    if pair.offset.any():
        ghost_centre = poses.joint_centre(obj, versions.ghost_action(obj, obj), frame, joint)
        assert ghost_centre is not None
        _draw_ring(context, ghost_centre + pair.ghost_shift, joint)


def _draw_ring(context: Any, centre: Array, joint: str) -> None:
    """Draw a ring around a world position (3,), with the joint's name and the verdict on its fault above it."""
    on_screen = location_3d_to_region_2d(context.region, context.region_data, centre.tolist())
    if not on_screen:
        return
    scale = context.preferences.system.ui_scale
    angles = np.linspace(0, 2 * np.pi, RING_SEGMENTS + 1)
    ring = on_screen[:] + RING_RADIUS_PIXELS * scale * np.column_stack([np.cos(angles), np.sin(angles)])
    verdict = playback_of(context.scene).verdict
    colour = drawing.FOCUS_COLOUR if verdict in ("", fault_list.GUESSED) else drawing.REMAINING_COLOUR
    name = text.short_bone_name(joint)
    drawing.draw_polyline(context.region, ring, colour, LINE_PIXELS * scale)
    rise = RING_RADIUS_PIXELS + RING_LABEL_GAP_PIXELS
    _draw_label(context, centre, f"{name}: {verdict}" if verdict else name, colour, rise)


def _draw_label(context: Any, position: Array, label: str, colour: drawing.Colour, rise: float) -> None:
    """Write a centred label `rise` pixels above a world position (3,), unless that is behind the viewer."""
    on_screen = location_3d_to_region_2d(context.region, context.region_data, position.tolist())
    if not on_screen:
        return
    scale = context.preferences.system.ui_scale
    blf.size(0, LABEL_PIXELS * scale)
    blf.color(0, colour[0], colour[1], colour[2], 1.0)
    blf.position(0, on_screen.x - blf.dimensions(0, label)[0] / 2, on_screen.y + rise * scale, 0)
    blf.draw(0, label)
