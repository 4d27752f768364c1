"""Forward kinematics: from local poses to where the bones are in the world."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..maths import rotations, tree
from ..maths.arrays import Array, batches, cross, norm, unit
from ..steps import Steps
from .motion import UNSCALED, Inheritance, Motion, Points, Skeleton


def world_poses(motion: Motion) -> tuple[Array, Array]:
    """Every bone's axes (frames, bones, 3, 3), scale included, and head (frames, bones, 3)."""
    skeleton, rules = motion.skeleton, motion.skeleton.inheritance or {}
    rests, bones, frames = rotations.to_matrix(skeleton.rest_rotations), len(motion.names), len(motion)
    # Each bone's axes and head side by side, with the frames last, along which products are quickest.
    own = np.empty((bones, 3, 4, frames))
    rotations.fill_matrix(own.transpose(1, 2, 0, 3), np.ascontiguousarray(motion.rotations.T))
    if motion.scales is not None:
        own[:, :, :3] *= motion.scales.transpose(1, 2, 0)[:, None]
    own[:, :, 3] = motion.translations.transpose(1, 2, 0)
    posed = (rests @ own.reshape(bones, 3, -1)).reshape(own.shape)
    posed[:, :, 3] += skeleton.offsets[..., None]
    axes, heads = posed[:, :, :3].transpose(0, 3, 1, 2), posed[:, :, 3].transpose(0, 2, 1)
    for bone, parent in enumerate(skeleton.parents.tolist()):
        if parent < 0:
            continue
        if bone in rules and (rules[bone].scale != UNSCALED or motion.scales is not None):
            turned_in, moved_in, own_scale = _frames_by_rule(motion, bone, rules[bone], axes)
            axes[bone] = turned_in @ (own[bone, :, :3].transpose(2, 0, 1) * own_scale[..., None, :])
            heads[bone] = axes[parent] @ skeleton.offsets[bone]
            heads[bone] += np.einsum("...ij,...j->...i", moved_in, motion.translations[:, bone])
        else:
            posed[bone] = np.einsum("ijt,jkt->ikt", posed[parent, :, :3], posed[bone])
        posed[bone, :, 3] += posed[parent, :, 3]
    return axes.swapaxes(0, 1), heads.swapaxes(0, 1)


def joint_positions(motion: Motion) -> Array:
    """World positions of the bones' heads, followed by the leaves' tips: (frames, points, 3)."""
    return heads_and_tips(motion.skeleton, *world_poses(motion))


def at_rest_where_missing(motion: Motion) -> Motion:
    """The motion with its missing samples in the rest pose, so that the bones below them can be placed."""
    if not motion.missing.any():
        return motion
    turns = np.where(np.isnan(motion.rotations), rotations.IDENTITY, motion.rotations)
    return replace(motion, rotations=turns, translations=np.nan_to_num(motion.translations))


def points_of(clip: Motion | Points) -> Points:
    """A motion's heads and tips as bare points. A tip is named after its bone."""
    if isinstance(clip, Points):
        return clip
    names = (*clip.names, *(f"{clip.names[leaf]} tip" for leaf in bones_with_tips(clip.skeleton)))
    return Points(names, point_parents(clip.skeleton), clip.fps, joint_positions(clip))


def gather_positions(clip: Motion | Points, joints: Array) -> Steps[Array]:
    """The positions (frames, joints, 3) of some of `points_of(clip)`; NaN for a joint of -1."""
    positions = np.empty((len(clip), len(joints), 3))
    for frames in batches(len(clip), len(clip.names)):
        positions[frames] = positions_of(clip.take(frames), joints)
        yield frames.stop / len(clip)
    positions[:, joints < 0] = np.nan
    return positions


def positions_of(motion: Motion | Points, points: Array) -> Array:
    """Some of `points_of`, without posing the bones that they do not hang from."""
    if isinstance(motion, Points):
        return motion.positions[:, points]
    carriers = np.concatenate([np.arange(len(motion.names)), bones_with_tips(motion.skeleton)])[points]
    part, bones = chains_to(motion, carriers.tolist())
    (axes, heads), places = world_poses(part), np.searchsorted(bones, carriers)
    tips = np.einsum("tbij,bj->tbi", axes[:, places], motion.skeleton.tips[carriers])
    return heads[:, places] + np.where((points != carriers)[:, None], tips, 0)


def chains_to(motion: Motion, wanted: Iterable[int]) -> tuple[Motion, Array]:
    """Only the `wanted` bones and those above them; and which bones those are."""
    bones = np.array(sorted({above for bone in wanted for above in tree.lineage(motion.parents, bone)}), int)
    skeleton, rules = motion.skeleton, motion.skeleton.inheritance or {}
    alone = Skeleton(
        tuple(skeleton.names[bone] for bone in bones),
        tree.parents_among(motion.parents, bones),
        skeleton.offsets[bones],
        skeleton.rest_rotations[bones],
        skeleton.tips[bones],
        {index: rules[bone] for index, bone in enumerate(bones.tolist()) if bone in rules},
    )
    scales = None if motion.scales is None else motion.scales[:, bones]
    return Motion(alone, motion.fps, motion.rotations[:, bones], motion.translations[:, bones], scales), bones


