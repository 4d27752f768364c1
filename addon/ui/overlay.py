"""What is drawn over the viewport: the other version, trails, their labels, and the chosen bone."""

from dataclasses import dataclass
from typing import Any

import blf
import bpy
import gpu
import numpy as np
from bpy.types import Object
from bpy_extras.view3d_utils import location_3d_to_region_2d

from ...core.maths.arrays import Array
from ..keys import meshes, rig
from ..state import playback_of, state_of, with_state
from ..trials import takes, targets
from . import ghost, pen, playback, poses, text

TRAIL_FRAMES, MOST_TRAILS = 15, 8
LABEL_SIZE, RING_RADIUS = 15, 26  # pixels
COLOURS = {"Before": pen.BEFORE, "After": pen.AFTER}


@dataclass(frozen=True, eq=False)
class Pair:
    """The two versions of a rig or a loose object."""

    body: Object
    playing: str
    other: str
    aside: Array  # where the other stands


def pair_of(obj: Object) -> Pair:
    """Before stays on the same side, whichever the rig plays."""
    state, body = state_of(obj), targets.rig_of(obj) or obj
    aside = np.array(state.aside) * (state.comparing and state.layout == "BESIDE")
    if any(map(takes.shows_source, takes.on_trial(obj))):
        return Pair(body, "Before", "After", -aside)
    return Pair(body, "After", "Before", aside)


def _shows(context: Any, obj: Object) -> bool:
    """A character counts while its mesh is visible, as animators often hide the rig."""
    return context.space_data.overlay.show_overlays and obj.mode != "EDIT" and bool(obj.visible_get() or meshes.of(obj))


def _pairs(context: Any) -> list[Pair]:
    watched = (obj for obj in with_state(context.scene.objects) if playback.is_watched(obj, context.scene))
    pairs = (pair_of(obj) for obj in watched if _shows(context, obj) and takes.on_trial(obj))
    return list({pair.body: pair for pair in pairs}.values())


def draw_shapes() -> None:
    context: Any = bpy.context
    frame = context.scene.frame_current_final
    for pair in _pairs(context):
        gpu.state.blend_set("ALPHA")
        ghost.draw(pair.body, frame, context.region_data, COLOURS[pair.other], pair.aside)
        gpu.state.blend_set("NONE")
    for obj in with_state(context.scene.objects):
        if state_of(obj).trails and _shows(context, obj) and takes.is_open(obj):
            _draw_trails(context.region, obj, (frame + np.arange(-TRAIL_FRAMES, TRAIL_FRAMES + 1)).tolist())


def _draw_trails(region: Any, obj: Object, frames: list[float]) -> None:
    pair = pair_of(obj)
    for path in trails(obj, ghost.other_version(obj), frames):
        pen.line(region, path + pair.aside, COLOURS[pair.other], 2)
    for path in trails(obj, takes.shown(obj), frames):
        pen.line(region, path, COLOURS[pair.playing], 2)


def trails(obj: Object, action: Any, frames: list[float]) -> Array:
    """The world paths (bones, frames, 3) of the selected bones' tails, or of a loose object."""
    posed = poses.matrices(obj, action, frames)
    if not rig.is_rig(obj):
        return posed[None, :, 0, :3, 3]
    selected = targets.chosen_joints(obj)[:MOST_TRAILS]
    chosen = [index for index, joint in enumerate(rig.joints(obj)) if index and joint.name in selected]
    return poses.tails(posed[:, chosen], poses.lengths(obj)[chosen]).swapaxes(0, 1)


def draw_labels() -> None:
    context: Any = bpy.context
    pairs, looped = _pairs(context), playback.looped(context.scene)
    for pair in [pair for pair in pairs if rig.is_rig(pair.body)] or pairs[:1]:
        _draw_names(context, pair)
    if looped and _shows(context, looped):
        _draw_focus(context, looped, playback_of(context.scene).joint)


def _draw_names(context: Any, pair: Pair) -> None:
    # Above the rig as the viewer sees it: an import with the wrong up axis lies on its back.
    points, up = poses.body_of(pair.body), np.array(context.region_data.view_matrix)[1, :3]
    middle = np.median(points, axis=0)
    top = middle + up * (((points - middle) @ up).max() + 0.22 * poses.size(points))
    _label(context, top, pair.playing, COLOURS[pair.playing], 0)
    _label(context, top + pair.aside, pair.other, COLOURS[pair.other], 0 if pair.aside.any() else 1.3 * LABEL_SIZE)


def _draw_focus(context: Any, obj: Object, joint: str) -> None:
    """A ring, which shows in Object Mode too, where bones have no selection."""
    pair, frame = pair_of(obj), context.scene.frame_current_final
    versions = [(None, np.zeros(3))] + [(ghost.other_version(obj), pair.aside)] * bool(pair.aside.any())
    angles, scale = np.linspace(0, 2 * np.pi, 41), context.preferences.system.ui_scale
    for action, aside in versions:
        if (middle := poses.middle(obj, action, frame, joint)) is None:
            return
        middle = middle + aside
        if spot := location_3d_to_region_2d(context.region, context.region_data, middle.tolist()):
            ring = spot[:] + RING_RADIUS * scale * np.column_stack([np.cos(angles), np.sin(angles)])
            pen.line(context.region, ring, pen.FOCUS, 2 * scale)
            _label(context, middle, text.short_name(joint), pen.FOCUS, RING_RADIUS + 6)


def _label(context: Any, place: Array, words: str, colour: tuple[float, ...], rise: float) -> None:
    if spot := location_3d_to_region_2d(context.region, context.region_data, place.tolist()):
        scale = context.preferences.system.ui_scale
        blf.size(0, LABEL_SIZE * scale)
        blf.color(0, colour[0], colour[1], colour[2], 1.0)
        blf.position(0, spot.x - blf.dimensions(0, words)[0] / 2, spot.y + rise * scale, 0)
        blf.draw(0, words)
