"""Writing changed JSON into its old text, so that all else keeps its spelling and its layout."""

import json
import re
from collections.abc import Iterator
from typing import Any

_JSON_PUNCTUATION = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()


def patch_json(text: str, new: Any) -> str:
    """The JSON `text`, changed as little as possible so that it spells the value `new`."""
    old = json.loads(text)
    if old == new or json.dumps(old) == json.dumps(new):  # NaN is unequal to itself, but is spelled the same
        return text
    start = len(text) - len(text.lstrip())
    end = len(text.rstrip())
    if not _keeps_every_member(old, new):
        return text[:start] + _dump_compactly(new) + text[end:]
    pieces = []
    copied = 0  # characters of the old text
    for key, span in _member_spans(text, start):
        pieces.append(text[copied : span.start])
        pieces.append(patch_json(text[span], new[key]))
        copied = span.stop
    added = {key: new[key] for key in new if key not in old} if isinstance(old, dict) else new[len(old) :]
    if added:
        pieces.append("," + _dump_compactly(added)[1:-1])  # without the brackets
    return "".join(pieces) + text[copied:]


def _keeps_every_member(old: Any, new: Any) -> bool:
    """Whether `old` is an object or an array with members, and `new` is one that has all its keys or indices."""
    if not old or type(old) is not type(new):
        return False
    if isinstance(old, dict):
        return old.keys() <= new.keys()
    return isinstance(old, list) and len(old) <= len(new)


def _dump_compactly(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _member_spans(text: str, start: int) -> Iterator[tuple[str | int, slice]]:
    """For each member of the object or array that opens at `start`, its key or index, and where its value is."""

    def skip_separators(offset: int) -> int:
        match = _JSON_PUNCTUATION.match(text, offset)
        return match.end() if match else offset

    is_object = text[start] == "{"
    offset = skip_separators(start + 1)
    index = 0
    while text[offset] not in "]}":
        key: str | int = index
        if is_object:
            key, offset = _DECODER.raw_decode(text, offset)
            offset = skip_separators(offset)
        _, end = _DECODER.raw_decode(text, offset)
        yield key, slice(offset, end)
        offset = skip_separators(end)
        index += 1
