"""Dropping the accessors that samplers no longer use, and their bytes. All that was there keeps its index."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ...maths.arrays import Array
from .accessors import Accessors

WORD = 8  # bytes that go or stay together, which keeps every alignment
_SPARSE = ("indices", "values")


def drop(accessors: Accessors, unused: Collection[int]) -> None:
    """At least as many must have been added, each with a view of its own, as those take over the places."""
    json, spans = accessors.json, accessors.spans()
    views, listed = json["bufferViews"], json["accessors"]
    if not unused or any("extensions" in view for view in views):  # which may hold offsets of their own
        return
    live = [index for index in range(len(listed)) if index not in unused]
    sparse = {part["bufferView"] for one in listed if "sparse" in one for part in map(one["sparse"].get, _SPARSE)}
    thinned = {listed[index].get("bufferView") for index in unused} - sparse - {None}
    for buffer in {views[view]["buffer"] for view in thinned}:
        own = {index: view for index, view in enumerate(views) if view["buffer"] == buffer}
        data = accessors.container.buffer(buffer)
        stays = np.ones(-(-len(data) // WORD), bool)
        _mark(stays, (_span(own[index]) for index in own.keys() & thinned), False)
        _mark(stays, (_span(own[index]) for index in own.keys() - thinned), True)
        _mark(stays, [(0, 1), *(spans[index, 1:3] for index in live if spans[index, 0] == buffer)], True)
        _shift(own, listed, np.append(0, WORD * np.cumsum(stays)), stays)
        data[:] = np.frombuffer(bytes(data), np.uint8)[stays.repeat(WORD)[: len(data)]].tobytes()
        json["buffers"][buffer]["byteLength"] = len(data)
    samplers = [sampler for animation in json["animations"] for sampler in animation["samplers"]]
    _fill(listed, unused, samplers, ("input", "output"))
    _fill(views, thinned - {one.get("bufferView") for one in listed}, listed, ("bufferView",))


def _span(view: dict[str, Any]) -> tuple[int, int]:
    return view.get("byteOffset", 0), view.get("byteOffset", 0) + view["byteLength"]


def _mark(stays: Array, spans: Iterable[Any], value: bool) -> None:
    for start, end in spans:
        stays[start // WORD : -(-end // WORD)] = value


def _shift(views: dict[int, dict[str, Any]], listed: list[dict[str, Any]], starts: Array, stays: Array) -> None:
    """`starts` is where each word will be."""

    def moved(place: int) -> int:
        word, rest = divmod(place, WORD)
        return int(starts[word] + (rest and rest * stays[word]))

    for accessor in listed:
        if "byteOffset" in accessor and (view := views.get(accessor.get("bufferView", -1))):
            accessor["byteOffset"] = moved(_span(view)[0] + accessor["byteOffset"]) - moved(_span(view)[0])
    for view in views.values():
        start, end = map(moved, _span(view))
        view |= {"byteLength": end - start} | ({"byteOffset": start} if "byteOffset" in view else {})


def _fill(items: list[Any], gaps: Collection[int], users: list[dict[str, Any]], fields: tuple[str, ...]) -> None:
    """Move the last items into the gaps."""
    places = {}
    for gap in sorted(gaps):
        items[gap] = items.pop()
        places[len(items)] = gap
    for user in users:
        user |= {field: places[user[field]] for field in fields if user.get(field) in places}
