"""A glTF file's tree of nodes."""

from typing import Any

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array, norm
from ..scenes.model import Node
from .container import item

HUMANOID_EXTENSIONS = ("VRM", "VRMC_vrm", "VRMC_vrm_animation")


def read(data: dict[str, Any]) -> list[Node]:
    nodes, joints = data.get("nodes", []), _joints(data)
    parents = [-1] * len(nodes)
    for index, node in enumerate(nodes):
        for child in node.get("children", ()):
            item(data, "nodes", child)
            parents[child] = index
    return [
        Node(
            _name(data, index),
            parent,
            _transform(node),
            is_joint=index in joints,
            is_bare="mesh" not in node and "camera" not in node,
            can_move="matrix" not in node,
        )
        for index, (node, parent) in enumerate(zip(nodes, parents))
    ]


def morph_name(data: dict[str, Any], node: int, place: int) -> str:
    mesh = item(data, "meshes", data["nodes"][node]["mesh"]) if "mesh" in data["nodes"][node] else {}
    names = extras.get("targetNames", ()) if isinstance(extras := mesh.get("extras"), dict) else ()
    return f"{_name(data, node)}.{names[place] if place < len(names) else place}"


def _name(data: dict[str, Any], node: int) -> str:
    return str(data["nodes"][node].get("name") or f"Node_{node}")


def _joints(data: dict[str, Any]) -> set[int]:
    """Those of the skins, and of a VRM humanoid, which needs no skin."""
    joints = {joint for skin in data.get("skins", ()) for joint in skin["joints"]}
    for name in HUMANOID_EXTENSIONS:
        bones = data.get("extensions", {}).get(name, {}).get("humanoid", {}).get("humanBones", ())
        joints |= {bone.get("node") for bone in (bones.values() if isinstance(bones, dict) else bones)}
    return joints


def _transform(node: dict[str, Any]) -> tuple[Array, Array, Array]:
    if "matrix" in node:
        columns = np.array(node["matrix"], float).reshape(4, 4)[:, :3]
        scale = norm(columns[:3]) * np.where(np.linalg.det(np.nan_to_num(columns[:3])) < 0, -1, 1)
        return rotations.from_matrix(columns[:3].T / np.where(scale, scale, 1)), columns[3], scale
    rotation = np.roll(np.array(node.get("rotation", (0, 0, 0, 1)), float).reshape(4), 1)
    location, scale = np.array([node.get("translation", (0, 0, 0)), node.get("scale", (1, 1, 1))], float).reshape(2, 3)
    return rotation, location, scale
