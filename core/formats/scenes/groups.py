"""Dividing a scene's nodes into the groups that are cleaned together: skeletons, other objects, and morphs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...clips.motion import ROTATION
from ...errors import RecoveryError
from ...maths import tree
from ...maths.arrays import Array
from ..limits import MAX_NESTING
from .model import Scene, SceneNode, moving_targets

MIN_ROTATING_CHAIN = 4  # rotating nodes, one below another, that make a skeleton where the file declares none
MIN_ACTOR_JOINTS = 10  # that a tree needs to be an actor of its own, beside a larger sibling
MIN_ACTOR_SHARE = 1 / 2  # of that sibling's joints, which it also needs
MAX_NON_SKELETAL_NODES = 500  # objects or morphs in one take


@dataclass(frozen=True, eq=False)
class NodeGroup:
    """The nodes that make the bones of one clip."""

    name: str
    nodes: list[int]  # parents first
    owned: set[int]  # those that it may change. The others carry several skeletons, and are cleaned as objects
    non_skeletal: bool = False


def group_nodes(scene: Scene) -> list[NodeGroup]:
    """A group for each skeleton with its ancestors, then groups of the other moving nodes, then of the morphs."""
    nodes = scene.nodes
    parents = np.array([node.parent for node in nodes], int)
    order = tree.top_down(parents)
    _check_depth(parents, order)
    moving = {target for animation in scene.animations for target in moving_targets(animation.channels)}
    is_joint = _declared_joints(nodes, order)
    is_joint |= _undeclared_joints(parents, order, is_joint, {node for node, kind in moving if kind == ROTATION})

    rank = {node: index for index, node in enumerate(order)}
    skeletons = {}
    for root, joints in _joints_by_actor(parents, order, is_joint).items():
        with_ancestors = {node for joint in joints for node in tree.lineage(parents, joint)}
        skeletons[root] = sorted(with_ancestors, key=rank.__getitem__)
    skeleton_counts = np.bincount([node for members in skeletons.values() for node in members], minlength=len(nodes))
    in_one_skeleton = skeleton_counts == 1

    groups = []
    for root, members in skeletons.items():
        # The object that holds a skeleton names it better than its hips do.
        holder = nodes[root].parent
        name = nodes[holder if holder >= 0 and in_one_skeleton[holder] else root].name
        groups.append(NodeGroup(name, members, owned={node for node in members if in_one_skeleton[node]}))
    others = sorted({target.node for target in moving if not in_one_skeleton[target.node]})
    groups += _non_skeletal_groups("objects", [node for node in others if not nodes[node].is_morph])
    groups += _non_skeletal_groups("morphs", [node for node in others if nodes[node].is_morph])
    return groups


def _per_node(parents: Array, value: int) -> Array:
    """An array of `value` for each node and one more, so that a root's parent, -1, indexes that default."""
    return np.full(len(parents) + 1, value)


def _check_depth(parents: Array, order: list[int]) -> None:
    """Raise if the nodes are nested deeper than the limit."""
    depths = _per_node(parents, 0)
    for node in order:
        depths[node] = depths[parents[node]] + 1
    if depths.max() > MAX_NESTING:
        raise RecoveryError(f"nodes are nested deeper than the limit of {MAX_NESTING}")


def _declared_joints(nodes: Sequence[SceneNode], order: list[int]) -> Array:
    """A mask of the file's joints and the empties below them, since exporters leave joints with no vertex unskinned."""
    is_joint = np.array([node.is_joint for node in nodes], bool)
    for index in order:
        node = nodes[index]
        if node.is_empty and node.parent >= 0 and is_joint[node.parent]:
            is_joint[index] = True
    return is_joint


def _undeclared_joints(parents: Array, order: list[int], is_joint: Array, rotating: set[int]) -> Array:
    """A mask of the skeletons that converters write as plain nodes: trees with a long chain of rotating nodes."""
    chain_lengths = _per_node(parents, 0)  # how many of the node and its ancestors rotate
    chain_roots = _per_node(parents, -1)  # the topmost of those
    for node in order:
        if is_joint[node]:
            continue
        parent = parents[node]
        chain_lengths[node] = chain_lengths[parent]
        chain_roots[node] = chain_roots[parent]
        if node in rotating:
            chain_lengths[node] += 1
            if not chain_lengths[parent]:
                chain_roots[node] = node
    return np.isin(chain_roots[:-1], chain_roots[chain_lengths >= MIN_ROTATING_CHAIN])


def _joints_by_actor(parents: Array, order: list[int], is_joint: Array) -> dict[int, list[int]]:
    """Each actor's joints, by its root joint. A small tree, such as an IK target, goes with its largest sibling."""
    roots = _per_node(parents, -1)
    trees = defaultdict(list)
    for node in order:
        roots[node] = roots[parents[node]]
        if is_joint[node]:
            if roots[node] < 0:
                roots[node] = node
            trees[int(roots[node])].append(node)
    largest_by_parent: dict[int, int] = {}
    for root in sorted(trees, key=lambda root: -len(trees[root])):
        largest_by_parent.setdefault(parents[root], root)
    actors: dict[int, list[int]] = defaultdict(list)
    for root, joints in trees.items():
        largest = largest_by_parent[parents[root]]
        is_actor = len(joints) >= max(MIN_ACTOR_JOINTS, MIN_ACTOR_SHARE * len(trees[largest]))
        actors[root if is_actor else largest] += joints
    return actors


def _non_skeletal_groups(name: str, nodes: list[int]) -> list[NodeGroup]:
    """The nodes in as few groups as MAX_NON_SKELETAL_NODES allows."""
    chunks = (nodes[start : start + MAX_NON_SKELETAL_NODES] for start in range(0, len(nodes), MAX_NON_SKELETAL_NODES))
    return [NodeGroup(name, chunk, owned=set(chunk), non_skeletal=True) for chunk in chunks]
