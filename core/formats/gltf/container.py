"""A glTF file's JSON and its buffers, whether those lie in a GLB chunk, in data URIs, or in files beside it."""

import base64
import hashlib
import json
import os
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import quote, unquote, urlsplit

from ...errors import RecoveryError
from ...phrases import short_list
from ..atomic import final_name, replacing
from ..limits import UnpackBudget, read_bytes, refusing_malformed
from ..text import wide_encoding
from .glb import BINARY_CHUNK, GLB_MAGIC, JSON_CHUNK, join_chunks, padded_chunk, split_chunks
from .json_text import patch_json

JsonObject: TypeAlias = dict[str, Any]


class GltfLink(NamedTuple):
    """A buffer or an image whose URI names a file that exists."""

    entry: JsonObject  # in the JSON's buffers or images
    file: Path


def resolve_index(parent: JsonObject, array_name: str, index: Any) -> Any:
    """The item that an index in the file refers to, such as one of its "nodes". Raises if there is no such item."""
    if not isinstance(index, int) or not 0 <= index < len(parent.get(array_name, ())):
        raise RecoveryError(f"refers to number {index!r:.20} of its {array_name}, which does not exist")
    return parent[array_name][index]


class GltfContainer:
    """An opened glTF or GLB file. Edit its `json` and what `buffer` returns in place, and then `save`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._bytes = read_bytes(path)
        self._chunks = split_chunks(self._bytes) if self._bytes.startswith(GLB_MAGIC) else []
        encoded = self._chunks[0].data if self._chunks else self._bytes
        self._text = encoded.decode(wide_encoding(encoded) or "utf-8-sig").rstrip("\0")
        self.json: JsonObject = json.loads(self._text)
        version = str(self.json["asset"]["version"])
        if not version.startswith("2"):
            raise RecoveryError(f"is glTF {version:.10}, and only version 2 can be read")
        self._original_buffers: dict[int, bytes] = {}  # by index, for those that have been asked for
        self._edited_buffers: dict[int, bytearray] = {}
        self.links = _find_links(self.json, path)
        self.budget = UnpackBudget(path, len(self._bytes) + sum(link.file.stat().st_size for link in self.links))

    @property
    def warnings(self) -> list[str]:
        """A warning if any linked file lies outside the file's folder."""
        outside = [link.entry["uri"] for link in self.links if not _is_inside(link.file, self.path.parent)]
        return [f"Links to files outside its folder, which are not copied: {short_list(outside)}"] if outside else []

    def buffer(self, index: Any) -> bytearray:
        """A buffer's bytes, loaded on first use. Changes to them are saved."""
        uri = resolve_index(self.json, "buffers", index).get("uri")
        if index not in self._edited_buffers:
            data = self._load_buffer(index, uri)
            self.budget.spend(len(data))
            self._original_buffers[index] = data
            self._edited_buffers[index] = bytearray(data)
        return self._edited_buffers[index]

    def _load_buffer(self, index: int, uri: str | None) -> bytes:
        if uri is None:  # only the first buffer may lie in the GLB's binary chunk
            return next((chunk.data for chunk in self._chunks if chunk.kind == BINARY_CHUNK and index == 0), b"")
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        file = _local_path(uri, self.path)
        if file is None or not file.is_file():
            raise RecoveryError(f"its buffer {uri[:100]} is not a file beside it")
        return read_bytes(file)

    def save(self, scratch: Path) -> None:
        """Write the file at `scratch`. The files that it links to go beside it first, so that it never lacks them."""
        changed_buffers = {
            index: bytes(data) for index, data in self._edited_buffers.items() if data != self._original_buffers[index]
        }
        chunks = self._chunks.copy()
        for index, data in changed_buffers.items():
            entry = self.json["buffers"][index]
            if "uri" not in entry:
                chunks[[chunk.kind for chunk in chunks].index(BINARY_CHUNK)] = padded_chunk(BINARY_CHUNK, data)
            elif entry["uri"].startswith("data:"):
                media_type = entry["uri"].partition(",")[0]
                entry["uri"] = f"{media_type},{base64.b64encode(data).decode()}"
        self._save_linked_files(scratch.with_name(final_name(scratch)), changed_buffers)

        text = patch_json(self._text, self.json)
        if text == self._text and not changed_buffers:
            scratch.write_bytes(self._bytes)
        elif not chunks:
            scratch.write_bytes(text.encode())
        else:
            if text != self._text:
                chunks[0] = padded_chunk(JSON_CHUNK, text.rstrip().encode())
            scratch.write_bytes(join_chunks(chunks, self._bytes))

    def _save_linked_files(self, output: Path, changed_buffers: dict[int, bytes]) -> None:
        """Write beside `output` each changed external buffer, and a copy of each other link in the file's folder."""
        new_contents = {id(self.json["buffers"][index]): data for index, data in changed_buffers.items()}
        replaceable = self._replaceable_files(output)
        for entry, file in self.links:
            if id(entry) in new_contents or _is_inside(file, self.path.parent):
                _write_linked_file(entry, new_contents.get(id(entry)) or read_bytes(file), output, replaceable)

    def _replaceable_files(self, output: Path) -> set[Path]:
        """The files that an earlier `output` links to, less the input's own unless the input is being overwritten."""
        earlier = {file.resolve() for file in linked_files(output)}
        if output.exists() and output.samefile(self.path):
            return earlier
        return earlier - {link.file.resolve() for link in self.links}


def linked_files(path: Path) -> list[Path]:
    """The external buffers and images of a glTF file. Empty if it is absent or unreadable."""
    with suppress(RecoveryError), refusing_malformed(path):
        return [link.file for link in GltfContainer(path).links]
    return []


def _local_path(uri: str, gltf_path: Path) -> Path | None:
    """The file that a relative URI names. None for a URI with a scheme, since nothing is ever fetched."""
    return None if urlsplit(uri[:100]).scheme else gltf_path.parent / unquote(uri)


def _find_links(gltf: JsonObject, gltf_path: Path) -> list[GltfLink]:
    """The buffers and images whose URIs name files that exist."""
    links = []
    for entry in chain(gltf.get("buffers", ()), gltf.get("images", ())):
        file = _local_path(entry["uri"], gltf_path) if "uri" in entry else None
        if file is not None and os.path.isfile(file):
            links.append(GltfLink(entry, file))
    return links


def _is_inside(file: Path, folder: Path) -> bool:
    return Path(os.path.abspath(file)).is_relative_to(os.path.abspath(folder))


def _write_linked_file(entry: JsonObject, data: bytes, output: Path, replaceable: set[Path]) -> None:
    """Write a buffer or an image beside `output`, under the name in its URI.

    If that is another file's, or leads out of the folder, it is named after its content, and `entry` gets that URI.
    """
    file = output.parent / unquote(entry["uri"])
    if file.is_file() and file.stat().st_size == len(data) and file.read_bytes() == data:
        return
    if not _is_inside(file, output.parent) or (file.exists() and file.resolve() not in replaceable):
        file = output.with_name(f"{output.stem}.{hashlib.sha256(data).hexdigest()[:8]}{file.suffix}")
        entry["uri"] = quote(file.name)
    with replacing(file) as scratch:
        scratch.write_bytes(data)
