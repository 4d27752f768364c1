"""SMPL poses in the files of torch and joblib, and in plain pickles: GVHMR's .pt and WHAM's .pkl.

Saving replaces the bytes of the changed arrays, and keeps all the others.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from . import smpl
from .archives import ZipArchive
from .document import Document, by_unique_name
from .limits import UnpackBudget, read_bytes
from .unpickling import read_pickle

ZIP_MAGIC = b"PK\3\4"
PACKED_MAGICS = (b"\x78", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x5d\0", b"\x04\x22\x4d\x18")  # joblib's compressors'
OLD_TORCH_MAGIC = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"
GVHMR_KEYS = ("smpl_params_global", "smpl_params_incam")  # in order of preference. Each holds the same person
MAX_CONTAINERS = 10_000  # that are searched for people
MAX_DEPTH = 3  # of the containers within which a person's arrays may lie


class _Content(NamedTuple):
    """What a file holds, and how to get its bytes once its arrays have been edited."""

    value: Any
    to_bytes: Callable[[], bytes | bytearray]


def load(path: Path) -> Document:
    """Open a pickled file of SMPL poses, with a take for each person in it."""
    data = read_bytes(path)
    budget = UnpackBudget(path, len(data))
    people = _people(_unpickled(path, data).value, budget)

    def write(target: Path, changed: dict[str, dict[str, Array]]) -> None:
        # The edits go into a second reading, since the first one's arrays are the takes' source.
        content = _unpickled(path, data)
        for person, arrays in _people(content.value, UnpackBudget(path, len(data))).items():
            for name, values in changed[person].items():
                if not arrays[name].flags.writeable:
                    raise RecoveryError("so old a pickle cannot be edited in place. Write a .bvh or a .glb instead")
                arrays[name][...] = values
        target.write_bytes(content.to_bytes() if any(changed.values()) else data)

    return smpl.smpl_document(path, people, write)


def _unpickled(path: Path, data: bytes) -> _Content:
    """The content of a file of torch's, of joblib's, or of pickle's own."""
    if data.startswith(ZIP_MAGIC):
        return _torch_content(ZipArchive(path, data))
    if data.startswith(OLD_TORCH_MAGIC):
        raise RecoveryError("it is in the format of torch before 1.6. Save it again with a later one")
    if data.startswith(PACKED_MAGICS):
        raise RecoveryError("it is compressed. Save it again with joblib.dump, without `compress`")
    editable = bytearray(data)
    return _Content(read_pickle(editable), lambda: editable)


def _torch_content(archive: ZipArchive) -> _Content:
    """The content of torch's archive, which has one folder with a pickle and a file for each tensor's storage."""
    pickled = next((name for name in archive.names if name.endswith("/data.pkl")), None)
    if pickled is None:
        raise RecoveryError("it is a zip archive, but not one that torch.save wrote")
    folder = pickled.removesuffix("data.pkl")
    if f"{folder}byteorder" in archive.names and archive.read(f"{folder}byteorder") != b"little":
        raise RecoveryError("its numbers are big-endian, which is not supported")
    members: dict[str, bytearray] = {}

    def member(prefix: str, key: str) -> bytearray:
        if prefix + key not in members:
            members[prefix + key] = bytearray(archive.read(prefix + key))
        return members[prefix + key]

    value = read_pickle(member(folder, "data.pkl"), partial(member, f"{folder}data/"))
    return _Content(value, lambda: archive.with_members(members))


def _people(value: Any, budget: UnpackBudget) -> dict[str, dict[str, Array]]:
    """The arrays of each person within a file's `value`, by the key that leads to them; by "" if there is only one."""
    people = []
    for count, (name, found) in enumerate(_dicts_within(value, "", MAX_DEPTH)):
        if count > MAX_CONTAINERS:
            raise RecoveryError(f"more than the limit of {MAX_CONTAINERS:,} containers")
        arrays = {key: _numbers(found[key]) for key in smpl.ARRAY_NAMES if key in found}
        numeric = {key: array for key, array in arrays.items() if array is not None}
        if not numeric.keys().isdisjoint(smpl.POSE_ARRAYS):
            # A tensor may repeat its storage any number of times.
            budget.spend(sum(array.nbytes for array in numeric.values()))
            people.append((name, numeric))
    return {"": people[0][1]} if len(people) == 1 else by_unique_name(people)


def _dicts_within(value: Any, name: str, depth: int) -> Iterator[tuple[str, dict[Any, Any]]]:
    """Each dict down to this `depth` in a value, with the key or index that leads to it. Other values give {}."""
    if isinstance(value, dict):
        value = next((value[key] for key in GVHMR_KEYS if isinstance(value.get(key), dict)), value)
    yield name, value if isinstance(value, dict) else {}
    if depth and isinstance(value, dict | list | tuple):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(inner, dict | list | tuple):
                yield from _dicts_within(inner, f"person {key}" if isinstance(key, int) else str(key)[:60], depth - 1)


def _numbers(value: Any) -> Array | None:
    """A number or an array of numbers as an array, without a batch axis of length one. None for any other value."""
    if isinstance(value, int | float):
        return np.array(float(value))
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu":
        return None
    has_batch_axis = value.ndim == 3 and len(value) == 1 and value.shape[1:] != (3, 3)
    return value[0] if has_batch_axis else value
