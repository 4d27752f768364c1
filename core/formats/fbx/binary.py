"""Binary FBX. Each node record states the offset at which it ends, so a splice changes all that end after it."""

import struct
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...maths.arrays import Array
from ..limits import UnpackBudget
from .records import FbxRecord, FbxRecordDraft, FbxSplice, FbxSyntax, decode_string

BINARY_MAGIC = b"Kaydara FBX Binary  \0"
BIG_ENDIAN_OFFSET = 22  # of the byte that is 1 if the file's numbers are big-endian. The version follows it
FILE_HEADER_BYTES = 27
# These are formats for `struct`, or dtypes, without the byte order.
# A record's header: its end offset, the number of its properties, their size, and the length of its name.
RECORD_HEADER_32 = "IIIB"
RECORD_HEADER_64 = "QQQB"
FIRST_64_BIT_VERSION = 7500
ARRAY_HEADER = "cIII"  # the type code, the number of elements, 1 if compressed, and the stored size
SCALAR_FORMATS = {"C": "?", "B": "?", "Z": "b", "Y": "h", "I": "i", "L": "q", "F": "f", "D": "d"}  # by type code
ARRAY_DTYPES = {"b": "u1", "c": "u1", "i": "i4", "l": "i8", "f": "f4", "d": "f8"}  # by type code
STRING_CODES = "SR"  # text, and raw bytes
NAME_CLASS_SEPARATOR = "\0\1"  # where ASCII has "Class::Name", binary has the name, this, and the class
# After the records come an identifier, zeros that align what follows, and a tail of fixed size.
FOOTER_ID_BYTES = 16
FOOTER_TAIL_BYTES = 140
FOOTER_ALIGNMENT = 16  # bytes
MIN_FOOTER_PADDING = 5  # bytes


