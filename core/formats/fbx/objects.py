"""An FBX file's objects, their properties, and the connections between them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .records import FbxRecord, FbxRecordDraft, FbxSyntax

FIRST_NEW_ID = 1_000_000  # importers keep the lowest ids for themselves
FIRST_VALUE_INDEX = 4  # in a "P" record, after the property's name, two words for its type, and its flags


@dataclass(frozen=True, eq=False)
class FbxObject:
    """One record of the Objects section."""

    id: int
    name: str  # without its class
    kind: str  # the record's name, such as Model
    subtype: str  # such as LimbNode
    record: FbxRecord


class FbxConnection(NamedTuple):
    """A connection from a source object to a destination, as seen from one of its ends."""

    other: FbxObject  # at the other end
    property_name: str  # the destination's property that it is made to; "" if it is made to the object itself


class FbxObjectGraph:
    """The Objects, Connections and Definitions sections of a file. What is added shows only in `to_bytes`."""

    def __init__(self, syntax: FbxSyntax) -> None:
        self._syntax = syntax
        self._objects: dict[int, FbxObject] = {}
        for record in syntax.root["Objects"].children:
            properties = syntax.properties(record)
            if len(properties) >= 3:
                object_id, class_and_name, subtype = properties[:3]
                name = str(class_and_name).partition("::")[2]
                self._objects[object_id] = FbxObject(object_id, name, record.name, subtype, record)

        self._sources: dict[int, list[FbxConnection]] = defaultdict(list)  # by the destination's id
        self._destinations: dict[int, list[FbxConnection]] = defaultdict(list)  # by the source's id
        for record in syntax.root["Connections"].children:
            self._index_connection(syntax.properties(record))

        self._definitions = syntax.root.find("Definitions")
        object_types = self._definitions.find_all("ObjectType") if self._definitions else ()
        self._object_types = {syntax.properties(record)[0]: record for record in object_types}
        self._added_counts: Counter[str] = Counter()  # by kind
        self._free_ids = (object_id for object_id in count(FIRST_NEW_ID) if object_id not in self._objects)

    def _index_connection(self, fields: list[Any]) -> None:
        """Note a connection at both its ends, if it joins a known object to another ("OO") or to a property ("OP")."""
        if fields[0] in ("OO", "OP") and fields[1] in self._objects and fields[2] in self._objects:
            source = self._objects[fields[1]]
            destination = self._objects[fields[2]]
            property_name = fields[3] if fields[0] == "OP" else ""
            self._sources[destination.id].append(FbxConnection(source, property_name))
            self._destinations[source.id].append(FbxConnection(destination, property_name))

    def of_kind(self, kind: str) -> list[FbxObject]:
        """All objects of a kind such as "Model", in the file's order."""
        return [fbx_object for fbx_object in self._objects.values() if fbx_object.kind == kind]

    def sources(self, destination: FbxObject, kind: str) -> Iterator[FbxConnection]:
        """The connections to an object from objects of one kind, such as those to a stack from its layers."""
        return (connection for connection in self._sources[destination.id] if connection.other.kind == kind)

    def destinations(self, source: FbxObject) -> list[FbxConnection]:
        """The connections from an object, such as that from a Model to its parent."""
        return self._destinations[source.id]

    def properties(self, record: FbxRecord | None) -> dict[str, list[Any]]:
        """The values of each property in a record's Properties70, by name."""
        block = record.find("Properties70") if record else None
        if block is None:
            return {}
        return {fields[0]: fields[FIRST_VALUE_INDEX:] for fields in map(self._syntax.properties, block.children)}

    def template_properties(self, kind: str) -> dict[str, list[Any]]:
        """The default properties of a kind of object, which hold wherever one does not state its own."""
        if kind not in self._object_types:
            return {}
        return self.properties(self._object_types[kind].find("PropertyTemplate"))

    def add(self, kind: str, class_and_name: str, children: list[FbxRecordDraft]) -> int:
        """Add an object, and return its id."""
        object_id = next(self._free_ids)
        self._added_counts[kind] += 1
        draft = FbxRecordDraft(kind, [np.int64(object_id), class_and_name, ""], children)
        self._syntax.append_child(self._syntax.root["Objects"], draft)
        return object_id

    def connect(self, source_id: int, destination_id: int, property_name: str = "") -> None:
        """Add a connection from one object to another, or to one of its properties."""
        ids = [np.int64(source_id), np.int64(destination_id)]
        fields = ["OP", *ids, property_name] if property_name else ["OO", *ids]
        self._syntax.append_child(self._syntax.root["Connections"], FbxRecordDraft("C", fields))

    def to_bytes(self) -> bytes:
        """The edited file, with the counts in its Definitions brought up to date."""
        for kind, added in self._added_counts.items():
            self._increase_count(self._object_types.get(kind), added)
        if self._added_counts:
            self._increase_count(self._definitions, self._added_counts.total())
        return self._syntax.to_bytes()

    def _increase_count(self, record: FbxRecord | None, added: int) -> None:
        """Add to the Count in a record, if the file has both."""
        stated = record.find("Count") if record else None
        if stated:
            self._syntax.set_integer(stated, int(self._syntax.properties(stated)[0]) + added)
