"""What a report holds about a file and its takes. See docs/batch.md for the format."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ...clips import kinematics
from ...clips.motion import Motion, Points
from ...job import JITTER, Result
from ...maths import rotations
from ...maths.arrays import Array, batches, interpolate_gaps, norm
from ...skeleton.character import Character
from .plan import Item

Entry: TypeAlias = dict[str, Any]
CURVES, CURVE_FRAMES = 3, 160
# A sample that had to be invented counts as if it had been this far off, in percent of the body.
GAP_SEVERITY = 5.0


def of_file(
    item: Item, status: str, *, error: str = "", takes: Sequence[Entry] = (), warnings: Sequence[str] = ()
) -> Entry:
    written = item.target and status in ("cleaned", "skipped")
    return {
        "input": str(item.source),
        "output": str(item.target) if written else None,
        "status": status,
        "error": error or None,
        "warnings": list(warnings),
        "takes": list(takes),
    }


def of_take(name: str, source: Motion | Points, result: Result[Any], fps: float, verb: str) -> Entry:
    moved = _movement(source, result.clip)
    return {
        "name": name,
        "frames": len(source),
        "fps": round(fps, 4),
        "bones": list(source.names),
        "summary": result.summary(verb),
        "notes": list(result.notes),
        "severity": round(float(moved.mean()), 4),
        "jitter": {bone: round(level, 3) for bone, level in (result.jitter or {}).items()},
        "faults": [
            {
                "kind": f.kind,
                "bone": f.bone,
                "start": int(f.start),
                "end": int(f.end),
                "size": round(float(f.size), 2),
                "unit": f.unit,
            }
            for f in result.faults
        ],
        "curves": _curves(source, result),
    }


def _movement(source: Motion | Points, repaired: Motion | Points) -> Array:
    """For each frame, how far the joints moved on average, in percent of the body's size."""
    size = Character.measured(source).size
    moved = np.empty(len(source))
    for frames in batches(len(source), len(source.names)):
        before, after = (kinematics.points_of(clip.take(frames)).positions for clip in (source, repaired))
        moved[frames] = np.nan_to_num(100 * norm(after - before) / size, nan=GAP_SEVERITY).mean(axis=1)
    return moved


def _curves(source: Motion | Points, result: Result[Any]) -> list[Entry]:
    """Before and after, around the worst fault of each of the worst bones, on the axis that changed most."""
    curves = []
    for bone, (frame, channel) in list(_worst_spots(source, result).items())[:CURVES]:
        first = max(0, min(frame - CURVE_FRAMES // 3, len(source) - CURVE_FRAMES))
        before, after, label = _versions(source, result.clip, (slice(first, first + CURVE_FRAMES), bone), channel)
        axis = np.abs(interpolate_gaps(before) - np.nan_to_num(after)).max(axis=0).argmax()
        values = {
            key: [None if np.isnan(v) else float(f"{v:.6g}") for v in curve[:, axis]]
            for key, curve in (("before", before), ("after", after))
        }
        curves.append({"bone": source.names[bone], "label": f"{'XYZ'[axis]} {label}", "start": first, **values})
    return curves


def _worst_spots(source: Motion | Points, result: Result[Any]) -> dict[int, tuple[int, str]]:
    """A frame and a channel for the bones with faults, and then for those that changed most often."""
    if result.changed is None:
        return {}
    busiest = np.argsort(-result.changed.sum(axis=0), kind="stable")[:CURVES].tolist()
    spots: dict[int, tuple[int, str]] = {}
    for fault in [fault for fault in result.faults[:200] if fault.kind != JITTER]:
        bone, channel = (source.names.index(fault.bone), fault.channel) if fault.bone else (busiest[0], "rotation")
        # A collision is measured as a distance, but mended by turning the arm.
        spots.setdefault(bone, (fault.start, "rotation" if fault.kind == "collision" else channel))
    for bone in busiest:
        if result.changed[:, bone].any():
            spots.setdefault(bone, (int(result.changed[:, bone].argmax()), "rotation"))
    return spots


def _versions(
    source: Motion | Points, repaired: Any, where: tuple[slice, int], channel: str
) -> tuple[Array, Array, str]:
    """One bone's (frames, 3) before and after, and what they are."""
    if isinstance(source, Points):
        return source.positions[where], repaired.positions[where], "position"
    if channel == "location":
        return source.translations[where], repaired.translations[where], "location"
    # Measured from the repaired curve, unrolled, so that spins do not wrap.
    old, new = source.rotations[where], repaired.rotations[where]
    steps = rotations.to_vector(rotations.between(np.vstack([new[:1], new[:-1]]), new))
    after = np.degrees(np.cumsum(steps, axis=0))
    return after + np.degrees(rotations.to_vector(rotations.between(new, old))), after, "turn in degrees"
