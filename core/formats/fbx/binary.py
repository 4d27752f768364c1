"""Binary FBX. Each record states where it ends, so a splice moves the ends of all that follow it."""

import struct
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...maths.arrays import Array
from ..limits import Allowance
from .records import Draft, Record, Syntax, decoded

MAGIC = b"Kaydara FBX Binary  \0"
VERSION, FIRST_RECORD, WIDE_SINCE = struct.Struct("<23xI"), 27, 7500
SCALARS = {"C": "?", "B": "?", "Z": "b", "Y": "h", "I": "i", "L": "q", "F": "f", "D": "d"}
ARRAYS = {"b": "u1", "c": "u1", "i": "<i4", "l": "<i8", "f": "<f4", "d": "<f8"}
ARRAY, LENGTH = struct.Struct("<cIII"), struct.Struct("<I")  # type, elements, is compressed, bytes
NAME_THEN_CLASS = "\0\1"
# After the records come an identifier, zeros that align what follows, and an ending of fixed size.
FOOTER_ID, FOOTER_END, FOOTER_ALIGNMENT, FEWEST_ZEROS = 16, 140, 16, 5


class Binary(Syntax):
    def __init__(self, data: bytes, allowance: Allowance) -> None:
        super().__init__(data, allowance)
        (self.version,) = VERSION.unpack_from(data)
        # Where the record ends, how many properties it has, their bytes, and the length of its name.
        self._header = struct.Struct("<QQQB" if self.version >= WIDE_SINCE else "<IIIB")
        self.root = Record("", 0, slice(0, FIRST_RECORD))
        self._read_children(self.root, len(data), 0)

    def _read_children(self, parent: Record, limit: int, depth: int) -> None:
        place = parent.properties.stop
        while place < limit:
            end, _, size, length = self._header.unpack_from(self.data, place)
            if not end:
                break
            self._admit(depth)
            start = place + self._header.size + length
            if not start + size <= end <= limit:
                raise ValueError("it is cut short, or a record ends outside its parent")
            record = Record(self.data[start - length : start].decode("latin-1"), place, slice(start, start + size))
            parent.children.append(record)
            self._read_children(record, end, depth + 1)
            place = end
        parent.end_of_children = place

    def properties(self, record: Record) -> list[Any]:
        found: list[Any] = []
        place = record.properties.start
        while place < record.properties.stop:
            kind, place = chr(self.data[place]), place + 1
            if kind in SCALARS:
                found += struct.unpack_from(f"<{SCALARS[kind]}", self.data, place)
                place += struct.calcsize(f"<{SCALARS[kind]}")
            elif kind in "SR":
                start, place = place + LENGTH.size, place + LENGTH.size + LENGTH.unpack_from(self.data, place)[0]
                text = decoded(self.data[start : min(place, record.properties.stop)])
                found.append("::".join(text.split(NAME_THEN_CLASS, 1)[::-1]))
            else:
                break
        return found

    def array(self, record: Record, kind: str) -> Array:
        held = self.data[record.properties]
        code, count, is_compressed, size = ARRAY.unpack_from(held)
        stored, packed = np.dtype(ARRAYS[code.decode()]), held[ARRAY.size : ARRAY.size + size]
        self.allowance.spend(count * stored.itemsize)
        # A limit of 0 would mean none.
        unpacked = zlib.decompressobj().decompress(packed, count * stored.itemsize + 1) if is_compressed else packed
        return np.frombuffer(unpacked, stored, count).astype(kind)

    def put(self, record: Record, value: Array | int) -> None:
        if isinstance(value, int):
            self._splices.append((record.properties, _property(value)))
            return
        code, _, is_compressed, _ = ARRAY.unpack_from(self.data, record.properties.start)
        self._splices.append((record.properties, _array(value, code.decode(), is_compressed)))

    def spliced(self) -> bytes:
        if not self._splices:
            return self.data
        output, done, places, growth = bytearray(), 0, [], [0]
        for span, new in self._pieces():
            output += self.data[done : span.start]
            output += new if isinstance(new, bytes) else self._drafted(new, len(output))
            done = span.stop
            places.append(span.start)
            growth.append(len(output) - done)
        footer = self.root.end_of_children + self._header.size
        output += self.data[done:footer] + _realigned(self.data[footer:], growth[-1])
        resized = {span.start: len(new) for span, new in self._splices if isinstance(new, bytes)}
        for record in _below(self.root):
            end, count, size, length = self._header.unpack_from(self.data, record.start)
            start, end = (place + growth[bisect_left(places, place)] for place in (record.start, end))
            self._header.pack_into(output, start, end, count, resized.get(record.properties.start, size), length)
        return bytes(output)

    def _drafted(self, draft: Draft, start: int) -> bytes:
        name, properties, children = draft
        values = b"".join(map(_property, properties))
        body = name.encode() + values
        for child in children:
            body += self._drafted(child, start + self._header.size + len(body))
        body += bytes(self._header.size if children else 0)
        return self._header.pack(start + self._header.size + len(body), len(properties), len(values), len(name)) + body


def _below(record: Record) -> Iterator[Record]:
    for child in record.children:
        yield child
        yield from _below(child)


def _property(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return _array(value, next(code for code, kind in ARRAYS.items() if kind == value.dtype), False)
    if isinstance(value, str):
        text = NAME_THEN_CLASS.join(value.split("::", 1)[::-1]).encode()
        return b"S" + LENGTH.pack(len(text)) + text
    code = "D" if isinstance(value, float) else "L" if isinstance(value, np.int64) else "I"
    return code.encode() + struct.pack(f"<{SCALARS[code]}", value)


def _array(values: Array, code: str, is_compressed: int) -> bytes:
    data = values.astype(ARRAYS[code]).tobytes()
    data = zlib.compress(data) if is_compressed else data
    return ARRAY.pack(code.encode(), values.size, is_compressed, len(data)) + data


def _realigned(footer: bytes, growth: int) -> bytes:
    zeros = footer[FOOTER_ID:-FOOTER_END]
    if not zeros or any(zeros) or not growth % FOOTER_ALIGNMENT:
        return footer
    count = (len(zeros) - growth - FEWEST_ZEROS) % FOOTER_ALIGNMENT + FEWEST_ZEROS
    return footer[:FOOTER_ID] + bytes(count) + footer[-FOOTER_END:]
