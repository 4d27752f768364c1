"""Reading a glTF file's animations as a `Scene`, and writing changed curves back into their samplers.

An animation's channel joins a node's property, its path, to a sampler. That names an input accessor for the keys'
times, and an output accessor for their values.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...clips.keyed import ARRIVING, LEAVING
from ...clips.motion import LOCATION
from ...maths.arrays import Array
from ..limits import check_joint_count
from ..scenes.curves import QUATERNION_COMPONENTS, SceneCurve
from ..scenes.edits import SceneEdits
from ..scenes.model import Channels, ChannelTarget, Scene, SceneAnimation, morph_node, weight_as_location
from .accessors import FLOAT_COMPONENT, GltfAccessors
from .compaction import remove_accessors
from .container import GltfContainer, JsonObject, resolve_index
from .nodes import morph_name, read_nodes

TRANSFORM_PATHS = ("rotation", "translation", "scale")  # indexed by ROTATION, LOCATION and SCALE
WEIGHTS_PATH = "weights"
POINTER_EXTENSION = "KHR_animation_pointer"  # names a channel's target by a JSON pointer
_NODE_POINTER = re.compile(r"/nodes/(?P<node>[0-9]{1,9})/(?P<path>\w+)")
# The fields of a new input accessor. glTF requires its bounds, which are filled in as it is stored.
INPUT_ACCESSOR_FIELDS = {"componentType": FLOAT_COMPONENT, "type": "SCALAR", "min": [np.nan], "max": [np.nan]}


class _MorphWeight(NamedTuple):
    """One of the weights that a node gives to its mesh's morph targets."""

    mesh_node: int
    morph_target: int


