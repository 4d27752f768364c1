"""Records of the finished files in an output folder, so that a batch that is run again skips them."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path

from ... import formats
from ...errors import RecoveryError
from ...formats.atomic import replacing
from . import entry
from .entry import Entry
from .plan import BatchItem
from .request import BatchRequest

RECORDS_FOLDER = ".mocap-recovery"  # beside the outputs


def fingerprint(item: BatchItem, request: BatchRequest) -> list[str]:
    """All that decides a file's output: the input's digest first, then the program's, the request, and its files'."""
    request_files = [_digest_with_companions(Path(path)) for path in (request.settings.prior, request.bones) if path]
    return [_digest_with_companions(item.source), _program_digest(), json.dumps(asdict(request)), *request_files]


def record_finished(target: Path, made_from: list[str], file: Entry) -> None:
    """Record that `target` was written from the `fingerprint` in `made_from`, with its entry for later reports."""
    with replacing(_record_path(target)) as scratch:
        record = {"key": made_from, "output": _digest_with_companions(target), "entry": file}
        scratch.write_text(json.dumps(record), encoding="utf-8")


def earlier_entry(item: BatchItem, request: BatchRequest) -> Entry | None:
    """The file's entry as "skipped", if an earlier run's input, settings and output are all still the same."""
    if not (item.target and item.in_folder):
        return None
    with suppress(OSError, ValueError, LookupError, TypeError):  # a missing or damaged record counts as none
        record = json.loads(_record_path(item.target).read_text(encoding="utf-8"))
        recorded_input, *recorded_options = record["key"]
        current_input, *current_options = fingerprint(item, request)
        # After cleaning in place, the input is the earlier output.
        is_same_work = current_options == recorded_options and current_input in (recorded_input, record["output"])
        if is_same_work and record["output"] == _digest_with_companions(item.target):
            earlier = record["entry"]
            return entry.file_entry(item, entry.SKIPPED, takes=earlier["takes"], warnings=earlier["warnings"])
    return None


def _record_path(target: Path) -> Path:
    return target.parent / RECORDS_FOLDER / f"{target.name}.json"


@cache
def _program_digest() -> str:
    """A digest of core's code and weights, since another release may give another result."""
    core = Path(__file__).parents[2]
    sources = sorted([*core.rglob("*.py"), *core.rglob("*.npz")])
    # Without carriage returns, so that a checkout on Windows has the same digest.
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in sources)).hexdigest()


def _digest_with_companions(path: Path) -> str:
    """A digest of a file and of those that it links to, such as a .gltf file's buffers."""
    try:
        return "".join(map(_file_digest, [path, *formats.companion_files(path)]))
    except OSError as error:
        raise RecoveryError(f"{path}: {error.strerror}") from error


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
