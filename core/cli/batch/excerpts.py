"""Short excerpts of a take's curves before and after its repair, for the report to plot."""

from typing import Any, NamedTuple

import numpy as np

from ...clips.motion import Motion, Points
from ...job import DEPTH, JITTER, Result
from ...maths import rotations
from ...maths.arrays import Array, interpolate_gaps

EXCERPTS_PER_TAKE = 3
EXCERPT_FRAMES = 160
FAULTS_CONSIDERED = 200  # from the top of a result's list, which has the worst first


class _ExcerptFocus(NamedTuple):
    """What to show of one bone."""

    frame: int
    channel: str  # "location" or "rotation"


class _BeforeAndAfter(NamedTuple):
    """One bone's curves in the source and in the repair."""

    before: Array  # (frames, 3)
    after: Array
    quantity: str  # what they measure, as the plot's label says it


def curve_excerpts(source: Motion | Points, result: Result[Any]) -> list[dict[str, Any]]:
    """The report's "curves": for each of the worst bones, its values around its worst fault, before and after.

    Only the axis that changed most is given. A missing value is None.
    """
    excerpts = []
    for bone, focus in list(_focus_by_bone(source, result).items())[:EXCERPTS_PER_TAKE]:
        start = max(0, min(focus.frame - EXCERPT_FRAMES // 3, len(source) - EXCERPT_FRAMES))
        curves = _before_and_after(source, result.clip, slice(start, start + EXCERPT_FRAMES), bone, focus.channel)
        axis = np.abs(interpolate_gaps(curves.before) - np.nan_to_num(curves.after)).max(axis=0).argmax()
        excerpts.append(
            {
                "bone": source.names[bone],
                "label": f"{'XYZ'[axis]} {curves.quantity}",
                "start": start,
                "before": _json_numbers(curves.before[:, axis]),
                "after": _json_numbers(curves.after[:, axis]),
            }
        )
    return excerpts


def _focus_by_bone(source: Motion | Points, result: Result[Any]) -> dict[int, _ExcerptFocus]:
    """What to show of the bones with faults, worst first, and then of those that changed on the most frames."""
    if result.changed is None:
        return {}
    most_changed = np.argsort(-result.changed.sum(axis=0), kind="stable")[:EXCERPTS_PER_TAKE].tolist()
    focus: dict[int, _ExcerptFocus] = {}
    for fault in result.faults[:FAULTS_CONSIDERED]:
        if fault.kind in (JITTER, DEPTH):
            continue
        if not fault.bone:  # a fault of the whole body
            focus.setdefault(most_changed[0], _ExcerptFocus(fault.start, "rotation"))
            continue
        # A collision is measured as a distance, but mended by turning the arm.
        channel = "rotation" if fault.kind == "collision" else fault.channel
        focus.setdefault(source.names.index(fault.bone), _ExcerptFocus(fault.start, channel))
    for bone in most_changed:
        if result.changed[:, bone].any():
            first_change = int(result.changed[:, bone].argmax())
            focus.setdefault(bone, _ExcerptFocus(first_change, "rotation"))
    return focus


def _before_and_after(
    source: Motion | Points, repaired: Any, frames: slice, bone: int, channel: str
) -> _BeforeAndAfter:
    """The values to plot of one bone on some `frames` of both clips, and their label.

    They are a joint's position, a bone's location, or the degrees that it has turned since the first of those frames.
    """
    if isinstance(source, Points):
        return _BeforeAndAfter(source.positions[frames, bone], repaired.positions[frames, bone], "position")
    if channel == "location":
        return _BeforeAndAfter(source.translations[frames, bone], repaired.translations[frames, bone], "location")
    # The repaired rotation is summed frame by frame, so that a spin does not wrap. The source is an offset from that.
    old = source.rotations[frames, bone]
    new = repaired.rotations[frames, bone]
    steps = rotations.to_vector(rotations.between(np.vstack([new[:1], new[:-1]]), new))
    after = np.degrees(np.cumsum(steps, axis=0))
    before = after + np.degrees(rotations.to_vector(rotations.between(new, old)))
    return _BeforeAndAfter(before, after, "turn in degrees")


def _json_numbers(values: Array) -> list[float | None]:
    """The values to six significant digits, with None for NaN."""
    return [None if np.isnan(value) else float(f"{value:.6g}") for value in values]
