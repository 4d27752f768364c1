"""A glTF file's JSON and its buffers, whether they lie inside it, in data URIs, or in files beside it."""

import base64
import hashlib
import json
import os
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from ...errors import RecoveryError
from ...phrases import short_list
from ..atomic import final_name, replacing
from ..limits import Allowance, read_bytes, refusing_malformed
from ..text import wide_encoding
from . import json_text

MAGIC, JSON_CHUNK, BINARY_CHUNK = b"glTF", b"JSON", b"BIN\0"
HEADER, CHUNK = struct.Struct("<4sII"), struct.Struct("<I4s")
ALIGNMENT, MOST_CHUNKS = 4, 100


def item(data: dict[str, Any], kind: str, index: Any) -> Any:
    """What an index in the file refers to."""
    if not isinstance(index, int) or not 0 <= index < len(data.get(kind, ())):
        raise RecoveryError(f"refers to number {index!r:.20} of its {kind}, which does not exist")
    return data[kind][index]


class Container:
    """Edit `json` and what `buffer` gives, then `save`."""

    def __init__(self, path: Path) -> None:
        self.path, self._bytes = path, read_bytes(path)
        self._chunks = _chunks(self._bytes) if self._bytes.startswith(MAGIC) else []
        text = self._chunks[0][1] if self._chunks else self._bytes
        self._text = text.decode(wide_encoding(text) or "utf-8-sig").rstrip("\0")
        self.json: dict[str, Any] = json.loads(self._text)
        if not str(self.json["asset"]["version"]).startswith("2"):
            raise RecoveryError(f"is glTF {self.json['asset']['version']!s:.10}, and only version 2 can be read")
        self._buffers: dict[int, tuple[bytes, bytearray]] = {}  # as read, and as edited
        self.links = _links(self.json, path)
        self.allowance = Allowance(path, len(self._bytes) + sum(file.stat().st_size for _, file in self.links))

    @property
    def warnings(self) -> list[str]:
        outside = [holder["uri"] for holder, file in self.links if not _is_inside(file, self.path.parent)]
        return [f"Links to files outside its folder, which are not copied: {short_list(outside)}"] if outside else []

    def buffer(self, index: Any) -> bytearray:
        uri = item(self.json, "buffers", index).get("uri")
        if index not in self._buffers:
            if uri is None:
                data = next((data for kind, data in self._chunks if kind == BINARY_CHUNK and index == 0), b"")
            elif uri.startswith("data:"):
                data = base64.b64decode(uri.partition(",")[2])
            elif (file := _file(uri, self.path)) and file.is_file():
                data = read_bytes(file)
            else:
                raise RecoveryError(f"its buffer {uri[:100]} is not a file beside it")
            self.allowance.spend(len(data))
            self._buffers[index] = data, bytearray(data)
        return self._buffers[index][1]

    def save(self, scratch: Path) -> None:
        """The files that it links to go beside it, and first, so that it is never without them."""
        changed = {index: new for index, (old, new) in self._buffers.items() if new != old}
        chunks, contents = self._chunks.copy(), {}
        for index, data in changed.items():
            holder = self.json["buffers"][index]
            if "uri" not in holder:
                chunks[[kind for kind, _ in chunks].index(BINARY_CHUNK)] = BINARY_CHUNK, _padded(bytes(data), b"\0")
            elif holder["uri"].startswith("data:"):
                holder["uri"] = f"{holder['uri'].partition(',')[0]},{base64.b64encode(data).decode()}"
            contents[id(holder)] = bytes(data)
        target = scratch.with_name(final_name(scratch))
        replaceable = self._replaceable(target)
        for holder, file in self.links:
            if id(holder) in contents or _is_inside(file, self.path.parent):
                _place(holder, contents.get(id(holder)) or read_bytes(file), target, replaceable)

        text = json_text.patched(self._text, self.json)
        if text == self._text and not changed:
            scratch.write_bytes(self._bytes)
        elif not chunks:
            scratch.write_bytes(text.encode())
        else:
            if text != self._text:
                chunks[0] = JSON_CHUNK, _padded(text.rstrip().encode(), b" ")
            body = b"".join(CHUNK.pack(len(data), kind) + data for kind, data in chunks)
            scratch.write_bytes(HEADER.pack(*HEADER.unpack_from(self._bytes)[:2], HEADER.size + len(body)) + body)

    def _replaceable(self, target: Path) -> set[Path]:
        """The files of the output that is being replaced. The input's own are among them only if it is that output."""
        earlier = {file.resolve() for file in linked_files(target)}
        in_place = target.exists() and target.samefile(self.path)
        return earlier if in_place else earlier - {file.resolve() for _, file in self.links}


def linked_files(path: Path) -> list[Path]:
    with suppress(RecoveryError), refusing_malformed(path):
        return [file for _, file in Container(path).links]
    return []


def _chunks(data: bytes) -> list[tuple[bytes, bytes]]:
    chunks, place, end = list[tuple[bytes, bytes]](), HEADER.size, HEADER.unpack_from(data)[2]
    while place < end and len(chunks) < MOST_CHUNKS:
        size, kind = CHUNK.unpack_from(data, place)
        place += CHUNK.size + size
        chunks.append((kind, data[place - size : place]))
    if not chunks or chunks[0][0] != JSON_CHUNK or not end <= place <= len(data):
        raise ValueError("it is cut short, or its chunks are not glTF 2's")
    return chunks


def _padded(data: bytes, filler: bytes) -> bytes:
    return data + filler * (-len(data) % ALIGNMENT)


def _file(uri: str, model: Path) -> Path | None:
    """Nothing is ever fetched."""
    return None if urlsplit(uri[:100]).scheme else model.parent / unquote(uri)


def _links(data: dict[str, Any], model: Path) -> list[tuple[dict[str, Any], Path]]:
    holders = [holder for kind in ("buffers", "images") for holder in data.get(kind, ()) if "uri" in holder]
    return [(holder, file) for holder in holders if (file := _file(holder["uri"], model)) and os.path.isfile(file)]


def _is_inside(file: Path, folder: Path) -> bool:
    return Path(os.path.abspath(file)).is_relative_to(os.path.abspath(folder))


def _place(holder: dict[str, Any], data: bytes, target: Path, replaceable: set[Path]) -> None:
    """Under its old name, unless that is another file's."""
    file = target.parent / unquote(holder["uri"])
    if file.is_file() and file.stat().st_size == len(data) and file.read_bytes() == data:
        return
    if not _is_inside(file, target.parent) or (file.exists() and file.resolve() not in replaceable):
        file = target.with_name(f"{target.stem}.{hashlib.sha256(data).hexdigest()[:8]}{file.suffix}")
        holder["uri"] = quote(file.name)
    with replacing(file) as scratch:
        scratch.write_bytes(data)