class BinaryFbx(FbxSyntax):
    """The node records of a binary FBX file."""

    def __init__(self, data: bytes, budget: UnpackBudget) -> None:
        super().__init__(data, budget)
        self._byte_order = order = ">" if data[BIG_ENDIAN_OFFSET] else "<"
        self._word = struct.Struct(order + "I")
        self._array_header = struct.Struct(order + ARRAY_HEADER)
        self._scalars = {code: struct.Struct(order + scalar) for code, scalar in SCALAR_FORMATS.items()}
        (self.version,) = self._word.unpack_from(data, BIG_ENDIAN_OFFSET + 1)
        is_64_bit = self.version >= FIRST_64_BIT_VERSION
        self._header = struct.Struct(order + (RECORD_HEADER_64 if is_64_bit else RECORD_HEADER_32))
        self.root = FbxRecord("", 0, slice(0, FILE_HEADER_BYTES))
        self._parse_children(self.root, len(data), depth=0)

    def _parse_children(self, parent: FbxRecord, parent_end: int, depth: int) -> None:
        """Fill in the records nested in `parent`, and those nested in them."""
        offset = parent.property_bytes.stop
        while offset < parent_end:
            end, _, properties_size, name_length = self._header.unpack_from(self.data, offset)
            if not end:  # a header of zeros closes the list
                break
            self._count_record(depth)
            name_start = offset + self._header.size
            name_end = name_start + name_length
            if not name_end + properties_size <= end <= parent_end:
                raise ValueError("it is cut short, or a record ends outside its parent")
            name = self.data[name_start:name_end].decode("latin-1")
            record = FbxRecord(name, offset, slice(name_end, name_end + properties_size))
            parent.children.append(record)
            self._parse_children(record, end, depth + 1)
            offset = end
        parent.end_of_children = offset

    def properties(self, record: FbxRecord) -> list[Any]:
        values: list[Any] = []
        offset = record.property_bytes.start
        end = record.property_bytes.stop
        while offset < end:
            code = chr(self.data[offset])
            offset += 1
            if code in SCALAR_FORMATS:
                values += self._scalars[code].unpack_from(self.data, offset)
                offset += self._scalars[code].size
            elif code in STRING_CODES:
                (length,) = self._word.unpack_from(self.data, offset)
                start = offset + self._word.size
                offset = start + length
                text = decode_string(self.data[start : min(offset, end)])
                values.append("::".join(reversed(text.split(NAME_CLASS_SEPARATOR, 1))))
            else:  # an array
                break
        return values

    def array(self, record: FbxRecord, dtype: str) -> Array:
        data = self.data[record.property_bytes]
        code, count, is_compressed, stored_size = self._array_header.unpack_from(data)
        stored_dtype = np.dtype(self._byte_order + ARRAY_DTYPES[code.decode()])
        size = count * stored_dtype.itemsize
        self.budget.spend(size)
        elements = data[self._array_header.size : self._array_header.size + stored_size]
        if is_compressed:
            elements = zlib.decompressobj().decompress(elements, size + 1)  # a limit of 0 would mean none
        return np.frombuffer(elements, stored_dtype, count).astype(dtype)

    def set_array(self, record: FbxRecord, values: Array) -> None:
        code, _, is_compressed, _ = self._array_header.unpack_from(self.data, record.property_bytes.start)
        self._splices.append(FbxSplice(record.property_bytes, self._encode_array(values, code.decode(), is_compressed)))

    def set_integer(self, record: FbxRecord, value: int) -> None:
        self._splices.append(FbxSplice(record.property_bytes, self._encode_property(value)))

    def to_bytes(self) -> bytes:
        if not self._splices:
            return self.data
        output = bytearray()
        copied = 0  # bytes of the old file
        splice_starts = []
        growth = [0]  # in bytes, before any splice and after each
        for span, content in self._splices_in_file_order():
            output += self.data[copied : span.start]
            output += content if isinstance(content, bytes) else self._encode_record(content, len(output))
            copied = span.stop
            splice_starts.append(span.start)
            growth.append(len(output) - copied)
        footer_start = self.root.end_of_children + self._header.size
        output += self.data[copied:footer_start] + _realign_footer(self.data[footer_start:], growth[-1])
        self._update_headers(output, splice_starts, growth)
        return bytes(output)

    def _update_headers(self, output: bytearray, splice_starts: list[int], growth: list[int]) -> None:
        """Correct the end offset and the properties' size of each old record in the spliced `output`, in place."""

        def new_offset(offset: int) -> int:
            return offset + growth[bisect_left(splice_starts, offset)]

        new_sizes = {span.start: len(content) for span, content in self._splices if isinstance(content, bytes)}
        for record in _descendants(self.root):
            end, count, size, name_length = self._header.unpack_from(self.data, record.start)
            size = new_sizes.get(record.property_bytes.start, size)
            self._header.pack_into(output, new_offset(record.start), new_offset(end), count, size, name_length)

    def _encode_record(self, draft: FbxRecordDraft, start: int) -> bytes:
        """The bytes of a new record and its children, for the offset `start` in the file."""
        properties = b"".join(map(self._encode_property, draft.properties))
        body = draft.name.encode() + properties
        body_start = start + self._header.size
        for child in draft.children:
            body += self._encode_record(child, body_start + len(body))
        if draft.children:
            body += bytes(self._header.size)
        return self._header.pack(body_start + len(body), len(draft.properties), len(properties), len(draft.name)) + body

    def _encode_property(self, value: Any) -> bytes:
        """An array, a string or a number with its type code. An `int` takes 32 bits, so ids must be `np.int64`."""
        if isinstance(value, np.ndarray):
            code = next(code for code, dtype in ARRAY_DTYPES.items() if dtype == value.dtype)
            return self._encode_array(value, code, is_compressed=False)
        if isinstance(value, str):
            text = NAME_CLASS_SEPARATOR.join(reversed(value.split("::", 1))).encode()
            return b"S" + self._word.pack(len(text)) + text
        if isinstance(value, float):
            code = "D"
        elif isinstance(value, np.int64):
            code = "L"
        else:
            code = "I"
        return code.encode() + self._scalars[code].pack(value)

    def _encode_array(self, values: Array, code: str, is_compressed: int) -> bytes:
        """An array property with this type code, including its header."""
        data = values.astype(self._byte_order + ARRAY_DTYPES[code]).tobytes()
        if is_compressed:
            data = zlib.compress(data)
        return self._array_header.pack(code.encode(), values.size, is_compressed, len(data)) + data


def _descendants(record: FbxRecord) -> Iterator[FbxRecord]:
    for child in record.children:
        yield child
        yield from _descendants(child)


def _realign_footer(footer: bytes, growth: int) -> bytes:
    """The footer with the padding that keeps its tail aligned, once the file before it is `growth` bytes longer."""
    padding = footer[FOOTER_ID_BYTES:-FOOTER_TAIL_BYTES]
    is_standard = padding and not any(padding)
    if not is_standard or growth % FOOTER_ALIGNMENT == 0:
        return footer
    size = (len(padding) - growth - MIN_FOOTER_PADDING) % FOOTER_ALIGNMENT + MIN_FOOTER_PADDING
    return footer[:FOOTER_ID_BYTES] + bytes(size) + footer[-FOOTER_TAIL_BYTES:]
