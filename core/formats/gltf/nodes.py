"""A glTF file's tree of nodes, as a scene's."""

import numpy as np

from ...maths import rotations
from ...maths.arrays import norm
from ..scenes.model import NodeTransform, SceneNode
from .container import JsonObject, resolve_index

HUMANOID_EXTENSIONS = ("VRM", "VRMC_vrm", "VRMC_vrm_animation")  # VRM 0, VRM 1 and VRMA


def read_nodes(gltf: JsonObject) -> list[SceneNode]:
    """A scene's node for each of the file's, in the same order."""
    nodes = gltf.get("nodes", [])
    joints = _joint_nodes(gltf)
    parents = [-1] * len(nodes)
    for index, node in enumerate(nodes):
        for child in node.get("children", ()):
            resolve_index(gltf, "nodes", child)  # raises if there is no such node
            parents[child] = index
    return [
        SceneNode(
            _node_name(gltf, index),
            parent,
            _local_transform(node),
            is_joint=index in joints,
            is_empty="mesh" not in node and "camera" not in node,
            is_animatable="matrix" not in node,
        )
        for index, (node, parent) in enumerate(zip(nodes, parents))
    ]


def morph_name(gltf: JsonObject, node: int, morph_target: int) -> str:
    """A name such as "Face.Smile" for one of a node's morph targets, or "Face.2" if its mesh does not name it."""
    mesh = resolve_index(gltf, "meshes", gltf["nodes"][node]["mesh"]) if "mesh" in gltf["nodes"][node] else {}
    extras = mesh.get("extras")
    names = extras.get("targetNames", ()) if isinstance(extras, dict) else ()
    return f"{_node_name(gltf, node)}.{names[morph_target] if morph_target < len(names) else morph_target}"


def _node_name(gltf: JsonObject, node: int) -> str:
    return str(gltf["nodes"][node].get("name") or f"Node_{node}")


def _joint_nodes(gltf: JsonObject) -> set[int]:
    """The nodes that are joints of a skin, or bones of a VRM humanoid, which needs no skin."""
    joints = {joint for skin in gltf.get("skins", ()) for joint in skin["joints"]}
    for name in HUMANOID_EXTENSIONS:
        bones = gltf.get("extensions", {}).get(name, {}).get("humanoid", {}).get("humanBones", ())
        if isinstance(bones, dict):  # VRM 0 has a list, and later versions an object by the bone's role
            bones = bones.values()
        joints |= {bone.get("node") for bone in bones}
    return joints


def _local_transform(node: JsonObject) -> NodeTransform:
    """A node's rotation with w first, its location and its scale, decomposed from its matrix if it has one."""
    if "matrix" in node:
        columns = np.array(node["matrix"], float).reshape(4, 4)[:, :3]
        axes = columns[:3]
        is_mirrored = np.linalg.det(np.nan_to_num(axes)) < 0
        scale = norm(axes) * (-1 if is_mirrored else 1)
        return NodeTransform(rotations.from_matrix(axes.T / np.where(scale, scale, 1)), columns[3], scale)
    rotation = np.roll(np.array(node.get("rotation", (0, 0, 0, 1)), float).reshape(4), 1)
    location, scale = np.array([node.get("translation", (0, 0, 0)), node.get("scale", (1, 1, 1))], float).reshape(2, 3)
    return NodeTransform(rotation, location, scale)
