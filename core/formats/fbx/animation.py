"""Reading an FBX file's objects as a `Scene`, and writing changed curves back into them.

An AnimationStack has AnimationLayers. A layer has an AnimationCurveNode for each animated property, and that has an
AnimationCurve for each component.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...clips.motion import LOCATION
from ..scenes.curves import SceneCurve
from ..scenes.edits import SceneEdits
from ..scenes.model import Channels, ChannelTarget, Scene, SceneAnimation, SceneNode, morph_node, weight_as_location
from .curves import FbxCurveCodec
from .nodes import TRANSFORM_PROPERTIES, node_from_model
from .objects import FbxObject, FbxObjectGraph
from .records import FbxRecordDraft, FbxSyntax

AXIS_COMPONENTS = ("d|X", "d|Y", "d|Z")  # the properties of a transform's curve node
WEIGHT_PROPERTY = "DeformPercent"  # of a BlendShapeChannel
FULL_WEIGHT = 100  # per cent
CENTIMETRES_PER_METRE = 100
BYTES_PER_CHANNEL = 1000  # of memory, even without keys


@dataclass(frozen=True, eq=False)
class _FbxLayer:
    """An AnimationLayer, with the AnimationCurveNode and the curves of each target that it animates."""

    object: FbxObject
    curve_nodes: dict[ChannelTarget, FbxObject]
    channels: Channels

    @property
    def has_keys(self) -> bool:
        return any(len(curve.times) for curves in self.channels.values() for curve in curves)


class FbxAnimationData:
    """An FBX file's `scene`, and the objects behind it that `write` must change."""

    def __init__(self, syntax: FbxSyntax) -> None:
        self._budget = syntax.budget
        self._graph = FbxObjectGraph(syntax)
        self._codec = FbxCurveCodec(syntax)
        morphs = [deformer for deformer in self._graph.of_kind("Deformer") if deformer.subtype == "BlendShapeChannel"]
        self._node_objects = [*self._graph.of_kind("Model"), *morphs]  # the object behind each of the scene's nodes
        self._node_by_id = {node_object.id: node for node, node_object in enumerate(self._node_objects)}
        self._model_template = self._graph.template_properties("Model")
        self._nodes = [self._read_node(node_object) for node_object in self._node_objects]
        self._curves_by_id: dict[int, SceneCurve | None] = {}  # one curve may drive several properties

        self.warnings: list[str] = []
        self._layers: list[_FbxLayer] = []  # the one that is cleaned in each of the scene's animations
        animations = []
        for stack in self._graph.of_kind("AnimationStack"):
            layers = [self._read_layer(layer) for layer, _ in self._graph.sources(stack, "AnimationLayer")]
            keyed_layers = [layer for layer in layers if layer.has_keys]
            if keyed_layers:
                self._layers.append(keyed_layers[0])
                animations.append(SceneAnimation(stack.name, keyed_layers[0].channels))
            if len(keyed_layers) > 1:
                self.warnings.append(f"Only the lowest layer of {stack.name} is cleaned, and those above it are kept")

        settings = self._graph.properties(syntax.root.find("GlobalSettings"))
        centimetres_per_unit = settings.get("UnitScaleFactor", [1])[0] or 1
        # Tangents' weights are not read, and Blender and others play only straight lines between the keys.
        self.scene = Scene(
            self._nodes, animations, CENTIMETRES_PER_METRE / centimetres_per_unit, has_reliable_cubics=False
        )

    def _read_node(self, node_object: FbxObject) -> SceneNode:
        """The scene's node for a Model or a BlendShapeChannel."""
        if node_object.kind != "Model":
            return morph_node(node_object.name, FULL_WEIGHT)
        parent = -1
        for destination, property_name in self._graph.destinations(node_object):
            if destination.kind == "Model" and not property_name:
                parent = self._node_by_id[destination.id]
                break
        properties = self._model_template | self._graph.properties(node_object.record)
        return node_from_model(node_object.name, node_object.subtype, parent, properties)

    def _read_layer(self, layer: FbxObject) -> _FbxLayer:
        curve_nodes = {}
        channels = {}
        for curve_node, _ in self._graph.sources(layer, "AnimationCurveNode"):
            for destination, property_name in self._graph.destinations(curve_node):
                self._budget.spend(BYTES_PER_CHANNEL)
                target = self._target(destination, property_name)
                if target is not None:
                    curve_nodes[target] = curve_node
                    channels[target] = self._read_channel(curve_node, target)
        return _FbxLayer(layer, curve_nodes, channels)

    def _target(self, owner: FbxObject, property_name: str) -> ChannelTarget | None:
        """The target for an object's property, or None unless it is a Model's transform or a morph's weight."""
        node = self._node_by_id.get(owner.id)
        if node is None:
            return None
        if owner.kind != "Model":
            return ChannelTarget(node, LOCATION) if property_name == WEIGHT_PROPERTY else None
        if property_name in TRANSFORM_PROPERTIES:
            return ChannelTarget(node, TRANSFORM_PROPERTIES.index(property_name))
        return None

    def _components(self, target: ChannelTarget) -> tuple[str, ...]:
        """The properties of a target's curve node that curves connect to."""
        return (f"d|{WEIGHT_PROPERTY}",) if self._nodes[target.node].is_morph else AXIS_COMPONENTS

    def _curves_by_component(self, curve_node: FbxObject) -> dict[str, FbxObject]:
        return {component: curve for curve, component in self._graph.sources(curve_node, "AnimationCurve")}

    def _read_channel(self, curve_node: FbxObject, target: ChannelTarget) -> list[SceneCurve]:
        """A curve for each component. One without keys has the value that the curve node states, or the Model's."""
        node = self._nodes[target.node]
        stated = self._graph.properties(curve_node.record)
        keyed = {}
        for component, curve_object in self._curves_by_component(curve_node).items():
            if curve_object.id not in self._curves_by_id:
                self._curves_by_id[curve_object.id] = self._codec.read(curve_object.record)
            keyed[component] = self._curves_by_id[curve_object.id]
        curves = []
        for component, default in zip(self._components(target), node.default[target.kind]):
            curve = keyed.get(component)
            if curve is None:
                curve = SceneCurve.constant(np.array(stated.get(component, [default])[:1], float).reshape(1))
            curves.append(curve)
        return weight_as_location(curves[0]) if node.is_morph else curves

    def write(self, path: Path, edits: SceneEdits) -> None:
        """Save the file at `path` with the edited curves, adding any curve or curve node that it lacks."""
        written_ids = set()
        for (animation, target), edit in edits.items():
            layer = self._layers[animation]
            if target in layer.curve_nodes:
                curve_node_id = layer.curve_nodes[target].id
                curve_objects = self._curves_by_component(layer.curve_nodes[target])
            else:
                curve_node_id = self._add_curve_node(layer.object, target)
                curve_objects = {}
            for component, old, new in zip(self._components(target), edit.old, edit.new):
                if new is old:
                    continue
                curve_object = curve_objects.get(component)
                if curve_object is None:
                    curve_id = self._graph.add("AnimationCurve", "AnimCurve::", self._codec.draft_records(new))
                    self._graph.connect(curve_id, curve_node_id, component)
                elif curve_object.id not in written_ids:  # one that drives two properties takes the first's values
                    written_ids.add(curve_object.id)
                    self._codec.write(curve_object.record, old, new)
        path.write_bytes(self._graph.to_bytes())

    def _add_curve_node(self, layer: FbxObject, target: ChannelTarget) -> int:
        """Give a layer an AnimationCurveNode for a rotation or a location that it did not animate. Returns its id."""
        defaults = self._nodes[target.node].default[target.kind].tolist()
        properties = [
            FbxRecordDraft("P", [component, "Number", "", "A", value])
            for component, value in zip(AXIS_COMPONENTS, defaults)
        ]
        name = "AnimCurveNode::T" if target.kind == LOCATION else "AnimCurveNode::R"
        curve_node_id = self._graph.add("AnimationCurveNode", name, [FbxRecordDraft("Properties70", [], properties)])
        self._graph.connect(curve_node_id, layer.id)
        self._graph.connect(curve_node_id, self._node_objects[target.node].id, TRANSFORM_PROPERTIES[target.kind])
        return curve_node_id
