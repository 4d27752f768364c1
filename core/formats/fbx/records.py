"""What the two spellings of FBX share: a tree of records, which is changed by splicing its bytes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ...errors import RecoveryError
from ...maths.arrays import Array
from ..limits import MAX_NESTING, Allowance

MAX_RECORDS = 5_000_000
# A record that is to be added: its name, its properties and its children.
Draft: TypeAlias = tuple[str, Sequence[Any], Sequence["Draft"]]


@dataclass(eq=False, slots=True)
class Record:
    name: str
    start: int
    properties: slice  # of the file's bytes
    end_of_children: int = 0
    children: list["Record"] = field(default_factory=list)

    def all(self, name: str) -> Iterator["Record"]:
        return (child for child in self.children if child.name == name)

    def find(self, *path: str) -> "Record | None":
        found = next(self.all(path[0]), None)
        return found.find(*path[1:]) if found and path[1:] else found

    def __getitem__(self, name: str) -> "Record":
        if (found := self.find(name)) is None:
            raise KeyError(name)
        return found


class Syntax(ABC):
    """A file's records. Changes gather as splices, and `spliced` gives the file with them."""

    root: Record
    version: int

    def __init__(self, data: bytes, allowance: Allowance) -> None:
        self.data, self.allowance, self._records = data, allowance, 0
        self._splices: list[tuple[slice, Any]] = []

    def _admit(self, depth: int) -> None:
        self._records += 1
        if depth > MAX_NESTING or self._records > MAX_RECORDS:
            raise RecoveryError(f"more than the limit of {MAX_RECORDS:,} records, or of {MAX_NESTING} levels of them")

    @abstractmethod
    def properties(self, record: Record) -> list[Any]:
        """Numbers and texts. An object's name comes as "Class::Name"."""

    @abstractmethod
    def array(self, record: Record, kind: str) -> Array:
        """The array that the record holds, as numpy's `kind`."""

    @abstractmethod
    def put(self, record: Record, value: Array | int) -> None:
        """Replace the record's one property."""

    def add(self, parent: Record, draft: Draft) -> None:
        """After the parent's other children."""
        self._splices.append((slice(parent.end_of_children, parent.end_of_children), draft))

    @abstractmethod
    def spliced(self) -> bytes: ...

    def _pieces(self) -> Iterator[tuple[slice, Any]]:
        return iter(sorted(self._splices, key=lambda splice: splice[0].start))


def decoded(text: bytes) -> str:
    return text.decode("utf-8", "replace")
