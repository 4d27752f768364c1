"""glTF, GLB, VRM and VRMA files, whose keys are changed where they lie."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...clips.keyed import ARRIVING, LEAVING
from ...clips.motion import LOCATION, ROTATION
from ...maths.arrays import Array
from ..document import Document
from ..limits import check_size
from ..scenes import model, takes
from ..scenes.keys import QUATERNION, Keys
from ..scenes.model import Animation, Channels, Node
from . import compacting, nodes
from .accessors import FLOAT, Accessors
from .container import Container, item

PATHS = ("rotation", "translation", "scale")  # in the order of the kinds of channel
WEIGHTS = "weights"
TIMES = {"componentType": FLOAT, "type": "SCALAR", "min": [np.nan], "max": [np.nan]}


def load(path: Path) -> Document:
    file = _File(Container(path))
    scene = takes.Scene(file.nodes, file.animations, metre=1, sure_cubics=True)
    return takes.document(scene, file.container.allowance, file.write, file.container.warnings)


class _File:
    def __init__(self, container: Container) -> None:
        self.container, self.json, self.accessors = container, container.json, Accessors(container)
        self.nodes: list[Node] = nodes.read(self.json)
        self._morphs: dict[tuple[int, int], int] = {}  # a node and one of its weights: the node that stands for it
        self.animations = [
            Animation(str(animation.get("name") or f"Animation {index}"), self._channels(animation))
            for index, animation in enumerate(self.json.get("animations", ()))
        ]

    def _channels(self, animation: dict[str, Any]) -> Channels:
        channels: Channels = {}
        for (node, path), channel in self._targets(animation).items():
            keys = self._keys(item(animation, "samplers", channel["sampler"]), path)
            if path != WEIGHTS:
                channels[node, PATHS.index(path)] = [keys]
                continue
            check_size(self.container.path, 0, keys.values.shape[1])
            for place in range(keys.values.shape[1]):
                if (node, place) not in self._morphs:
                    self._morphs[node, place] = len(self.nodes)
                    self.nodes.append(model.morph(nodes.morph_name(self.json, node, place), full_weight=1))
                weight = replace(keys, values=keys.values[:, [place]], slopes=keys.slopes[..., [place]])
                channels[self._morphs[node, place], LOCATION] = model.as_location(weight)
        return channels

    def _targets(self, animation: dict[str, Any]) -> dict[tuple[int, str], dict[str, Any]]:
        """Channels that an extension aims at something else are left out."""
        found = {}
        for channel in animation["channels"]:
            if "node" in (target := channel["target"]) and target["path"] in (*PATHS, WEIGHTS):
                item(self.json, "nodes", target["node"])
                found[target["node"], target["path"]] = channel
        return found

    def _keys(self, sampler: dict[str, Any], path: str) -> Keys:
        times, mode = self.accessors.read(sampler["input"])[:, 0], sampler.get("interpolation", "LINEAR")
        values = self.accessors.read(sampler["output"]).reshape(len(times), 3 if mode == "CUBICSPLINE" else 1, -1)
        if path != WEIGHTS and values.shape[2] != (QUATERNION if path == PATHS[ROTATION] else 3):
            raise ValueError(f"a {path} has {values.shape[2]} components")
        if path == PATHS[ROTATION]:
            values = np.roll(values, 1, axis=-1)  # glTF puts w last
        if mode == "CUBICSPLINE":
            return Keys.of(times, values[:, 1], slopes=np.nan_to_num(values[:, ::2], posinf=0, neginf=0))
        return Keys.of(times, values[:, 0], holds=mode == "STEP")

    def write(self, target: Path, edits: takes.Edits) -> None:
        owners = {node: owner for owner, node in self._morphs.items()}
        is_reduced = any(new[0].is_fitted for _, new in edits.values())
        used = set(self.accessors.users() if is_reduced else ())
        weights: dict[tuple[int, int], dict[int, Keys]] = defaultdict(dict)
        for (animation, (node, kind)), (old, new) in edits.items():
            if node in owners:
                weights[animation, owners[node][0]][owners[node][1]] = new[0]
            else:
                self._write(self.json["animations"][animation], node, PATHS[kind], old[0], new[0])
        for (index, node), changed in weights.items():
            animation = self.json["animations"][index]
            before = self._keys(animation["samplers"][self._targets(animation)[node, WEIGHTS]["sampler"]], WEIGHTS)
            after = replace(before, values=before.values.copy(), slopes=before.slopes.copy())
            for place, weight in changed.items():
                after.values[:, [place]], after.slopes[..., [place]] = weight.values, weight.slopes
            self._write(animation, node, WEIGHTS, before, after)
        if is_reduced:
            compacting.drop(self.accessors, used - set(self.accessors.users()))
        self.container.save(target)

    def _write(self, animation: dict[str, Any], node: int, path: str, old: Keys, new: Keys) -> None:
        samplers, channel = animation["samplers"], self._targets(animation).get((node, path))
        retimed = new.is_fitted or len(new.times) != len(old.times)
        sampler = samplers[channel["sampler"]] if channel else {}
        mode = sampler.get("interpolation", "LINEAR") if old.varies or not retimed else "LINEAR"
        values = _stored(new, mode, path)
        like = {"componentType": FLOAT, "type": "SCALAR" if path == WEIGHTS else f"VEC{values.shape[-1]}"}
        if channel and sum(other["sampler"] == channel["sampler"] for other in animation["channels"]) == 1:
            sampler["output"] = (
                self.accessors.add(values, like) if new.is_fitted else self.accessors.write(sampler["output"], values)
            )
        else:
            if not channel:
                animation["channels"].append(channel := {"target": {"node": node, "path": path}})
            channel["sampler"], sampler = len(samplers), sampler | {"output": self.accessors.add(values, like)}
            samplers.append(sampler)
        if retimed:
            sampler |= {"input": self.accessors.add(new.times, TIMES), "interpolation": mode}


def _stored(keys: Keys, mode: str, path: str) -> Array:
    values, slopes = keys.values, np.nan_to_num(keys.slopes)
    if mode == "CUBICSPLINE":
        values = np.stack([slopes[:, ARRIVING], values, slopes[:, LEAVING]], axis=1)
    return np.roll(values, -1, axis=-1) if path == PATHS[ROTATION] else values