def translation_to(motion: Motion, bone: int, heads: Array) -> Array:
    """The translations (frames, 3) that would put a bone's head at `heads` in the world."""
    chain, places = chains_to(motion, [bone])[0], []
    for probe in np.eye(4, 3, -1):
        chain.translations[:, -1] = probe
        places.append(world_poses(chain)[1][:, -1])
    axes = np.stack(places[1:], axis=-1) - places[0][..., None]
    return (np.linalg.pinv(axes) @ (heads - places[0])[..., None])[..., 0]


def heads_and_tips(skeleton: Skeleton, axes: Array, heads: Array) -> Array:
    leaves = bones_with_tips(skeleton)
    tips = heads[:, leaves] + np.einsum("tbij,bj->tbi", axes[:, leaves], skeleton.tips[leaves])
    return np.concatenate([heads, tips], axis=1)


def bones_with_tips(skeleton: Skeleton) -> Array:
    return np.flatnonzero(skeleton.tips.any(axis=1))


def point_parents(skeleton: Skeleton) -> Array:
    """The parents array that goes with `joint_positions`."""
    return np.concatenate([skeleton.parents, bones_with_tips(skeleton)])


def bone_axes(skeleton: Skeleton) -> Array:
    """The direction in which each bone runs, in its own frame: towards what hangs from it."""
    ends = skeleton.tips.copy()
    rests = rotations.to_matrix(skeleton.rest_rotations)
    for bone, parent in reversed(list(enumerate(skeleton.parents))):
        if parent >= 0:
            ends[parent] += skeleton.offsets[bone] + rests[bone] @ ends[bone] * 1e-3
    return unit(ends)


def orientations(axes: Array) -> Array:
    """World axes as quaternions, without their scale."""
    return rotations.from_axes(axes[..., 0], axes[..., 1])


def _frames_by_rule(motion: Motion, bone: int, rule: Inheritance, axes: Array) -> tuple[Array, Array, Array]:
    """The frame a bone turns in, the frame it moves in, and a scale for its own axes."""
    skeleton, posed = motion.skeleton, axes[motion.parents[bone]]
    rest = rotations.to_matrix(skeleton.rest_rotations[bone])
    own_scale = np.ones(3)
    if rule.scale == UNSCALED and motion.scales is not None:
        scale = motion.scales[:, motion.parents[bone], None]
        return posed / np.where(scale, scale, 1) @ rest, posed @ rest, own_scale
    # Blender's rules apply within the armature; the object that carries it is inherited in full.
    root, at_rest = int(skeleton.parents[bone]), np.eye(3)
    while skeleton.parents[root] >= 0:
        at_rest = rotations.to_matrix(skeleton.rest_rotations[root]) @ at_rest
        root = skeleton.parents[root]
    carrier = axes[root]
    parent = np.linalg.pinv(carrier) @ posed
    sizes = np.maximum(norm(parent.swapaxes(1, 2)), 1e-30)
    volume = np.abs(np.linalg.det(parent))
    even_sizes = sizes * np.cbrt(volume / sizes.prod(axis=1))[:, None]

    if rule.rotation:
        frame = parent
        if rule.scale in ("NONE", "AVERAGE", "ALIGNED"):
            frame, sizes = _unshear(parent)
        elif rule.scale == "NONE_LEGACY":
            frame = parent / sizes[:, None]
    else:
        frame = at_rest[None]
        if rule.scale in ("FULL", "FIX_SHEAR"):
            frame = at_rest * (sizes if rule.scale == "FULL" else even_sizes)[:, None]
        sizes = even_sizes
    if rule.scale == "AVERAGE":
        frame = frame * np.cbrt(volume)[:, None, None]
    elif rule.scale == "ALIGNED":
        own_scale = sizes
    frame = frame @ rest
    if rule.scale == "FIX_SHEAR":
        frame, sizes = _unshear(frame)
        frame = frame * sizes[:, None]
    return carrier @ frame, posed @ rest if rule.local_location else posed, own_scale


def _unshear(matrices: Array) -> tuple[Array, Array]:
    """Split into perpendicular unit axes and their sizes, keeping Y's direction and the volume."""
    x, y, z = np.moveaxis(matrices, -1, 0)
    along = unit(y)
    x, z = (v - along * (v * along).sum(axis=-1, keepdims=True) for v in (x, z))
    middle, across = unit(unit(x) + unit(z)), unit(unit(x) - unit(z))
    area = np.sqrt(norm(cross(unit(x), unit(z))))
    axes = np.stack([(middle + across) / np.sqrt(2), along, (middle - across) / np.sqrt(2)], axis=-1)
    return axes, np.stack([norm(x) * area, norm(y), norm(z) * area], axis=-1)
