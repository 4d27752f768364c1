"""The work on a file whose output is in another format: `convert`, or `clean` with another ending."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from ... import formats
from ...clips.motion import Motion, Points
from ...errors import NeedsBlender
from ...file_takes import recover_takes
from ...formats.atomic import replacing
from ...formats.document import Document
from ...importing.capture import Capture, Kind, are_together, captures_of
from ...importing.rigger import stand_takes
from ...importing.writing import WRITERS, ImportedFile, Writer
from ...phrases import counted
from ...steps import Progress, Steps
from . import entry
from .entry import Entry
from .plan import BatchItem
from .request import BatchRequest

NOT_REDUCED = "No keys were reduced: run --reduce on the output, if that is a .blend, glTF or FBX file"
SKELETON_ONLY = "Only the bones and their motion are converted, and no mesh or other content"
MESH_EXTENSIONS = (".fbx", ".glb", ".gltf", ".vrm", ".blend")  # of the files that may hold more than motion


def convert_file(
    item: BatchItem,
    target: Path,
    request: BatchRequest,
    load: Callable[[Path], Document],
    blender_writers: Mapping[str, Writer],
) -> Steps[Entry]:
    """Stand a file's takes up, cleaned unless the request is only to convert, and write them. Returns its entry."""
    progress = Progress(clean=9, stand=1)
    write = {**WRITERS, **blender_writers}.get(target.suffix.lower())
    if write is None:
        raise NeedsBlender(f"{item.source}: only Blender can write it as {target.suffix}")
    document = load(item.source)
    captures = captures_of(document, request.importing, request.settings.fps, request.bones)
    clips: dict[str, Motion | Points] = {name: capture.clip for name, capture in captures.items()}
    results = {}
    if not request.only_converts:
        hints = request.hints(clips, {name: capture.former_names for name, capture in captures.items()})
        hints = {name: replace(each, is_restood=True) for name, each in hints.items()}
        results = yield from progress.run("clean", recover_takes(clips, document.stamps, request.settings, hints))
    wanted = clips | {name: result.clip for name, result in results.items()}
    takes = yield from progress.run("stand", stand_takes(captures, wanted, request.importing))

    warnings = list(document.warnings)
    file = ImportedFile(
        formats.uncompressed(item.source).stem, takes, are_together(document, captures), request.mannequin
    )
    with replacing(target) as scratch:
        warnings += write(scratch, file)
    if request.reduce:
        warnings.append(NOT_REDUCED)
    if formats.extension(item.source) in MESH_EXTENSIONS:
        warnings.append(SKELETON_ONLY)
    entries = []
    for name, take in takes.items():
        if results:
            result = replace(results[name], notes=[*take.notes, *results[name].notes])
            entries.append(entry.take_entry(name, clips[name], result, take.clip.fps, "mended"))
        else:
            entries.append({"name": name, "summary": _summary(captures[name], take.clip), "notes": take.notes})
    return entry.file_entry(item, entry.CLEANED if results else entry.CONVERTED, takes=entries, warnings=warnings)


def _summary(capture: Capture, clip: Motion | Points) -> str:
    """Such as "22 bones, 180 frames"."""
    noun = {Kind.POINTS: "point", Kind.SLIDERS: "weight"}.get(capture.kind, "bone")
    return f"{counted(len(clip.names), noun)}, {counted(len(clip), 'frame')}"
