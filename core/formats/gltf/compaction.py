"""Removing the accessors that key reduction leaves unused, and their bytes, so that the file shrinks."""

from collections.abc import Collection, Iterable

import numpy as np

from ...maths.arrays import Array
from .accessors import GltfAccessors
from .container import JsonObject

WORD_BYTES = 8  # bytes go or stay in aligned words of so many, which keeps every alignment


def remove_accessors(accessors: GltfAccessors, unused: Collection[int]) -> None:
    """Remove the `unused` accessors with their bytes and their buffer views, editing the file in place.

    At least as many must just have been added, each with a view of its own. Those move into the freed indices, so that
    all else keeps its index, which extensions may refer to.
    """
    json = accessors.container.json
    extents = accessors.extents()
    views = json["bufferViews"]
    all_accessors = json["accessors"]
    if not unused or any("extensions" in view for view in views):  # an extension may hold offsets of its own
        return
    sparse_views = set()
    for accessor in all_accessors:
        if "sparse" in accessor:
            sparse_views |= {accessor["sparse"][part]["bufferView"] for part in ("indices", "values")}
    shrinking_views = {all_accessors[index].get("bufferView") for index in unused} - sparse_views - {None}
    used = [index for index in range(len(all_accessors)) if index not in unused]

    for buffer in {views[index]["buffer"] for index in shrinking_views}:
        buffer_views = {index: view for index, view in enumerate(views) if view["buffer"] == buffer}
        freed = [_byte_range(view) for index, view in buffer_views.items() if index in shrinking_views]
        needed = [_byte_range(view) for index, view in buffer_views.items() if index not in shrinking_views]
        needed += [(extents.start[index], extents.end[index]) for index in used if extents.buffer[index] == buffer]
        needed.append((0, 1))  # a buffer may not be empty
        data = accessors.container.buffer(buffer)
        word_stays = np.ones(_words_to_hold(len(data)), bool)
        _mark_words(word_stays, freed, False)
        _mark_words(word_stays, needed, True)
        _update_offsets(buffer_views, all_accessors, word_stays)
        data[:] = np.frombuffer(bytes(data), np.uint8)[word_stays.repeat(WORD_BYTES)[: len(data)]].tobytes()
        json["buffers"][buffer]["byteLength"] = len(data)

    samplers = [sampler for animation in json["animations"] for sampler in animation["samplers"]]
    _swap_remove(all_accessors, unused, samplers, ("input", "output"))
    unused_views = shrinking_views - {accessor.get("bufferView") for accessor in all_accessors}
    _swap_remove(views, unused_views, all_accessors, ("bufferView",))


def _byte_range(view: JsonObject) -> tuple[int, int]:
    """Where a buffer view starts and ends in its buffer."""
    start = view.get("byteOffset", 0)
    return start, start + view["byteLength"]


def _words_to_hold(size: int) -> int:
    return (size + WORD_BYTES - 1) // WORD_BYTES


def _mark_words(word_stays: Array, byte_ranges: Iterable[tuple[int, int]], stays: bool) -> None:
    """Set `word_stays`, in place, for every word that one of the ranges touches."""
    for start, end in byte_ranges:
        word_stays[start // WORD_BYTES : _words_to_hold(end)] = stays


def _update_offsets(views: dict[int, JsonObject], all_accessors: list[JsonObject], word_stays: Array) -> None:
    """Give one buffer's `views`, and the accessors in them, the offsets and lengths they will have once words go."""
    new_word_starts = np.append(0, WORD_BYTES * np.cumsum(word_stays))

    def new_offset(offset: int) -> int:
        word, within_word = divmod(offset, WORD_BYTES)
        if within_word and word_stays[word]:
            return int(new_word_starts[word] + within_word)
        return int(new_word_starts[word])

    for accessor in all_accessors:
        if "byteOffset" in accessor and accessor.get("bufferView") in views:
            view_start, _ = _byte_range(views[accessor["bufferView"]])
            accessor["byteOffset"] = new_offset(view_start + accessor["byteOffset"]) - new_offset(view_start)
    for view in views.values():
        start, end = map(new_offset, _byte_range(view))
        view["byteLength"] = end - start
        if "byteOffset" in view:
            view["byteOffset"] = start


def _swap_remove(
    items: list[JsonObject], removed: Collection[int], referrers: list[JsonObject], fields: tuple[str, ...]
) -> None:
    """Remove `items` by moving the last ones into their places, and update the `fields` of `referrers` to match."""
    new_indices = {}
    for index in sorted(removed):
        items[index] = items.pop()
        new_indices[len(items)] = index
    for referrer in referrers:
        for field in fields:
            if referrer.get(field) in new_indices:
                referrer[field] = new_indices[referrer[field]]
