"""A report's entries: what it holds about a file and about each of its takes. See docs/batch.md for the format."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ...clips import kinematics
from ...clips.motion import Motion, Points
from ...job import Result
from ...maths.arrays import Array, batches, norm
from ...skeleton.character import Character
from .excerpts import curve_excerpts
from .plan import BatchItem

Entry: TypeAlias = dict[str, Any]  # a JSON object of the report

# A file's statuses.
CLEANED = "cleaned"
CHECKED = "checked"
SKIPPED = "skipped"  # an earlier run has cleaned it already
IGNORED = "ignored"  # it was found in a folder, and holds no motion
FAILED = "failed"
NEEDS_BLENDER = "for Blender"  # in no report: the file is to be tried again in Blender

GAP_SEVERITY_PERCENT = 5.0  # of the body's size: a sample that was missing counts as if it had been this far off


def file_entry(
    item: BatchItem, status: str, *, error: str = "", takes: Sequence[Entry] = (), warnings: Sequence[str] = ()
) -> Entry:
    """The entry of one file. It names an output only if that was written, now or by an earlier run."""
    has_output = item.target and status in (CLEANED, SKIPPED)
    return {
        "input": str(item.source),
        "output": str(item.target) if has_output else None,
        "status": status,
        "error": error or None,
        "warnings": list(warnings),
        "takes": list(takes),
    }


def take_entry(name: str, source: Motion | Points, result: Result[Any], fps: float, verb: str) -> Entry:
    """The entry of one take. `verb` is what its summary says was done with the faults: "mended" or "found"."""
    return {
        "name": name,
        "frames": len(source),
        "fps": round(fps, 4),
        "bones": list(source.names),
        "summary": result.summary(verb),
        "notes": list(result.notes),
        "severity": round(float(_severity_by_frame(source, result.clip).mean()), 4),
        "jitter": {bone: round(level, 3) for bone, level in (result.jitter or {}).items()},
        "faults": [
            {
                "kind": fault.kind,
                "bone": fault.bone,
                "start": int(fault.start),
                "end": int(fault.end),
                "size": round(float(fault.size), 2),
                "unit": fault.unit,
            }
            for fault in result.faults
        ],
        "curves": curve_excerpts(source, result),
    }


def has_damage(file: Entry) -> bool:
    """Whether any take of a file's entry lists a fault or jitter."""
    return any(take["faults"] or take["jitter"] for take in file["takes"])


def _severity_by_frame(source: Motion | Points, repaired: Motion | Points) -> Array:
    """(frames,): how far the repair moved the joints on average, in percent of the body's size."""
    size = Character.measured(source).size
    severity = np.empty(len(source))
    for frames in batches(len(source), len(source.names)):
        before = kinematics.points_of(source.take(frames)).positions
        after = kinematics.points_of(repaired.take(frames)).positions
        severity[frames] = np.nan_to_num(100 * norm(after - before) / size, nan=GAP_SEVERITY_PERCENT).mean(axis=1)
    return severity
