"""One file's work, from its path to its entry in the report."""

import hashlib
import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from ... import formats
from ...body import markers
from ...clips.motion import Motion, Points
from ...errors import NothingToClean, RecoveryError
from ...formats.atomic import replacing
from ...formats.document import ASSUMED_FPS, Document, NotMotion
from ...job import Hints, Result
from ...maths.arrays import Array
from ...recover import recover
from ...settings import Settings
from ...steps import Steps, part
from . import entry
from .entry import Entry
from .plan import Item

RECORDS = ".mocap-recovery"


@dataclass(frozen=True)
class Request:
    """What is asked for every file."""

    settings: Settings
    missing: tuple[str, ...] = ()
    feet: tuple[str, ...] = ()
    bad: tuple[str, ...] = ()  # "BONE", "BONE:FIRST-LAST" or ":FIRST-LAST"
    protect: tuple[str, ...] = ()
    bone_map: tuple[str, ...] = ()  # "JOINT=BONE"
    bones: str = ""

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        return cls(Settings(**values.pop("settings")), **values)

    def hints(self, clip: Motion | Points) -> Hints:
        pairs = dict(pair.partition("=")[::2] for pair in self.bone_map)
        return Hints(
            bad=_mask(self.bad, clip),
            protected=_mask(self.protect, clip),
            missing=self.missing,
            feet=self.feet,
            bone_map=pairs,
        )


def _mask(ranges: tuple[str, ...], clip: Motion | Points) -> Array:
    mask = np.zeros((len(clip), len(clip.names)), bool)
    for text in ranges:
        match = None if text in clip.names else re.fullmatch(r"(.*):(\d+)(?:-(\d+))?", text)
        bone, first, last = (match[1], int(match[2]), int(match[3] or match[2])) if match else (text, 0, len(clip))
        if bone and bone not in clip.names:
            raise RecoveryError(f"No bone is named {bone!r}")
        if first > min(last, len(clip) - 1):
            raise RecoveryError(f"{text!r} holds none of the frames 0 to {len(clip) - 1}")
        mask[first : last + 1, clip.names.index(bone) if bone else slice(None)] = True
    return mask


def run(item: Item, request: Request, load: Callable[[Path], Document] = formats.load) -> Steps[Entry]:
    """Never raises for a bad file: the entry says what went wrong."""
    try:
        key = _key(item, request)
        document = load(item.source)
        takes, results = yield from _clean(document, request, "mended" if item.target else "found")
        done = entry.of_file(item, "cleaned" if item.target else "checked", takes=takes, warnings=document.warnings)
        if item.target:
            with replacing(item.target) as scratch:
                document.save(scratch, results)
            if item.in_folder:
                with replacing(_record_path(item.target)) as scratch:
                    record = {"key": key, "output": _digest(item.target), "entry": done}
                    scratch.write_text(json.dumps(record), encoding="utf-8")
        return done
    except NotMotion as error:
        return entry.of_file(item, "failed" if item.was_named else "ignored", error=str(error))
    except RecoveryError as error:
        return entry.of_file(item, "failed", error=str(error))
    except MemoryError:
        return entry.of_file(item, "failed", error="Ran out of memory")


def _clean(document: Document, request: Request, verb: str) -> Steps[tuple[list[Entry], dict[str, Result[Any]]]]:
    takes, results = [], {}
    clip: Any
    for index, (name, clip) in enumerate(document.clips.items()):
        notes = []
        if not (document.states_rate or request.settings.fps):
            notes.append(f"The file states no frame rate, so {ASSUMED_FPS:g} was assumed: set it with --fps")
        if isinstance(clip, Points):
            clip, note = markers.connect(clip, request.bones)
            notes += filter(None, [note])
        try:
            result = yield from part(recover(clip, request.settings, request.hints(clip)), index, len(document.clips))
        except NothingToClean as error:
            # One short pose among a character's actions is no reason to fail the file.
            if len(document.clips) == 1:
                raise
            result = Result(clip, notes=[str(error)])
        else:
            results[name] = result
        takes.append(
            entry.of_take(
                name, clip, replace(result, notes=[*notes, *result.notes]), request.settings.fps or clip.fps, verb
            )
        )
    return takes, results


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
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise RecoveryError(f"{path}: {error.strerror}") from error