class GltfAnimationData:
    """A glTF file's `scene`, and the JSON behind it that `write` must change."""

    def __init__(self, container: GltfContainer) -> None:
        self._container = container
        self._json = container.json
        self._accessors = GltfAccessors(container)
        self._nodes = read_nodes(self._json)  # the file's own, and then one for each animated weight
        self._node_of_weight: dict[_MorphWeight, int] = {}
        animations = [
            SceneAnimation(str(animation.get("name") or f"Animation {index}"), self._read_channels(animation))
            for index, animation in enumerate(self._json.get("animations", ()))
        ]
        self.scene = Scene(self._nodes, animations, units_per_metre=1, has_reliable_cubics=True)

    def _read_channels(self, animation: JsonObject) -> Channels:
        """An animation's curves. A channel of weights becomes a channel for each weight, on a node of its own."""
        channels: Channels = {}
        for (node, path), channel in self._channels_by_target(animation).items():
            curve = self._read_sampler(resolve_index(animation, "samplers", channel["sampler"]), path)
            if path != WEIGHTS_PATH:
                channels[ChannelTarget(node, TRANSFORM_PATHS.index(path))] = [curve]
                continue
            check_joint_count(self._container.path, curve.components)
            for morph in range(curve.components):
                weight = replace(curve, values=curve.values[:, [morph]], slopes=curve.slopes[..., [morph]])
                target = ChannelTarget(self._ensure_morph_node(_MorphWeight(node, morph)), LOCATION)
                channels[target] = weight_as_location(weight)
        return channels

    def _ensure_morph_node(self, weight: _MorphWeight) -> int:
        """The index of the scene's node that stands for a weight, which is added if there is none yet."""
        if weight not in self._node_of_weight:
            self._node_of_weight[weight] = len(self._nodes)
            name = morph_name(self._json, weight.mesh_node, weight.morph_target)
            self._nodes.append(morph_node(name, full_weight=1))
        return self._node_of_weight[weight]

    def _channels_by_target(self, animation: JsonObject) -> dict[tuple[int, str], JsonObject]:
        """An animation's channels by node and path, without those that an extension aims at something else."""
        channels = {}
        for channel in animation["channels"]:
            target = channel["target"]
            if target.get("path") == "pointer":
                target = _pointed_target(target)
            if "node" in target and target["path"] in (*TRANSFORM_PATHS, WEIGHTS_PATH):
                resolve_index(self._json, "nodes", target["node"])  # raises if there is no such node
                channels[target["node"], target["path"]] = channel
        return channels

    def _read_sampler(self, sampler: JsonObject, path: str) -> SceneCurve:
        """The curve of a sampler that drives this path."""
        times = self._accessors.read(sampler["input"])[:, 0]
        interpolation = sampler.get("interpolation", "LINEAR")
        # A cubic spline stores three elements for each key: the in-tangent, the value and the out-tangent.
        is_cubic = interpolation == "CUBICSPLINE"
        output = self._accessors.read(sampler["output"]).reshape(len(times), 3 if is_cubic else 1, -1)
        components = output.shape[2]
        if path != WEIGHTS_PATH and components != (QUATERNION_COMPONENTS if path == "rotation" else 3):
            raise ValueError(f"a {path} has {components} components")
        if path == "rotation":
            output = np.roll(output, 1, axis=-1)  # glTF puts w last
        if is_cubic:
            return SceneCurve.from_keys(times, output[:, 1], slopes=np.nan_to_num(output[:, ::2], posinf=0, neginf=0))
        return SceneCurve.from_keys(times, output[:, 0], is_step=interpolation == "STEP")

    def write(self, destination: Path, edits: SceneEdits) -> None:
        """Save the file at `destination` with the edited curves. After key reduction, the old keys' bytes go."""
        weight_of_node = {node: weight for weight, node in self._node_of_weight.items()}
        is_reduced = any(edit.new[0].is_reduced for edit in edits.values())
        used_before = set(self._accessors.count_uses()) if is_reduced else set()
        # All of a node's weights share one sampler, so they are gathered by animation and node, and written together.
        new_weights: dict[tuple[int, int], dict[int, SceneCurve]] = defaultdict(dict)
        for (index, target), edit in edits.items():
            if target.node in weight_of_node:
                weight = weight_of_node[target.node]
                new_weights[index, weight.mesh_node][weight.morph_target] = edit.new[0]
            else:
                animation = self._json["animations"][index]
                self._write_channel(animation, target.node, TRANSFORM_PATHS[target.kind], edit.old[0], edit.new[0])
        for (index, node), curves in new_weights.items():
            self._write_weights(self._json["animations"][index], node, curves)
        if is_reduced:
            remove_accessors(self._accessors, used_before - set(self._accessors.count_uses()))
        self._container.save(destination)

    def _write_weights(self, animation: JsonObject, node: int, curves: dict[int, SceneCurve]) -> None:
        """Store new `curves`, given by morph target, for some of a node's weights."""
        channel = self._channels_by_target(animation)[node, WEIGHTS_PATH]
        old = self._read_sampler(animation["samplers"][channel["sampler"]], WEIGHTS_PATH)
        values = old.values.copy()
        slopes = old.slopes.copy()
        for morph, curve in curves.items():
            values[:, [morph]] = curve.values
            slopes[..., [morph]] = curve.slopes
        self._write_channel(animation, node, WEIGHTS_PATH, old, replace(old, values=values, slopes=slopes))

    def _write_channel(self, animation: JsonObject, node: int, path: str, old: SceneCurve, new: SceneCurve) -> None:
        """Store a channel's `new` curve. It gets a sampler of its own if it had none, or shared one."""
        samplers = animation["samplers"]
        channel = self._channels_by_target(animation).get((node, path))
        sampler = samplers[channel["sampler"]] if channel else {}
        has_new_times = new.is_reduced or len(new.times) != len(old.times)
        interpolation = sampler.get("interpolation", "LINEAR")
        if has_new_times and not old.varies:  # a constant curve's says nothing about how new keys should be joined
            interpolation = "LINEAR"
        output = _sampler_output(new, interpolation, path)
        element_type = "SCALAR" if path == WEIGHTS_PATH else f"VEC{output.shape[-1]}"
        output_fields = {"componentType": FLOAT_COMPONENT, "type": element_type}

        if not channel or _shares_sampler(animation, channel):
            if not channel:
                channel = {"target": {"node": node, "path": path}}
                animation["channels"].append(channel)
            channel["sampler"] = len(samplers)
            sampler = sampler | {"output": self._accessors.add(output, output_fields)}
            samplers.append(sampler)
        elif new.is_reduced:
            sampler["output"] = self._accessors.add(output, output_fields)
        else:
            sampler["output"] = self._accessors.write(sampler["output"], output)
        if has_new_times:
            sampler["input"] = self._accessors.add(new.times, INPUT_ACCESSOR_FIELDS)
            sampler["interpolation"] = interpolation


def _pointed_target(target: JsonObject) -> JsonObject:
    """The plain target for one that is given by a pointer. Empty unless that is to a whole property of a node."""
    match = _NODE_POINTER.fullmatch(target.get("extensions", {}).get(POINTER_EXTENSION, {}).get("pointer", ""))
    return {"node": int(match["node"]), "path": match["path"]} if match else {}


def _shares_sampler(animation: JsonObject, channel: JsonObject) -> bool:
    """Whether another channel of the animation uses this one's sampler."""
    return [other["sampler"] for other in animation["channels"]].count(channel["sampler"]) > 1


def _sampler_output(curve: SceneCurve, interpolation: str, path: str) -> Array:
    """A curve's values as a sampler stores them: with w last, and for a cubic spline between their tangents."""
    output = curve.values
    if interpolation == "CUBICSPLINE":
        slopes = np.nan_to_num(curve.slopes)
        output = np.stack([slopes[:, ARRIVING], output, slopes[:, LEAVING]], axis=1)
    return np.roll(output, -1, axis=-1) if path == "rotation" else output
