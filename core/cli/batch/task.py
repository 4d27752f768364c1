"""One file's work, from its path to its entry in the report."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from ... import formats
from ...clips.keyed import Keyed, Reduction
from ...errors import NeedsBlender, NothingToClean, RecoveryError
from ...formats.atomic import check_writable, replacing
from ...formats.document import ASSUMED_FPS, Document, NotMotion, Results
from ...job import Result
from ...recover import recover
from ...skeleton import point_bones
from ...steps import Steps, finish, run_part
from . import entry
from .entry import Entry
from .plan import Item
from .request import Request

RECORDS = ".mocap-recovery"
FOR_BLENDER = "for Blender"  # a status that no report holds: the file is to be tried there


def run(item: Item, request: Request, load: Callable[[Path], Document] = formats.load) -> Steps[Entry]:
    """Never raises for a bad file: the entry says what went wrong."""
    try:
        if item.target:
            check_writable(item.target)
        key = _key(item, request)
        document = load(item.source)
        takes, results = yield from _clean(document, request, "mended" if item.target else "found")
        done = entry.of_file(item, "cleaned" if item.target else "checked", takes=takes, warnings=document.warnings)
        if item.target:
            with replacing(item.target) as scratch:
                if request.reduce:
                    _save_reduced(document, scratch, results, request, done)
                else:
                    document.save(scratch, results)
            if item.in_folder:
                _record(item.target, key, done)
        return done
    except NeedsBlender as error:
        return entry.of_file(item, FOR_BLENDER, error=str(error))
    except NotMotion as error:
        return entry.of_file(item, "failed" if item.was_named else "ignored", error=str(error))
    except RecoveryError as error:
        return entry.of_file(item, "failed", error=str(error))
    except MemoryError:
        return entry.of_file(item, "failed", error="Ran out of memory")


def _clean(document: Document, request: Request, verb: str) -> Steps[tuple[list[Entry], Results]]:
    takes, results = [], {}
    clips, sources = point_bones.all_with_bones(document.clips, request.bones)
    hints = request.hints(clips)
    clip: Any
    for index, (name, clip) in enumerate(clips.items()):
        notes = []
        if not (document.states_rate or request.settings.fps):
            notes.append(f"The file states no frame rate, so {ASSUMED_FPS:g} was assumed: set it with --fps")
        notes += filter(None, [sources.get(name)])
        try:
            result = yield from run_part(recover(clip, request.settings, hints[name]), index, len(clips))
        except NothingToClean as error:
            # One short pose among a character's actions is no reason to fail the file.
            if len(clips) == 1:
                raise
            result = Result(clip, notes=[str(error)])
        else:
            results[name] = result
        noted = replace(result, notes=[*notes, *result.notes])
        takes.append(entry.of_take(name, clip, noted, request.settings.fps or clip.fps, verb))
    return takes, results


def _save_reduced(document: Document, target: Path, results: Results, request: Request, done: Entry) -> None:
    """Also tells in the file's entry what was saved."""
    from ...edit import reduction  # with scipy, on first use

    if not document.save_reduced:
        done["warnings"].append(
            "No keys were reduced: --reduce needs a .blend file, or glTF or FBX that is edited in place"
        )
        document.save(target, results)
        return
    hints = request.hints(document.clips)

    def reducer(name: str, keyed: Keyed) -> Reduction:
        timed = replace(keyed, motion=replace(keyed.motion, fps=request.settings.fps or keyed.motion.fps))
        return finish(reduction.reduce(timed, request.reduce, hints[name].protected))

    savings = document.save_reduced(target, results, reducer)
    for take in done["takes"]:
        saving = savings[take["name"]]
        take["summary"] += f". {saving.summary}"
        take["notes"] += saving.notes
        take["keys"] = {"before": saving.before, "after": saving.after, "millimetres": round(saving.millimetres, 2)}


def _record(target: Path, key: list[str], done: Entry) -> None:
    """For `finished` to find."""
    with replacing(_record_path(target)) as scratch:
        scratch.write_text(json.dumps({"key": key, "output": _digest(target), "entry": done}), encoding="utf-8")


def finished(item: Item, request: Request) -> Entry | None:
    """The entry of an earlier run, if its input, settings and output are all still the same."""
    if item.target and item.in_folder:
        with suppress(OSError, ValueError, LookupError, TypeError):
            record = json.loads(_record_path(item.target).read_text(encoding="utf-8"))
            key = _key(item, request)
            # After cleaning in place, the input is the earlier output.
            if (
                record["key"][1:] == key[1:]
                and key[0] in (record["key"][0], record["output"])
                and record["output"] == _digest(item.target)
            ):
                return entry.of_file(
                    item, "skipped", takes=record["entry"]["takes"], warnings=record["entry"]["warnings"]
                )
    return None


def _record_path(target: Path) -> Path:
    return target.parent / RECORDS / f"{target.name}.json"


def _key(item: Item, request: Request) -> list[str]:
    if not item.in_folder:
        return []
    extras = [_digest(Path(path)) for path in (request.settings.prior, request.bones) if path]
    return [_digest(item.source), _program(), json.dumps(asdict(request)), *extras]


@cache
def _program() -> str:
    """Another release may give another result, so its code and weights are part of the key."""
    sources = sorted(path for pattern in ("*.py", "*.npz") for path in Path(__file__).parents[2].rglob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in sources)).hexdigest()


def _digest(path: Path) -> str:
    """Of a file, and of those that it links to."""
    try:
        return "".join(map(_file_digest, [path, *formats.companions(path)]))
    except OSError as error:
        raise RecoveryError(f"{path}: {error.strerror}") from error


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
