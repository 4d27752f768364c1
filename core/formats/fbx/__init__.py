"""FBX files, binary and ASCII, whose keys are changed where they lie."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...clips.motion import LOCATION
from ...errors import NeedsBlender
from ..document import Document
from ..limits import Allowance, read_bytes
from ..scenes import model, takes
from ..scenes.keys import Keys
from ..scenes.model import Animation, Channels, Node, Target
from ..text import wide_encoding
from . import binary, nodes
from .ascii import Ascii
from .curves import Curves
from .objects import Object, Objects
from .records import Draft, Syntax

OLDEST_VERSION = 7000
TICKS, NEW_TICKS, NEW_SINCE = 46_186_158_000, 141_120_000, 8000  # in a second
AXES, WEIGHT, PERCENT = ("d|X", "d|Y", "d|Z"), "DeformPercent", 100
CENTIMETRES = 100  # in a metre
CHANNEL_BYTES = 1000  # in memory, even without keys


def load(path: Path) -> Document:
    data = read_bytes(path)
    allowance = Allowance(path, len(data))
    if data.startswith(binary.MAGIC):
        syntax: Syntax = binary.Binary(data, allowance)
    else:
        syntax = Ascii(data.decode(wide).encode() if (wide := wide_encoding(data)) else data, allowance)
    if syntax.version < OLDEST_VERSION:
        raise NeedsBlender(f"is FBX {syntax.version / 1000:.1f}, older than version 7")
    file = _File(syntax)
    unit = file.objects.properties(syntax.root.find("GlobalSettings")).get("UnitScaleFactor", [1])[0]
    # Tangents' weights are not read, and Blender and others play only straight lines between the keys.
    scene = takes.Scene(file.nodes, file.animations, CENTIMETRES / (unit or 1), sure_cubics=False)
    return takes.document(scene, allowance, file.write, file.warnings)


@dataclass(frozen=True, eq=False)
class _Layer:
    """Where one take's curves are."""

    layer: Object
    holders: dict[Target, Object]  # each gathers the curves of one property


class _File:
    def __init__(self, syntax: Syntax) -> None:
        self.objects, self.warnings = Objects(syntax), list[str]()
        self.curves = Curves(syntax, _ticks_in_a_second(syntax), isinstance(syntax, Ascii))
        morphs = [found for found in self.objects.of_kind("Deformer") if found.subtype == "BlendShapeChannel"]
        self._owners = [*self.objects.of_kind("Model"), *morphs]
        self._places = {owner.id: place for place, owner in enumerate(self._owners)}
        self._defaults = self.objects.defaults("Model")
        self.nodes = [self._node(owner) for owner in self._owners]
        self._read: dict[int, Keys | None] = {}  # one curve may drive several properties
        self.animations, self._layers = list[Animation](), list[_Layer]()
        for stack in self.objects.of_kind("AnimationStack"):
            layers = [self._layer(layer) for layer, _ in self.objects.sources(stack, "AnimationLayer")]
            if keyed := [pair for pair in layers if any(len(c.times) for each in pair[1].values() for c in each)]:
                self._layers.append(keyed[0][0])
                self.animations.append(Animation(stack.name, keyed[0][1]))
            if len(keyed) > 1:
                self.warnings.append(f"Only the lowest layer of {stack.name} is cleaned, and those above it are kept")

    def _node(self, owner: Object) -> Node:
        if owner.kind != "Model":
            return model.morph(owner.name, PERCENT)
        above = (found for found, to in self.objects.targets(owner) if found.kind == "Model" and not to)
        parent = next((self._places[found.id] for found in above), -1)
        return nodes.read(owner.name, owner.subtype, parent, self._defaults | self.objects.properties(owner.record))

    def _layer(self, layer: Object) -> tuple[_Layer, Channels]:
        holders, channels = {}, {}
        for holder, _ in self.objects.sources(layer, "AnimationCurveNode"):
            for owner, to in self.objects.targets(holder):
                self.objects.syntax.allowance.spend(CHANNEL_BYTES)
                if owner.id in self._places and to in (nodes.PROPERTIES if owner.kind == "Model" else [WEIGHT]):
                    target = self._places[owner.id], LOCATION if to == WEIGHT else nodes.PROPERTIES.index(to)
                    holders[target], channels[target] = holder, self._curves(holder, target)
        return _Layer(layer, holders), channels

    def _components(self, node: int) -> tuple[str, ...]:
        return (f"d|{WEIGHT}",) if self.nodes[node].full_weight else AXES

    def _held_by(self, holder: Object) -> dict[str, Object]:
        return {to: curve for curve, to in self.objects.sources(holder, "AnimationCurve")}

    def _curves(self, holder: Object, target: Target) -> list[Keys]:
        """A component without keys has the value that its holder states, or else the model's."""
        stated, (node, kind) = self.objects.properties(holder.record), target
        found = self._held_by(holder)
        self._read |= {one.id: self.curves.read(one.record) for one in found.values() if one.id not in self._read}
        curves = [
            (self._read[found[to].id] if to in found else None)
            or Keys.none(np.array(stated.get(to, [unkeyed])[:1], float).reshape(1))
            for to, unkeyed in zip(self._components(node), self.nodes[node].unkeyed[kind])
        ]
        return model.as_location(curves[0]) if self.nodes[node].full_weight else curves

    def write(self, target: Path, edits: takes.Edits) -> None:
        written: set[int] = set()
        for (animation, (node, kind)), (old, new) in edits.items():
            layer = self._layers[animation]
            holder = layer.holders.get((node, kind))
            found = self._held_by(holder) if holder else {}
            holder_id = holder.id if holder else self._add_holder(layer.layer, node, kind)
            for to, before, after in zip(self._components(node), old, new):
                if after is before or (to in found and found[to].id in written):
                    continue
                if to in found:
                    written.add(found[to].id)  # one that drives two properties can take only one's values
                    self.curves.write(found[to].record, before, after)
                else:
                    curve = self.objects.add("AnimationCurve", "AnimCurve::", self.curves.draft(after))
                    self.objects.connect(curve, holder_id, to)
        target.write_bytes(self.objects.finished())

    def _add_holder(self, layer: Object, node: int, kind: int) -> int:
        values = self.nodes[node].unkeyed[kind].tolist()
        stated: list[Draft] = [("P", [axis, "Number", "", "A", value], []) for axis, value in zip(AXES, values)]
        holder = self.objects.add("AnimationCurveNode", f"AnimCurveNode::{'RT'[kind]}", [("Properties70", [], stated)])
        self.objects.connect(holder, layer.id)
        self.objects.connect(holder, self._owners[node].id, nodes.PROPERTIES[kind])
        return holder


def _ticks_in_a_second(syntax: Syntax) -> int:
    stated = syntax.root.find("FBXHeaderExtension", "OtherFlags", "TCDefinition")
    is_new = syntax.version >= NEW_SINCE or (stated is not None and syntax.properties(stated) == [0])
    return NEW_TICKS if is_new else TICKS
