"""GLB, the binary wrapping of glTF: a header, a chunk of JSON, and usually a chunk for the first buffer."""

import struct
from typing import NamedTuple

GLB_MAGIC = b"glTF"
JSON_CHUNK = b"JSON"
BINARY_CHUNK = b"BIN\0"
GLB_HEADER = struct.Struct("<4sII")  # the magic, the version and the file's length
CHUNK_HEADER = struct.Struct("<I4s")  # the length of the chunk's data, and its kind
ALIGNMENT_BYTES = 4  # of chunks, and of buffer views
MAX_CHUNKS = 100  # in one file


class GlbChunk(NamedTuple):
    """One chunk of a GLB file, with its padding."""

    kind: bytes  # JSON_CHUNK, BINARY_CHUNK, or one of an extension's
    data: bytes


def split_chunks(data: bytes) -> list[GlbChunk]:
    """The chunks of a GLB file, of which the first is its JSON."""
    _, _, stated_length = GLB_HEADER.unpack_from(data)
    chunks: list[GlbChunk] = []
    offset = GLB_HEADER.size
    while offset < stated_length and len(chunks) < MAX_CHUNKS:
        length, kind = CHUNK_HEADER.unpack_from(data, offset)
        start = offset + CHUNK_HEADER.size
        offset = start + length
        chunks.append(GlbChunk(kind, data[start:offset]))
    if not chunks or chunks[0].kind != JSON_CHUNK or not stated_length <= offset <= len(data):
        raise ValueError("it is cut short, or its chunks are not glTF 2's")
    return chunks


def padded_chunk(kind: bytes, data: bytes) -> GlbChunk:
    """A chunk of `data`, padded to the alignment: JSON with spaces, and any other with zeros."""
    filler = b" " if kind == JSON_CHUNK else b"\0"
    return GlbChunk(kind, data + filler * (-len(data) % ALIGNMENT_BYTES))


def join_chunks(chunks: list[GlbChunk], original: bytes) -> bytes:
    """A GLB file of these chunks, with the version of the `original` file."""
    magic, version, _ = GLB_HEADER.unpack_from(original)
    body = b"".join(CHUNK_HEADER.pack(len(chunk.data), chunk.kind) + chunk.data for chunk in chunks)
    return GLB_HEADER.pack(magic, version, GLB_HEADER.size + len(body)) + body
