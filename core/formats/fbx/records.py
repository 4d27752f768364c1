"""What binary and ASCII FBX share: a tree of node records, which is edited by splicing the file's bytes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import RecoveryError
from ...maths.arrays import Array
from ..limits import MAX_NESTING, UnpackBudget

MAX_RECORDS = 5_000_000  # in one file


@dataclass(eq=False, slots=True)
class FbxRecord:
    """A node record: a name, a list of properties and nested records. Its properties are parsed only on demand."""

    name: str
    start: int  # an offset into the file
    property_bytes: slice  # of the file
    end_of_children: int = 0  # the offset at which another child would go
    children: list["FbxRecord"] = field(default_factory=list)

    def find_all(self, name: str) -> Iterator["FbxRecord"]:
        """The children of this name."""
        return (child for child in self.children if child.name == name)

    def find(self, *path: str) -> "FbxRecord | None":
        """The descendant that a path of names leads to, taking the first child of each name; None if there is none."""
        child = next(self.find_all(path[0]), None)
        return child.find(*path[1:]) if child and path[1:] else child

    def __getitem__(self, name: str) -> "FbxRecord":
        """The first child of this name. Raises `KeyError` if there is none."""
        child = self.find(name)
        if child is None:
            raise KeyError(name)
        return child


@dataclass(frozen=True, eq=False)
class FbxRecordDraft:
    """A node record that is to be added to the file."""

    name: str
    properties: Sequence[Any]  # numbers, strings and arrays
    children: Sequence["FbxRecordDraft"] = ()


class FbxSplice(NamedTuple):
    """One edit: a span of the file's bytes, which is empty for an insertion, and what takes its place."""

    span: slice
    content: bytes | FbxRecordDraft


class FbxSyntax(ABC):
    """A parsed file. Edits are collected for `to_bytes`, and do not show in what is read."""

    root: FbxRecord  # nameless, with the top-level records as its children
    version: int  # 7400 for FBX 7.4

    def __init__(self, data: bytes, budget: UnpackBudget) -> None:
        self.data = data
        self.budget = budget
        self._record_count = 0
        self._splices: list[FbxSplice] = []

    @abstractmethod
    def properties(self, record: FbxRecord) -> list[Any]:
        """A record's numbers and strings. An object's name comes as "Class::Name"."""

    @abstractmethod
    def array(self, record: FbxRecord, dtype: str) -> Array:
        """The array that is a record's one property, converted to `dtype`."""

    @abstractmethod
    def set_array(self, record: FbxRecord, values: Array) -> None:
        """Replace the array that is a record's one property."""

    @abstractmethod
    def set_integer(self, record: FbxRecord, value: int) -> None:
        """Replace the integer that is a record's one property."""

    def append_child(self, parent: FbxRecord, draft: FbxRecordDraft) -> None:
        """Add a record after the parent's other children."""
        self._splices.append(FbxSplice(slice(parent.end_of_children, parent.end_of_children), draft))

    @abstractmethod
    def to_bytes(self) -> bytes:
        """The file with all the edits so far, and every other byte as it was."""

    def _count_record(self, depth: int) -> None:
        """Count one more parsed record, and raise if there are too many or it is nested too deep."""
        self._record_count += 1
        if depth > MAX_NESTING or self._record_count > MAX_RECORDS:
            raise RecoveryError(f"more than the limit of {MAX_RECORDS:,} records, or of {MAX_NESTING} levels of them")

    def _splices_in_file_order(self) -> list[FbxSplice]:
        return sorted(self._splices, key=lambda splice: splice.span.start)


def decode_string(text: bytes) -> str:
    """An FBX string as text, with any bytes that are not UTF-8 replaced."""
    return text.decode("utf-8", "replace")
