"""ASCII FBX: lines of `Name: property, property {`, with arrays as `*3 { a: 1,2,3 }`."""

import re
from typing import Any

import numpy as np

from ...maths.arrays import Array
from ..limits import Allowance
from .records import Draft, Record, Syntax, decoded

_TOKEN = re.compile(rb'"[^"]*+"?|;[^\r\n]*+|\*\d++\s*+\{[^}]*+\}?|[{}]|[A-Za-z_][\w|]*+:?')
_PROPERTY = re.compile(rb'"([^"]*+)"?|;[^\r\n]*+|([^\s,]++)')
_ARRAY = re.compile(rb"(\s*\*)\d+(\s*\{\s*(?:a:\s*)?)([^}]*)\}")
_ELEMENT = re.compile(rb"([^\s,]+)")
_WHOLE = re.compile(rb"[-+]?\d{1,19}")


class Ascii(Syntax):
    def __init__(self, data: bytes, allowance: Allowance) -> None:
        super().__init__(data, allowance)
        self.root = Record("", 0, slice(0, 0))
        self._newline = b"\r\n" if b"\r\n" in data[:1000] else b"\n"
        inside, open_record = [self.root], None
        for token in _TOKEN.finditer(data):
            first, is_name = data[token.start()], data[token.end() - 1] == ord(":") and token[0][:1] not in b'";*'
            if not is_name and first not in b"{}":
                continue
            if open_record:
                open_record.properties = slice(open_record.properties.start, token.start())
            if is_name:
                self._admit(len(inside))
                open_record = Record(token[0][:-1].decode(), token.start(), slice(token.end(), len(data)))
                inside[-1].children.append(open_record)
            elif first == ord("{") and open_record:
                inside.append(open_record)
                open_record = None
            elif first == ord("}") and len(inside) > 1:
                inside.pop().end_of_children, open_record = token.start(), None
            else:
                raise ValueError(f"line {data.count(self._newline, 0, token.start()) + 1} has a stray brace")
        if len(inside) > 1:
            raise ValueError("it is cut short")
        self.version = int(self.properties(self.root["FBXHeaderExtension"]["FBXVersion"])[0])

    def properties(self, record: Record) -> list[Any]:
        found = _PROPERTY.finditer(self.data[record.properties])
        return [decoded(m[1]).replace("&quot;", '"') if m[2] is None else _plain(m[2]) for m in found if m.lastindex]

    def _parts(self, record: Record) -> re.Match[bytes]:
        if not (match := _ARRAY.match(self.data, record.properties.start, record.properties.stop)):
            raise ValueError(f"{record.name} is no array")
        return match

    def array(self, record: Record, kind: str) -> Array:
        self.allowance.spend(record.properties.stop - record.properties.start)  # one curve may drive many properties
        words = _ELEMENT.findall(self._parts(record)[3])
        # Windows spells NaN as 1.#QNAN and the like.
        return np.array([np.nan if b"#" in w or b"(" in w else _plain(w) for w in words]).astype(kind)

    def put(self, record: Record, value: Array | int) -> None:
        if isinstance(value, int):
            self._splices.append((record.properties, _WHOLE.sub(b"%d" % value, self.data[record.properties], count=1)))
            return
        parts, old = self._parts(record), self.array(record, value.dtype.str)
        pieces = _ELEMENT.split(parts[3])
        if len(old) != value.size:
            pieces = [_elements(value), pieces[-1]]
        else:
            for index in np.flatnonzero((old != value.ravel()) & (value == value).ravel()):
                pieces[2 * index + 1] = _elements(value.ravel()[[index]])
        self._splices.append((slice(*parts.span()), b"%s%d%s%s}" % (parts[1], value.size, parts[2], b"".join(pieces))))

    def spliced(self) -> bytes:
        pieces, done = [], 0
        for span, new in self._pieces():
            pieces += [self.data[done : span.start], new if isinstance(new, bytes) else self._drafted(new, b"\t")]
            done = span.stop
        return b"".join(pieces) + self.data[done:]

    def _drafted(self, draft: Draft, indent: bytes) -> bytes:
        name, properties, children = draft
        line = indent + name.encode() + b": " + b", ".join(self._spelled(value, indent) for value in properties)
        inner = b"".join(self._drafted(child, indent + b"\t") for child in children)
        return line + (b" {" + self._newline + inner + indent + b"}" if children else b"") + self._newline

    def _spelled(self, value: Any, indent: bytes) -> bytes:
        if isinstance(value, np.ndarray):
            return self._newline.join([b"*%d {" % value.size, indent + b"\ta: " + _elements(value), indent + b"}"])
        return (f'"{value}"' if isinstance(value, str) else str(value)).encode()


def _plain(word: bytes) -> int | float | str:
    try:
        return int(word) if _WHOLE.fullmatch(word) else float(word)
    except ValueError:
        return decoded(word)


def _elements(values: Array) -> bytes:
    """Each as briefly as it can be and read back the same."""
    return ",".join(map(str, values.ravel())).encode()
