"""Bands in the Timeline and the Dope Sheet, and the source's curves in the Graph Editor."""

from collections import defaultdict
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.maths.arrays import Array
from ..keys import actions, strips
from ..keys.channels import read_keys
from ..trials import marks, review, takes, targets
from . import pen

# The lane from the bottom, and the colour.
BANDS = {
    "FOOT": (0, (0.3, 0.8, 0.4)),
    "OTHER FOOT": (1, (0.55, 0.9, 0.7)),
    "PROTECTED": (2, pen.AFTER),
    "BAD": (2, (0.9, 0.2, 0.6)),
    "UNTICKED": (3, (0.6, 0.6, 0.6)),
    "FAULT": (3, pen.BEFORE),
}
LANES, FEET = 4, ("FOOT", "OTHER FOOT")
RULER, SCROLLBAR, LANE, NARROWEST = 23, 15, 4, 3  # pixels
WASH = 0.12  # opacity of a fault or a mark above its lane, where the keys must stay legible
SOURCE_CURVE = (1.0, 0.8, 0.7)  # a pale Before, since selected keys are orange
MOST_CURVES, CURVE_SAMPLES = 200, 300


def bands(obj: Object) -> dict[str, Array]:
    """For each kind, the scene frames (stretches, 2) at which they start and end."""
    stretches = defaultdict(list)
    if takes.under_review(obj):
        found = takes.review_of(obj)
        feet = sorted({contact.bone for contact in found.contacts} - {""})
        for contact in (contact for contact in found.contacts if contact.bone):
            stretches[FEET[feet.index(contact.bone) % 2]].append(contact)
        for fault in review.incidents_of(found):
            stretches["FAULT" if fault.mend else "UNTICKED"].append(fault)
    for mark in marks.of(obj):
        stretches[mark.kind].append(mark)  # those of contacts show in the feet's lanes already
    strip = takes.strip_of(takes.owners(obj)[0])
    return {
        kind: np.sort(strips.to_scene(strip, np.array([(item.start, item.end) for item in stretches[kind]], float)))
        for kind in BANDS
        if stretches[kind]
    }


def draw_bands() -> None:
    context: Any = bpy.context
    if not (obj := targets.lead(context)):
        return
    region, scale = context.region, context.preferences.system.ui_scale
    first, last = _visible_frames(region)
    top = region.height - RULER * scale
    floor = min(SCROLLBAR * scale, top - LANES * LANE * scale)  # the Timeline starts out very low
    for kind, frames in bands(obj).items():
        left, right = ((_merged(frames) + np.array([-0.5, 0.5]) - first) * region.width / (last - first)).T
        lane, colour = BANDS[kind]
        right, bottom = np.maximum(right, left + NARROWEST * scale), floor + lane * LANE * scale
        pen.boxes(left, right, bottom, bottom + (LANE - 1) * scale, colour)
        if kind not in FEET:
            pen.boxes(left, right, bottom, top, (*colour, WASH))


def _merged(stretches: Array) -> Array:
    """Washes that overlap would add up, and hide the keys."""
    starts, ends = np.sort(stretches, axis=0).T
    gaps = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.r_[True, gaps]], ends[np.r_[gaps, True]]])


def _visible_frames(region: Any) -> tuple[float, float]:
    return region.view2d.region_to_view(0, 0)[0], region.view2d.region_to_view(region.width, 0)[0]


def draw_source_curves() -> None:
    context: Any = bpy.context
    space, region = context.space_data, context.region
    if space.mode != "FCURVES" or space.use_normalization:
        return
    owners = [owner for obj in targets.each(context) for owner in takes.on_trial(obj) if not takes.shows_source(owner)]
    shown = set((context.visible_fcurves or [])[:MOST_CURVES]) if owners else set()
    in_degrees = context.scene.unit_settings.system_rotation == "DEGREES"
    for owner in owners:
        trial, strip = takes.trial_of(owner), takes.strip_of(owner)
        sources, visible = actions.curves_by_id(trial.source, trial.slot), np.array(_visible_frames(region))
        for name, curve in actions.curves_by_id(trial.result, trial.slot).items():
            if curve in shown and not curve.hide and name in sources:
                frames, values = _outline(sources[name], *sorted(strips.to_action(strip, visible))).T
                values = np.degrees(values) if in_degrees and name[0].endswith("rotation_euler") else values
                points = np.column_stack([strips.to_scene(strip, frames), values])
                pen.line(region, points[np.isfinite(values)], SOURCE_CURVE, 2)


def _outline(curve: Any, first: float, last: float) -> Array:
    """Its keys between two frames, and where those are few, points between them."""
    keys = read_keys(curve)
    keys = keys[(keys[:, 0] >= first) & (keys[:, 0] <= last)]
    frames = np.linspace(first, last, CURVE_SAMPLES if len(keys) < CURVE_SAMPLES else 2).tolist()
    points = np.vstack([keys, [(frame, curve.evaluate(frame)) for frame in frames]])
    return points[np.argsort(points[:, 0])]
