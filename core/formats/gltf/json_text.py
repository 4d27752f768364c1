"""Writing changed JSON into its old text, so that all else keeps its spelling and its layout."""

import json
import re
from collections.abc import Iterator
from typing import Any

_GAP = re.compile(r"[\s,:]*")
_value_at = json.JSONDecoder().raw_decode


def patched(text: str, new: Any) -> str:
    """`text` holds one value, perhaps with space around it."""
    if (old := json.loads(text)) == new or json.dumps(old) == json.dumps(new):  # NaN equals only its spelling
        return text
    start, end = len(text) - len(text.lstrip()), len(text.rstrip())
    grown = type(old) is type(new) and (
        old.keys() <= new.keys() if isinstance(old, dict) else isinstance(old, list) and len(old) <= len(new)
    )
    if not grown or not old:
        return text[:start] + _compact(new) + text[end:]
    pieces, done = [], 0
    for key, first, last in _members(text, start):
        pieces += [text[done:first], patched(text[first:last], new[key])]
        done = last
    added = {key: new[key] for key in new if key not in old} if isinstance(old, dict) else new[len(old) :]
    return "".join(pieces) + (f",{_compact(added)[1:-1]}" if added else "") + text[done:]


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _members(text: str, start: int) -> Iterator[tuple[str | int, int, int]]:
    """The key or index of each, and where its value begins and ends."""

    def past_gap(place: int) -> int:
        return gap.end() if (gap := _GAP.match(text, place)) else place

    place, index = past_gap(start + 1), 0
    while text[place] not in "]}":
        key: str | int = index
        if text[start] == "{":
            key, place = _value_at(text, place)
            place = past_gap(place)
        end = _value_at(text, place)[1]
        yield key, place, end
        place, index = past_gap(end), index + 1
