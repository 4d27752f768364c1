"""An FBX file's objects, their properties, and the connections between them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from .records import Draft, Record, Syntax

FIRST_FREE_ID = 1_000_000  # readers keep the lowest for themselves


@dataclass(frozen=True, eq=False)
class Object:
    id: int
    name: str
    kind: str  # such as Model
    subtype: str  # such as LimbNode
    record: Record


class Objects:
    def __init__(self, syntax: Syntax) -> None:
        self.syntax, root = syntax, syntax.root
        self.by_id: dict[int, Object] = {}
        for record in root["Objects"].children:
            if len(said := syntax.properties(record)) >= 3:
                self.by_id[said[0]] = Object(said[0], str(said[1]).partition("::")[2], record.name, said[2], record)
        # For each object, those at the other end, with the property that the connection is made to.
        self._sources: dict[int, list[tuple[Object, str]]] = defaultdict(list)
        self._targets: dict[int, list[tuple[Object, str]]] = defaultdict(list)
        for said in map(syntax.properties, root["Connections"].children):
            if said[0] in ("OO", "OP") and said[1] in self.by_id and said[2] in self.by_id:
                to = said[3] if said[0] == "OP" else ""
                self._sources[said[2]].append((self.by_id[said[1]], to))
                self._targets[said[1]].append((self.by_id[said[2]], to))
        definitions = root.find("Definitions")
        self._types = {syntax.properties(r)[0]: r for r in definitions.all("ObjectType")} if definitions else {}
        self._added: dict[str, int] = defaultdict(int)
        self._free_ids = (id for id in count(FIRST_FREE_ID) if id not in self.by_id)

    def of_kind(self, kind: str) -> list[Object]:
        return [found for found in self.by_id.values() if found.kind == kind]

    def sources(self, target: Object, kind: str) -> Iterator[tuple[Object, str]]:
        return (pair for pair in self._sources[target.id] if pair[0].kind == kind)

    def targets(self, source: Object) -> list[tuple[Object, str]]:
        return self._targets[source.id]

    def properties(self, record: Record | None) -> dict[str, list[Any]]:
        """Each follows its name, two words on its type, and its flags."""
        block = record and record.find("Properties70")
        return {said[0]: said[4:] for said in map(self.syntax.properties, block.children)} if block else {}

    def defaults(self, kind: str) -> dict[str, list[Any]]:
        return self.properties(self._types[kind].find("PropertyTemplate")) if kind in self._types else {}

    def add(self, kind: str, title: str, children: list[Draft]) -> int:
        id, self._added[kind] = next(self._free_ids), self._added[kind] + 1
        self.syntax.add(self.syntax.root["Objects"], (kind, [np.int64(id), title, ""], children))
        return id

    def connect(self, source: int, target: int, to: str = "") -> None:
        ends = [np.int64(source), np.int64(target)]
        self.syntax.add(self.syntax.root["Connections"], ("C", ["OP", *ends, to] if to else ["OO", *ends], []))

    def finished(self) -> bytes:
        """The file, with its counts of objects brought up to date."""
        counted = [(self._types.get(kind), added) for kind, added in self._added.items()]
        for holder, added in [*counted, (self.syntax.root.find("Definitions"), sum(self._added.values()))]:
            if added and holder and (stated := holder.find("Count")):
                self.syntax.put(stated, int(self.syntax.properties(stated)[0]) + added)
        return self.syntax.spliced()
