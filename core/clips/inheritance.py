"""How a bone with an `Inheritance` rule follows its parent.

The rules are Blender's Inherit Rotation, Inherit Scale and Local Location, and UNSCALED, which some scene files need.
"""

from typing import NamedTuple

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, cross, norm, unit
from .motion import UNSCALED, Inheritance, Motion, Skeleton


class InheritedSpaces(NamedTuple):
    """What a bone takes from its parent, in the world."""

    rotation_axes: Array  # (frames, 3, 3): the axes that the bone's rotation and scale act in
    translation_axes: Array  # (frames, 3, 3): the axes that its translation acts in
    local_scale: Array  # (frames, 3) or (3,): a further scale along its own axes, after its rotation


def inherited_spaces(motion: Motion, bone: int, rule: Inheritance, world_axes: Array) -> InheritedSpaces:
    """The spaces in which a `bone` rotates and translates under its `rule`.

    `world_axes` (bones, frames, 3, 3) must already hold the posed axes of the bone's ancestors.
    """
    skeleton = motion.skeleton
    parent = motion.parents[bone]
    parent_axes = world_axes[parent]
    rest = rotations.to_matrix(skeleton.rest_rotations[bone])
    if rule.scale == UNSCALED and motion.scales is not None:
        parent_scale = motion.scales[:, parent, None]
        unscaled_axes = parent_axes / np.where(parent_scale, parent_scale, 1)
        return InheritedSpaces(unscaled_axes @ rest, parent_axes @ rest, np.ones(3))

    # Blender's rules apply within the armature. The object that carries it, the root, is inherited in full.
    root, parent_at_rest = _root_and_rest_axes(skeleton, int(parent))
    object_axes = world_axes[root]
    axes, local_scale = _filtered_by_rule(np.linalg.pinv(object_axes) @ parent_axes, parent_at_rest, rule)
    axes = axes @ rest
    if rule.scale == "FIX_SHEAR":
        axes, sizes = _unshear(axes)
        axes = axes * sizes[:, None]
    translation_axes = parent_axes @ rest if rule.local_location else parent_axes
    return InheritedSpaces(object_axes @ axes, translation_axes, local_scale)


def _root_and_rest_axes(skeleton: Skeleton, bone: int) -> tuple[int, Array]:
    """The root above a bone, and the bone's axes (3, 3) at rest in that root's frame."""
    axes = np.eye(3)
    while skeleton.parents[bone] >= 0:
        axes = rotations.to_matrix(skeleton.rest_rotations[bone]) @ axes
        bone = skeleton.parents[bone]
    return bone, axes


def _filtered_by_rule(parent_axes: Array, parent_at_rest: Array, rule: Inheritance) -> tuple[Array, Array]:
    """What the `rule` lets through of the parent's axes (frames, 3, 3), and the scale that goes to the bone's own."""
    sizes = np.maximum(norm(parent_axes.swapaxes(1, 2)), 1e-30)
    volume = np.abs(np.linalg.det(parent_axes))
    unsheared_sizes = sizes * np.cbrt(volume / sizes.prod(axis=1))[:, None]
    if rule.rotation:
        axes = parent_axes
        if rule.scale in ("NONE", "AVERAGE", "ALIGNED"):
            axes, sizes = _unshear(parent_axes)
        elif rule.scale == "NONE_LEGACY":
            axes = parent_axes / sizes[:, None]
    else:
        axes = parent_at_rest[None]
        if rule.scale == "FULL":
            axes = parent_at_rest * sizes[:, None]
        elif rule.scale == "FIX_SHEAR":
            axes = parent_at_rest * unsheared_sizes[:, None]
        sizes = unsheared_sizes
    if rule.scale == "AVERAGE":
        axes = axes * np.cbrt(volume)[:, None, None]
    return axes, sizes if rule.scale == "ALIGNED" else np.ones(3)


def _unshear(matrices: Array) -> tuple[Array, Array]:
    """Split matrices (..., 3, 3) into orthonormal axes and their sizes (..., 3). Y's direction and the volume stay."""
    x, y, z = np.moveaxis(matrices, -1, 0)
    along = unit(y)
    x = x - along * (x * along).sum(axis=-1, keepdims=True)
    z = z - along * (z * along).sum(axis=-1, keepdims=True)
    bisector, across = unit(unit(x) + unit(z)), unit(unit(x) - unit(z))
    axes = np.stack([(bisector + across) / np.sqrt(2), along, (bisector - across) / np.sqrt(2)], axis=-1)
    shrink = np.sqrt(norm(cross(unit(x), unit(z))))  # of X and of Z, so that they span the same area once square
    return axes, np.stack([norm(x) * shrink, norm(y), norm(z) * shrink], axis=-1)
