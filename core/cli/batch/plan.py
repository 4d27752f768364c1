"""Finding a batch's input files, and where each one's output goes.

Anything that could lose an input is refused before work starts.
"""

import glob
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ... import formats
from ...errors import RecoveryError

Warn: TypeAlias = Callable[[str], None]  # shows a warning to the user
CONVERTED_EXTENSIONS = (".bvh", ".glb", ".fbx", ".blend")  # in which any capture can be written


@dataclass(frozen=True)
class BatchItem:
    """One file of a batch, and where its output goes."""

    source: Path
    target: Path | None = None  # None when only checking
    in_folder: bool = False  # the output is a folder, where finished work is recorded
    was_named: bool = True  # on the command line, rather than found in a folder


class InputFile(NamedTuple):
    """A file that the command line's inputs lead to."""

    path: Path
    relative_path: Path  # below the folder in which it was found; only its name if it was named itself
    was_named: bool


def expand_patterns(inputs: Sequence[Path]) -> list[Path]:
    """The inputs with patterns such as *.bvh expanded, which Windows leaves to the program.

    A path that exists is never taken for a pattern, and a pattern without matches stays as it is.
    """
    paths = []
    for given in inputs:
        matches = [] if os.path.exists(given) else sorted(glob.glob(str(given), recursive=True))
        paths += [Path(match) for match in matches] or [given]
    return paths


def find_inputs(inputs: Sequence[Path], warn: Warn, skip_folder: Path | None = None) -> Iterator[InputFile]:
    """Each file among the `inputs`, and each file of a known format below the folders among them.

    Hidden files and folders are passed over. Raises RecoveryError for an input that does not exist.
    """

    def warn_of_unreadable(error: OSError) -> None:
        warn(f"{error.filename}: skipped, as it cannot be read ({error.strerror})")

    for given in inputs:
        if not os.path.exists(given):
            raise RecoveryError(f"{given}: no such file or folder")
        if not given.is_dir():
            yield InputFile(given, Path(given.name), was_named=True)
            continue
        for folder, subfolders, files in os.walk(given, onerror=warn_of_unreadable):
            subfolders[:] = [
                name for name in _visible(subfolders) if not _is_same_file(Path(folder, name), skip_folder)
            ]
            for name in _visible(files):
                path = Path(folder, name)
                if formats.extension(path) in formats.EXTENSIONS:
                    yield InputFile(path, path.relative_to(given), was_named=False)


def plan_batch(
    inputs: Sequence[Path], output: Path | None, overwrite: bool, warn: Warn, ending: str = ""
) -> list[BatchItem]:
    """Pair every input file with its output. `output` is a file, a folder to mirror into, or None to write nothing.

    In a folder each output gets the `ending`, if there is one. Raises RecoveryError if there are no files, or if
    an output would replace an input or another output.
    """
    output_is_file = output is not None and _means_a_file(output)
    if output_is_file and (len(inputs) != 1 or inputs[0].is_dir()):
        raise RecoveryError(f"{output} must be a folder when there are several inputs")
    # Several folders keep their own names under the output, so that their files cannot collide.
    keeps_folder_names = sum(path.is_dir() for path in inputs) > 1
    items = []
    for given in dict.fromkeys(inputs):
        for file in find_inputs([given], warn, skip_folder=output):
            if output is None or output_is_file:
                items.append(BatchItem(file.path, output, in_folder=False, was_named=file.was_named))
                continue
            relative = formats.uncompressed(file.relative_path)  # outputs are not compressed
            if ending:
                relative = relative.with_suffix(ending)
            if keeps_folder_names and not file.was_named:
                relative = given.resolve().name / relative
            items.append(BatchItem(file.path, output / relative, in_folder=True, was_named=file.was_named))
    if not items:
        raise RecoveryError(f"Found no motion files ({' '.join(formats.EXTENSIONS)}) in {inputs[0]}")
    _check_targets(items, overwrite)
    return items


def refuse_to_replace_inputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Raise RecoveryError if any of the `outputs` is the same file as one of the `inputs`."""
    input_identities = set(map(_file_identity, inputs))
    for output in outputs:
        if _file_identity(output) in input_identities:
            raise RecoveryError(f"{output} is an input, and would be replaced")


def ignores_case(path: Path) -> bool:
    """Whether the disk that `path` would be on takes a.bvh and A.bvh for one file."""
    folder = next(above for above in path.absolute().parents if above.is_dir())
    try:
        with tempfile.NamedTemporaryFile(prefix=".case", dir=folder) as probe:
            return (folder / Path(probe.name).name.upper()).exists()
    except OSError:
        return False  # nothing can be written there anyway


def _visible(names: list[str]) -> list[str]:
    """The names that do not begin with a dot, sorted."""
    return sorted(name for name in names if not name.startswith("."))


def _means_a_file(output: Path) -> bool:
    """Whether an output is an existing file, or a new path with a motion format's extension."""
    return not output.is_dir() and (output.is_file() or output.suffix.lower() in formats.EXTENSIONS)


def _check_targets(items: Sequence[BatchItem], overwrite: bool) -> None:
    """Raise RecoveryError for a target that cannot be written, or is an input or another file's target too.

    With `overwrite`, a file's target may be its own source.
    """
    sources = {_file_identity(item.source): item.source for item in items}
    items_by_target: dict[str, list[BatchItem]] = {}  # whatever the letter case
    for item in items:
        if item.target is None:
            continue
        extension = formats.extension(item.source)
        if extension in formats.EXTENSIONS and item.target.suffix.lower() not in (extension, *CONVERTED_EXTENSIONS):
            others = ", ".join(each for each in CONVERTED_EXTENSIONS if each != extension)
            raise RecoveryError(f"{item.target}: the output must end in {extension} as the input does, or in {others}")
        replaced_input = sources.get(_file_identity(item.target))
        if replaced_input and not (overwrite and replaced_input == item.source):
            raise RecoveryError(f"{item.target} is an input. Choose another output, or pass --overwrite")
        namesakes = items_by_target.setdefault(str(item.target).casefold(), [])
        for other in namesakes:
            if other.source != item.source and (str(other.target) == str(item.target) or ignores_case(item.target)):
                raise RecoveryError(f"{other.source} and {item.source} would both be written to {item.target}")
        namesakes.append(item)


def _is_same_file(one: Path, other: Path | None) -> bool:
    return other is not None and _file_identity(one) == _file_identity(other)


def _file_identity(path: Path) -> object:
    """A value that is equal for two paths that lead to one file, even through links or in another letter case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
