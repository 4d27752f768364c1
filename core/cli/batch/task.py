"""The work on one file: load it, repair its takes, save it, and describe all that in an entry for the report."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import formats
from ...clips.keyed import KeyedTake, Reduction
from ...errors import NeedsBlender, RecoveryError
from ...file_takes import recover_takes
from ...formats.atomic import check_writable, replacing
from ...formats.document import ASSUMED_FPS, Document, NotMotion, Results
from ...skeleton import point_bones
from ...steps import Steps, finish
from . import entry, resume
from .entry import Entry
from .plan import BatchItem
from .request import BatchRequest


def process_file(
    item: BatchItem,
    request: BatchRequest,
    load: Callable[[Path], Document] = formats.load,
    blender_writers: Mapping[str, Any] | None = None,
) -> Steps[Entry]:
    """Clean or convert one file, or only check it if the item has no target, and return its entry.

    `blender_writers` has a `Writer` for each ending that only Blender can convert to, if this process has Blender.
    A bad file raises nothing: the entry says what went wrong.
    """
    try:
        if item.target:
            return (yield from _write_file(item, item.target, request, load, blender_writers or {}))
        return (yield from _check_file(item, request, load))
    except NeedsBlender as error:
        return entry.file_entry(item, entry.NEEDS_BLENDER, error=str(error))
    except NotMotion as error:
        return entry.file_entry(item, entry.FAILED if item.was_named else entry.IGNORED, error=str(error))
    except RecoveryError as error:
        return entry.file_entry(item, entry.FAILED, error=str(error))
    except MemoryError:
        return entry.file_entry(item, entry.FAILED, error="Ran out of memory")


def _check_file(item: BatchItem, request: BatchRequest, load: Callable[[Path], Document]) -> Steps[Entry]:
    """Find a file's faults and return its entry, writing nothing."""
    document = load(item.source)
    takes, _ = yield from _repair_takes(document, request, "found")
    return entry.file_entry(item, entry.CHECKED, takes=takes, warnings=document.warnings)


def _write_file(
    item: BatchItem,
    target: Path,
    request: BatchRequest,
    load: Callable[[Path], Document],
    blender_writers: Mapping[str, Any],
) -> Steps[Entry]:
    """Work on a file, write it to `target`, and return its entry. In an output folder it is recorded as finished."""
    check_writable(target)
    # Taken first, since the output may replace the input.
    fingerprint = resume.fingerprint(item, request) if item.in_folder else None
    extension = formats.extension(item.source)
    if extension in formats.EXTENSIONS and (request.only_converts or target.suffix.lower() != extension):
        from . import conversion  # with scipy, on first use

        file = yield from conversion.convert_file(item, target, request, load, blender_writers)
    else:
        file = yield from _clean_file(item, target, request, load)
    if fingerprint:
        resume.record_finished(target, fingerprint, file)
    return file


def _clean_file(item: BatchItem, target: Path, request: BatchRequest, load: Callable[[Path], Document]) -> Steps[Entry]:
    """Repair a file, write it to `target` in its own format, and return its entry."""
    document = load(item.source)
    takes, results = yield from _repair_takes(document, request, "mended")
    file = entry.file_entry(item, entry.CLEANED, takes=takes, warnings=document.warnings)
    with replacing(target) as scratch:
        if request.reduce:
            _save_reduced(document, scratch, results, request, file)
        else:
            document.save(scratch, results)
    return file


def _repair_takes(document: Document, request: BatchRequest, verb: str) -> Steps[tuple[list[Entry], Results]]:
    """Repair each of a file's takes. Returns an entry and a result for each.

    `verb` is what the summaries say was done with the faults.
    """
    clips, parent_notes = point_bones.all_with_bones(document.clips, request.bones)
    hints = request.hints(clips, {name: dict(zip(document.clips[name].names, clips[name].names)) for name in clips})
    results = yield from recover_takes(clips, document.stamps, request.settings, hints)
    takes = []
    for name, clip in clips.items():
        notes = []
        if not (document.states_rate or request.settings.fps):
            notes.append(f"The file states no frame rate, so {ASSUMED_FPS:g} was assumed: set it with --fps")
        if parent_notes.get(name):
            notes.append(parent_notes[name])
        with_all_notes = replace(results[name], notes=[*notes, *results[name].notes])
        takes.append(entry.take_entry(name, clip, with_all_notes, request.settings.fps or clip.fps, verb))
    return takes, results


def _save_reduced(document: Document, target: Path, results: Results, request: BatchRequest, file: Entry) -> None:
    """Save the results with fewer keys, and add what that saved to the `file` entry, in place.

    A format that cannot be reduced is saved as it is, with a warning in the entry.
    """
    from ...edit import reduction  # with scipy, on first use

    if not document.save_reduced:
        file["warnings"].append(
            "No keys were reduced: --reduce needs a .blend file, or glTF or FBX that is edited in place"
        )
        document.save(target, results)
        return
    hints = request.hints(document.clips)

    def reduce_take(name: str, keyed: KeyedTake) -> Reduction:
        motion = replace(keyed.motion, fps=request.settings.fps or keyed.motion.fps)
        return finish(reduction.reduce(replace(keyed, motion=motion), request.reduce, hints[name].protected))

    savings = document.save_reduced(target, results, reduce_take)
    for take in file["takes"]:
        saving = savings[take["name"]]
        take["summary"] += f". {saving.summary}"
        take["notes"] += saving.notes
        take["keys"] = {"before": saving.before, "after": saving.after, "millimetres": round(saving.millimetres, 2)}
