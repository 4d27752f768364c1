"""Which file goes where. Anything that could lose an input is refused before work starts."""

import glob
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from ... import formats
from ...errors import RecoveryError

Warn: TypeAlias = Callable[[str], None]


@dataclass(frozen=True)
class Item:
    source: Path
    target: Path | None = None  # None when only checking
    in_folder: bool = False  # the output is a folder, where finished work is recorded
    was_named: bool = True  # rather than found in a folder


def expanded(inputs: Sequence[Path]) -> list[Path]:
    """Windows leaves patterns such as *.bvh to the program."""
    matches = (() if os.path.exists(given) else sorted(glob.glob(str(given), recursive=True)) for given in inputs)
    return [Path(path) for given, found in zip(inputs, matches) for path in found or [str(given)]]


def find(inputs: Sequence[Path], warn: Warn, skip: Path | None = None) -> Iterator[tuple[Path, Path, bool]]:
    """Each input file, its path below its folder, and whether it was named itself."""

    def unreadable(error: OSError) -> None:
        warn(f"{error.filename}: skipped, as it cannot be read ({error.strerror})")

    for given in inputs:
        if not os.path.exists(given):
            raise RecoveryError(f"{given}: no such file or folder")
        if not given.is_dir():
            yield given, Path(given.name), True
            continue
        for folder, folders, files in os.walk(given, onerror=unreadable):
            folders[:] = sorted(name for name in folders if name[0] != "." and not same_file(Path(folder, name), skip))
            for path in (Path(folder, name) for name in sorted(files) if name[0] != "."):
                if formats.extension(path) in formats.EXTENSIONS:
                    yield path, path.relative_to(given), False


def same_file(one: Path, other: Path | None) -> bool:
    return other is not None and identity(one) == identity(other)


def identity(path: Path) -> object:
    """Equal for two paths that lead to one file, through links or another letter case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def plan(inputs: Sequence[Path], output: Path | None, overwrite: bool, warn: Warn) -> list[Item]:
    single = len(inputs) == 1 and not inputs[0].is_dir()
    to_file = (
        output is not None and not output.is_dir() and (output.is_file() or output.suffix.lower() in formats.EXTENSIONS)
    )
    if to_file and not single:
        raise RecoveryError(f"{output} must be a folder when there are several inputs")
    items = []
    # Several folders keep their own names under the output, so that their files cannot collide.
    nested = sum(path.is_dir() for path in inputs) > 1
    for given in dict.fromkeys(inputs):
        for source, relative, was_named in find([given], warn, output):
            relative = relative.with_suffix("") if relative.suffix.lower() == ".xz" else relative
            relative = given.resolve().name / relative if nested and not was_named else relative
            target = output if to_file or output is None else output / relative
            items.append(Item(source, target, output is not None and not to_file, was_named))
    if not items:
        raise RecoveryError(f"Found no motion files ({' '.join(formats.EXTENSIONS)}) in {inputs[0]}")
    _check_targets(items, overwrite)
    return items


def _check_targets(items: list[Item], overwrite: bool) -> None:
    sources = {identity(item.source): item.source for item in items}
    taken: dict[str, list[Item]] = {}
    for item in items:
        if item.target is None:
            continue
        if (kind := formats.extension(item.source)) in formats.EXTENSIONS and item.target.suffix.lower() != kind:
            raise RecoveryError(f"{item.target}: the output has the input's format, so it must end in {kind}")
        if (hit := sources.get(identity(item.target))) and not (overwrite and hit == item.source):
            raise RecoveryError(f"{item.target} is an input. Choose another output, or pass --overwrite")
        alike = taken.setdefault(str(item.target).casefold(), [])
        for other in alike:
            if other.source != item.source and (str(other.target) == str(item.target) or ignores_case(item.target)):
                raise RecoveryError(f"{other.source} and {item.source} would both be written to {item.target}")
        alike.append(item)


def ignores_case(path: Path) -> bool:
    """Whether the disk that `path` would be on takes a.bvh and A.bvh for one file."""
    folder = next(above for above in path.absolute().parents if above.is_dir())
    try:
        with tempfile.NamedTemporaryFile(prefix=".case", dir=folder) as probe:
            return (folder / Path(probe.name).name.upper()).exists()
    except OSError:
        return False  # nothing can be written there anyway
