"""ASCII FBX: lines of `Name: property, property {`, with arrays as `*3 { a: 1,2,3 }`."""

import re
from typing import Any

import numpy as np

from ...maths.arrays import Array
from ..limits import UnpackBudget
from .records import FbxRecord, FbxRecordDraft, FbxSplice, FbxSyntax, decode_string

# A string, a comment, a whole array, a brace, or a word. The first three are matched to skip what is inside them.
_TOKEN = re.compile(rb'"[^"]*+"?|;[^\r\n]*+|\*\d++\s*+\{[^}]*+\}?|[{}]|[A-Za-z_][\w|]*+:?')
_PROPERTY = re.compile(rb'"(?P<string>[^"]*+)"?|;[^\r\n]*+|(?P<word>[^\s,]++)')  # or a comment, in neither group
_ARRAY = re.compile(rb"(?P<before_count>\s*\*)\d+(?P<after_count>\s*\{\s*(?:a:\s*)?)(?P<elements>[^}]*)\}")
_ELEMENT = re.compile(rb"([^\s,]+)")
_INTEGER = re.compile(rb"[-+]?\d{1,19}")


class AsciiFbx(FbxSyntax):
    """The node records of an ASCII FBX file."""

    def __init__(self, data: bytes, budget: UnpackBudget) -> None:
        super().__init__(data, budget)
        self._newline = b"\r\n" if b"\r\n" in data[:1000] else b"\n"
        self.root = self._parse_records()
        self.version = int(self.properties(self.root["FBXHeaderExtension"]["FBXVersion"])[0])

    def _parse_records(self) -> FbxRecord:
        """Build the tree of records from their names and braces, and return its root."""
        data = self.data
        root = FbxRecord("", 0, slice(0, 0))
        open_blocks = [root]  # the records whose closing brace is still to come
        current = None  # the record whose properties are being passed; they end at the next name or brace
        for token in _TOKEN.finditer(data):
            first = data[token.start()]
            is_name = data[token.end() - 1] == ord(":") and first not in b'";*'
            if not is_name and first not in b"{}":
                continue
            if current:
                current.property_bytes = slice(current.property_bytes.start, token.start())
            if is_name:
                self._count_record(len(open_blocks))
                current = FbxRecord(token[0][:-1].decode(), token.start(), slice(token.end(), len(data)))
                open_blocks[-1].children.append(current)
            elif first == ord("{") and current:
                open_blocks.append(current)
                current = None
            elif first == ord("}") and len(open_blocks) > 1:
                open_blocks.pop().end_of_children = token.start()
                current = None
            else:
                raise ValueError(f"line {data.count(self._newline, 0, token.start()) + 1} has a stray brace")
        if len(open_blocks) > 1:
            raise ValueError("it is cut short")
        return root

    def properties(self, record: FbxRecord) -> list[Any]:
        values: list[Any] = []
        for match in _PROPERTY.finditer(self.data[record.property_bytes]):
            if match.lastgroup == "word":
                values.append(_parse_word(match["word"]))
            elif match.lastgroup == "string":
                values.append(decode_string(match["string"]).replace("&quot;", '"'))
        return values

    def _match_array(self, record: FbxRecord) -> re.Match[bytes]:
        match = _ARRAY.match(self.data, record.property_bytes.start, record.property_bytes.stop)
        if not match:
            raise ValueError(f"{record.name} is no array")
        return match

    def array(self, record: FbxRecord, dtype: str) -> Array:
        # Text unpacks to no more than its size, but one curve may drive many properties.
        self.budget.spend(record.property_bytes.stop - record.property_bytes.start)
        words = _ELEMENT.findall(self._match_array(record)["elements"])
        # Windows spells NaN as 1.#QNAN, -nan(ind) and the like.
        return np.array([np.nan if b"#" in word or b"(" in word else _parse_word(word) for word in words]).astype(dtype)

    def set_array(self, record: FbxRecord, values: Array) -> None:
        """Replace a record's array. If its length stays, so does the spelling of each unchanged element."""
        match = self._match_array(record)
        old = self.array(record, values.dtype.str)
        new = values.ravel()
        pieces = _ELEMENT.split(match["elements"])  # a separator, an element, a separator, and so on
        if len(old) == len(new):
            for index in np.flatnonzero((old != new) & ~np.isnan(new)):
                pieces[2 * index + 1] = _format_elements(new[[index]])
        else:
            pieces = [_format_elements(new), pieces[-1]]
        text = b"%s%d%s%s}" % (match["before_count"], len(new), match["after_count"], b"".join(pieces))
        self._splices.append(FbxSplice(slice(*match.span()), text))

    def set_integer(self, record: FbxRecord, value: int) -> None:
        text = _INTEGER.sub(b"%d" % value, self.data[record.property_bytes], count=1)
        self._splices.append(FbxSplice(record.property_bytes, text))

    def to_bytes(self) -> bytes:
        pieces = []
        copied = 0  # bytes of the old file
        for span, content in self._splices_in_file_order():
            pieces.append(self.data[copied : span.start])
            pieces.append(content if isinstance(content, bytes) else self._format_record(content, indent=b"\t"))
            copied = span.stop
        return b"".join(pieces) + self.data[copied:]

    def _format_record(self, draft: FbxRecordDraft, indent: bytes) -> bytes:
        """The lines of a new record and its children."""
        properties = b", ".join(self._format_property(value, indent) for value in draft.properties)
        text = indent + draft.name.encode() + b": " + properties
        if draft.children:
            children = b"".join(self._format_record(child, indent + b"\t") for child in draft.children)
            text += b" {" + self._newline + children + indent + b"}"
        return text + self._newline

    def _format_property(self, value: Any, indent: bytes) -> bytes:
        if isinstance(value, np.ndarray):
            lines = [b"*%d {" % value.size, indent + b"\ta: " + _format_elements(value), indent + b"}"]
            return self._newline.join(lines)
        return (f'"{value}"' if isinstance(value, str) else str(value)).encode()


def _parse_word(word: bytes) -> int | float | str:
    """An unquoted property as a number, or as text if it is none."""
    try:
        return int(word) if _INTEGER.fullmatch(word) else float(word)
    except ValueError:
        return decode_string(word)


def _format_elements(values: Array) -> bytes:
    """The values between commas, each with the fewest digits that read back the same in its dtype."""
    return ",".join(map(str, values.ravel())).encode()
