"""A report's entries: what it holds about a file and about each of its takes. See docs/batch.md for the format."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ...clips import kinematics
from ...clips.motion import Motion, Points
from ...job import GUESSED_KINDS, Fault, Result
from ...maths.arrays import batches, norm
from ...skeleton.character import Character
from .excerpts import curve_excerpts
from .plan import BatchItem

Entry: TypeAlias = dict[str, Any]  # a JSON object of the report

# A file's statuses.
CLEANED = "cleaned"
CHECKED = "checked"
CONVERTED = "converted"  # in no report, since `convert` writes none
SKIPPED = "skipped"  # an earlier run has cleaned it already
IGNORED = "ignored"  # it was found in a folder, and holds no motion
FAILED = "failed"
NEEDS_BLENDER = "for Blender"  # in no report: the file is to be tried again in Blender


def file_entry(
    item: BatchItem, status: str, *, error: str = "", takes: Sequence[Entry] = (), warnings: Sequence[str] = ()
) -> Entry:
    """The entry of one file. It names an output only if that was written, now or by an earlier run."""
    has_output = item.target and status in (CLEANED, CONVERTED, SKIPPED)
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
        "severity": _rounded(_severity(source, result.clip), 4),
        "jitter": {bone: _rounded(level, 3) for bone, level in (result.jitter or {}).items()},
        "faults": [_fault_entry(fault) for fault in result.faults],
        "remaining": [_fault_entry(fault) | {"has_repair": bool(fault.has_repair)} for fault in result.remaining],
        "curves": curve_excerpts(source, result),
    }


def has_damage(file: Entry) -> bool:
    """Whether any take of a file's entry lists a fault or jitter. What only remains does not count."""
    return any(take["faults"] or take["jitter"] for take in file["takes"])


def _fault_entry(fault: Fault) -> Entry:
    return {
        "kind": fault.kind,
        "bone": fault.bone,
        "start": int(fault.start),
        "end": int(fault.end),
        "size": _rounded(fault.size, 2),
        "unit": fault.unit,
        "guess": fault.kind in GUESSED_KINDS and bool(fault.has_repair),
    }


def _rounded(value: float, decimals: int) -> float:
    """The value as a number that JSON can hold, and without a sign on 0. One that is not finite is unknown, so 0."""
    return round(float(value), decimals) + 0.0 if np.isfinite(value) else 0.0


def _severity(source: Motion | Points, repaired: Motion | Points) -> float:
    """How far the repair moved the measured samples on average, in percent of the body's size."""
    total, samples = 0.0, 0
    for frames in batches(len(source), len(source.names)):
        before = kinematics.points_of(source.take(frames)).positions
        after = kinematics.points_of(repaired.take(frames)).positions
        moved = norm(after - before)
        total += float(np.nansum(moved))
        samples += np.count_nonzero(~np.isnan(moved))
    return 100 * total / samples / Character.measured(source).size if total else 0.0


def upgraded(file: Entry) -> Entry:
    """A file's entry with the fields that earlier releases did not write: what remains, and what is a guess."""

    def with_new_fields(take: Entry) -> Entry:
        faults = [fault | {"guess": fault.get("guess", fault["kind"] in GUESSED_KINDS)} for fault in take["faults"]]
        return take | {"faults": faults, "remaining": take.get("remaining", [])}

    return file | {"takes": [with_new_fields(take) for take in file["takes"]]}
