"""The numbers in a glTF file's buffers."""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import NeedsBlender, RecoveryError
from ...maths.arrays import Array
from .container import ALIGNMENT, Container, item

FLOAT = 5126
COMPONENT_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", FLOAT: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}
DOUBLE = 8  # bytes


class Accessors:
    def __init__(self, container: Container) -> None:
        self.container, self.json = container, container.json

    def read(self, index: Any) -> Array:
        """(elements, components), with quantised ones scaled back."""
        accessor = item(self.json, "accessors", index)
        kind, shape = COMPONENT_TYPES[accessor["componentType"]], (accessor["count"], WIDTHS[accessor["type"]])
        self.container.allowance.spend(DOUBLE * int(shape[0]) * shape[1])
        values = self._view(accessor, kind, shape).astype(float) if "bufferView" in accessor else np.zeros(shape)
        if sparse := accessor.get("sparse"):
            places = self._view(
                sparse["indices"], COMPONENT_TYPES[sparse["indices"]["componentType"]], (sparse["count"], 1)
            )
            values[places[:, 0]] = self._view(sparse["values"], kind, (sparse["count"], shape[1]))
        return np.maximum(values / np.iinfo(kind).max, -1) if accessor.get("normalized") else values

    def _view(self, holder: dict[str, Any], kind: str, shape: tuple[int, ...]) -> Array:
        view, size = item(self.json, "bufferViews", holder["bufferView"]), np.dtype(kind).itemsize
        if any("compression" in name for name in view.get("extensions", ())):
            raise NeedsBlender("its animation is compressed")
        start, stride = view.get("byteOffset", 0), view.get("byteStride") or size * shape[1]
        if start < 0 or stride < size * shape[1] or shape[0] < 0:
            raise ValueError("a buffer view's offset or stride is wrong")
        held = np.frombuffer(self.container.buffer(view["buffer"]), np.uint8)[start : start + view["byteLength"]]
        if holder.get("byteOffset", 0) + stride * (shape[0] - 1) + size * shape[1] > len(held) or not len(held):
            raise RecoveryError("an accessor reaches beyond its buffer")
        return np.ndarray(shape, kind, held, holder.get("byteOffset", 0), (stride, size))

    def write(self, index: int, values: Array) -> int:
        """New values for one user of an accessor. Returns the one that holds them: the same, unless it is shared."""
        accessor, self._users[index] = self.json["accessors"][index], self._users[index] - 1
        values = values.reshape(-1, WIDTHS[accessor["type"]])
        if self._users[index]:
            return self.add(values, accessor)
        if "sparse" in accessor or len(values) != accessor["count"] or not self._has_its_own_bytes(index):
            self.json["accessors"][index] = self._stored(values, accessor)
        else:
            stored = _quantised(values, accessor)
            view = self._view(accessor, COMPONENT_TYPES[accessor["componentType"]], values.shape)
            np.copyto(view, stored, where=~np.isnan(values))
            accessor |= _bounds(view, accessor)
        return index

    def add(self, values: Array, like: dict[str, Any]) -> int:
        self.json["accessors"].append(self._stored(values.reshape(-1, WIDTHS[like["type"]]), like))
        return len(self.json["accessors"]) - 1

    def _stored(self, values: Array, like: dict[str, Any]) -> dict[str, Any]:
        """An accessor for values that go to the end of a buffer, so that nothing else moves."""
        views, stored = self.json["bufferViews"], _quantised(values, like)
        first = self.json["accessors"][self.json["animations"][0]["samplers"][0]["input"]]
        place = views[first.get("bufferView", 0)]["buffer"]
        buffer = self.container.buffer(place)
        buffer += bytes(-len(buffer) % ALIGNMENT)
        views.append({"buffer": place, "byteOffset": len(buffer), "byteLength": stored.nbytes})
        buffer += stored.tobytes()
        self.json["buffers"][place]["byteLength"] = len(buffer)
        kept = {key: value for key, value in like.items() if key not in ("sparse", "byteOffset")}
        return kept | {"bufferView": len(views) - 1, "count": len(values)} | _bounds(stored, like)

    @cached_property
    def _users(self) -> Counter[int]:
        return self.users()

    def users(self) -> Counter[int]:
        """By animations and meshes."""
        samplers = [sampler for animation in self.json["animations"] for sampler in animation["samplers"]]
        parts = [part for mesh in self.json.get("meshes", ()) for part in mesh["primitives"]]
        users = Counter(sampler[side] for sampler in samplers for side in ("input", "output"))
        users.update(
            i for part in parts for each in (part["attributes"], *part.get("targets", ())) for i in each.values()
        )
        return users

    def _has_its_own_bytes(self, index: int) -> bool:
        """Two accessors may look at the same bytes, or take turns within one stride."""
        buffer, start, end, stride, size = self._spans.T
        overlapping = (buffer == buffer[index]) & (start < end[index]) & (end > start[index])
        apart = (start - start[index]) % stride[index]
        interleaved = (stride == stride[index]) & (apart >= size[index]) & (apart + size <= stride)
        return bool(buffer[index] >= 0 and (overlapping & ~interleaved).sum() == 1)

    @cached_property
    def _spans(self) -> Array:
        return self.spans()

    def spans(self) -> Array:
        """For each accessor, its buffer, its first byte and its end, its stride, and the size of an element."""
        spans = []
        for accessor in self.json["accessors"]:
            view = self.json["bufferViews"][accessor["bufferView"]] if "bufferView" in accessor else {"buffer": -1}
            size = np.dtype(COMPONENT_TYPES[accessor["componentType"]]).itemsize * WIDTHS[accessor["type"]]
            start, stride = view.get("byteOffset", 0) + accessor.get("byteOffset", 0), view.get("byteStride") or size
            spans.append((view["buffer"], start, start + stride * (accessor["count"] - 1) + size, stride, size))
        return np.array(spans, np.int64)


def _quantised(values: Array, accessor: dict[str, Any]) -> Array:
    kind = np.dtype(COMPONENT_TYPES[accessor["componentType"]])
    if kind.kind == "f":
        return values.astype(kind)
    limits = np.iinfo(kind)
    scaled = np.nan_to_num(values) * (limits.max if accessor.get("normalized") else 1)
    return np.clip(np.round(scaled), max(limits.min, -limits.max), limits.max).astype(kind)


def _bounds(stored: Array, accessor: dict[str, Any]) -> dict[str, list[float]]:
    """Those that the accessor states. One that is still right keeps its spelling."""
    bounds = {"min": np.nan_to_num(stored).min(axis=0), "max": np.nan_to_num(stored).max(axis=0)}
    return {
        name: [old if np.float32(old) == new else new for old, new in zip(accessor[name], found.tolist())]
        for name, found in bounds.items()
        if name in accessor
    }
