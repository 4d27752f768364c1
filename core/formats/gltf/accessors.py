"""Reading and writing glTF accessors: typed arrays, each within a buffer view, which is a range of a buffer."""

from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import NeedsBlender, RecoveryError
from ...maths.arrays import Array
from .container import GltfContainer, JsonObject, resolve_index
from .glb import ALIGNMENT_BYTES

FLOAT_COMPONENT = 5126  # a componentType
COMPONENT_DTYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", FLOAT_COMPONENT: "<f4"}
COMPONENT_COUNTS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}  # by type
FLOAT64_BYTES = 8
COMPRESSED = (
    "its animation is compressed. Decompress it with `gltf-transform copy IN OUT`, and clean that. "
    "Blender reads meshopt only from 5.2 on, and not as the bpy module"
)


class AccessorExtents(NamedTuple):
    """Where every accessor's bytes lie. Each field is an array (accessors,)."""

    buffer: Array  # -1 for an accessor without a buffer view
    start: Array  # in the buffer
    end: Array
    stride: Array  # bytes from one element to the next
    element_bytes: Array


class GltfAccessors:
    """The accessors of one file. Writing edits the container's JSON and buffers in place."""

    def __init__(self, container: GltfContainer) -> None:
        self.container = container
        self._json = container.json

    def read(self, index: Any) -> Array:
        """An accessor's float64 values (elements, components), with sparse ones applied and normalized ones scaled."""
        accessor = resolve_index(self._json, "accessors", index)
        dtype = COMPONENT_DTYPES[accessor["componentType"]]
        count = accessor["count"]
        components = COMPONENT_COUNTS[accessor["type"]]
        self.container.budget.spend(FLOAT64_BYTES * int(count) * components)
        if "bufferView" in accessor:
            values = self._elements(accessor, dtype, count, components).astype(float)
        else:
            values = np.zeros((count, components))
        if sparse := accessor.get("sparse"):
            index_dtype = COMPONENT_DTYPES[sparse["indices"]["componentType"]]
            indices = self._elements(sparse["indices"], index_dtype, sparse["count"], 1)
            values[indices[:, 0]] = self._elements(sparse["values"], dtype, sparse["count"], components)
        return np.maximum(values / np.iinfo(dtype).max, -1) if accessor.get("normalized") else values

    def _elements(self, source: JsonObject, dtype: str, count: int, components: int) -> Array:
        """A writable view (count, components) of the bytes that an accessor, or a sparse part of one, points to."""
        view = resolve_index(self._json, "bufferViews", source["bufferView"])
        if any("compression" in name for name in view.get("extensions", ())):
            raise NeedsBlender(COMPRESSED)
        component_bytes = np.dtype(dtype).itemsize
        element_bytes = component_bytes * components
        view_start = view.get("byteOffset", 0)
        stride = view.get("byteStride") or element_bytes
        if view_start < 0 or stride < element_bytes or count < 0:
            raise ValueError("a buffer view's offset or stride is wrong")
        buffer = np.frombuffer(self.container.buffer(view["buffer"]), np.uint8)
        view_bytes = buffer[view_start : view_start + view["byteLength"]]
        offset = source.get("byteOffset", 0)
        if offset + stride * (count - 1) + element_bytes > len(view_bytes) or not len(view_bytes):
            raise RecoveryError("an accessor reaches beyond its buffer")
        return np.ndarray((count, components), dtype, view_bytes, offset, (stride, component_bytes))

    def write(self, index: int, values: Array) -> int:
        """Store new values for one user of an accessor, and return the index of the accessor that holds them.

        That is the same one, unless others still use it. Its old bytes are overwritten only if nothing else reads them.
        """
        accessor = self._json["accessors"][index]
        values = values.reshape(-1, COMPONENT_COUNTS[accessor["type"]])
        self._remaining_uses[index] -= 1
        if self._remaining_uses[index]:
            return self.add(values, accessor)
        if "sparse" in accessor or len(values) != accessor["count"] or not self._has_own_bytes(index):
            self._json["accessors"][index] = self._append_to_buffer(values, accessor)
        else:
            elements = self._elements(accessor, COMPONENT_DTYPES[accessor["componentType"]], *values.shape)
            np.copyto(elements, _quantise(values, accessor), where=~np.isnan(values))
            accessor |= _updated_bounds(elements, accessor)
        return index

    def add(self, values: Array, template: JsonObject) -> int:
        """Add an accessor that holds `values`, with the type and other fields of `template`. Returns its index."""
        values = values.reshape(-1, COMPONENT_COUNTS[template["type"]])
        self._json["accessors"].append(self._append_to_buffer(values, template))
        return len(self._json["accessors"]) - 1

    def _append_to_buffer(self, values: Array, template: JsonObject) -> JsonObject:
        """Store `values` in a new buffer view, and return an accessor for it, modelled on `template`.

        They go at the end of the buffer that holds the first animation's times, so that nothing else moves.
        """
        views = self._json["bufferViews"]
        stored = _quantise(values, template)
        first_input = self._json["accessors"][self._json["animations"][0]["samplers"][0]["input"]]
        buffer_index = views[first_input.get("bufferView", 0)]["buffer"]
        buffer = self.container.buffer(buffer_index)
        buffer += bytes(-len(buffer) % ALIGNMENT_BYTES)
        views.append({"buffer": buffer_index, "byteOffset": len(buffer), "byteLength": stored.nbytes})
        buffer += stored.tobytes()
        self._json["buffers"][buffer_index]["byteLength"] = len(buffer)
        kept = {key: value for key, value in template.items() if key not in ("sparse", "byteOffset")}
        return kept | {"bufferView": len(views) - 1, "count": len(values)} | _updated_bounds(stored, template)

    def count_uses(self) -> Counter[int]:
        """How often each accessor is used by the animations' samplers and by the meshes' vertex attributes."""
        uses: Counter[int] = Counter()
        for animation in self._json["animations"]:
            for sampler in animation["samplers"]:
                uses.update([sampler["input"], sampler["output"]])
        for mesh in self._json.get("meshes", ()):
            for primitive in mesh["primitives"]:
                for attributes in (primitive["attributes"], *primitive.get("targets", ())):
                    uses.update(attributes.values())
        return uses

    @cached_property
    def _remaining_uses(self) -> Counter[int]:
        """For each accessor, the uses that still want its old values. Counted at the first write."""
        return self.count_uses()

    def extents(self) -> AccessorExtents:
        """Where the bytes of each accessor lie now."""
        rows = []
        for accessor in self._json["accessors"]:
            view = self._json["bufferViews"][accessor["bufferView"]] if "bufferView" in accessor else {"buffer": -1}
            component_bytes = np.dtype(COMPONENT_DTYPES[accessor["componentType"]]).itemsize
            element_bytes = component_bytes * COMPONENT_COUNTS[accessor["type"]]
            start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
            stride = view.get("byteStride") or element_bytes
            end = start + stride * (accessor["count"] - 1) + element_bytes
            rows.append((view["buffer"], start, end, stride, element_bytes))
        return AccessorExtents(*np.array(rows, np.int64).T)

    @cached_property
    def _first_extents(self) -> AccessorExtents:
        """The extents, measured once. What is appended later overlaps nothing."""
        return self.extents()

    def _has_own_bytes(self, index: int) -> bool:
        """Whether an accessor has bytes that no other reads. Being interleaved within one stride is not sharing."""
        buffer, start, end, stride, element_bytes = self._first_extents
        overlaps = (buffer == buffer[index]) & (start < end[index]) & (end > start[index])
        offset_in_stride = (start - start[index]) % stride[index]
        is_interleaved = (
            (stride == stride[index])
            & (offset_in_stride >= element_bytes[index])
            & (offset_in_stride + element_bytes <= stride)
        )
        return bool(buffer[index] >= 0 and (overlaps & ~is_interleaved).sum() == 1)  # it always overlaps itself


def _quantise(values: Array, accessor: JsonObject) -> Array:
    """The values in an accessor's component type. Integers are scaled if it is normalized, rounded and clipped."""
    dtype = np.dtype(COMPONENT_DTYPES[accessor["componentType"]])
    if dtype.kind == "f":
        return values.astype(dtype)
    limits = np.iinfo(dtype)
    scaled = np.nan_to_num(values) * (limits.max if accessor.get("normalized") else 1)
    return np.clip(np.round(scaled), max(limits.min, -limits.max), limits.max).astype(dtype)


def _updated_bounds(stored: Array, accessor: JsonObject) -> dict[str, list[float]]:
    """The min and max of `stored`, if the accessor states them. A bound that is still right keeps its spelling."""
    numbers = np.nan_to_num(stored)
    bounds = {}
    for name, actual in (("min", numbers.min(axis=0)), ("max", numbers.max(axis=0))):
        if name in accessor:
            bounds[name] = [old if np.float32(old) == new else new for old, new in zip(accessor[name], actual.tolist())]
    return bounds
