"""Look-at IK: rotating bones, as little as will do, so that the points below them lie towards target positions.

This is the way back from joint positions to a rig. Only rotations change, so the rig keeps its bone lengths, and a
bone with one target keeps its twist. A *point* is an index into `kinematics.joint_positions`: a bone's head, or a
leaf's tip. Positions are in the clip's world and units. No function edits its arguments.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion
from ..maths import rotations, tree
from ..maths.arrays import Array, batches, cross, dot
from ..steps import Steps

# For each bone to rotate, pairs of a point below it and that point's target (frames, 3). NaN is no target.
LookAtTargets = Mapping[int, Sequence[tuple[int, Array]]]

WORLD = -1  # the parent of a root


class _Corrections(NamedTuple):
    """What look-at does to the aimed bones, in the order of their `LookAtTargets`."""

    rotations: Array  # (frames, aimed bones, 4): beyond what each inherits, about the world's axes in the old pose
    has_target: Array  # (frames, aimed bones)


def aim_bones(motion: Motion, aims: LookAtTargets, *, keep_orientation: Collection[int] = ()) -> Steps[Motion]:
    """The motion with each bone in `aims` rotated so that its points lie in the direction of their targets.

    Parents are solved before their children. A bone with several points takes the rotation that fits them best, and
    on a frame without any target it keeps its local rotation. Aimed bones in `keep_orientation` start from their old
    world orientation instead of following their parent, as a planted foot should when the shin turns.
    """
    local_rotations = motion.rotations.copy()
    if not aims:
        return replace(motion, rotations=local_rotations)
    bones = list(aims)
    for frames in batches(len(motion), 2 * len(motion.names)):
        batch = motion.take(frames)
        axes, heads = kinematics.world_poses(batch)
        positions = kinematics.heads_and_tips(batch.skeleton, axes, heads)
        corrections = _world_corrections(batch, positions, _aims_on(frames, aims), keep_orientation)
        old = batch.rotations[:, bones]
        new = rotations.multiply(old, in_bone_space(corrections.rotations, axes[:, bones]))
        local_rotations[frames, bones] = np.where(corrections.has_target[..., None], new, old)
        yield frames.stop / len(motion)
    return replace(motion, rotations=local_rotations)


def _aims_on(frames: slice, aims: LookAtTargets) -> LookAtTargets:
    """The `aims` with their targets cut to these `frames`."""
    cut = {}
    for bone, pairs in aims.items():
        cut[bone] = [(point, target[frames]) for point, target in pairs]
    return cut


def _world_corrections(
    motion: Motion, positions: Array, aims: LookAtTargets, keep_orientation: Collection[int]
) -> _Corrections:
    """Solve the look-at from the roots down. `positions` (frames, points, 3) are the motion's joint positions."""
    # For each bone, how far it has rotated in the world from its old pose: with its own aim, and through its parent.
    total = {WORLD: np.tile(rotations.IDENTITY, (len(motion), 1))}
    inherited = {}
    new_heads: dict[int, Array] = {}
    has_target = {}
    inheritance = motion.skeleton.inheritance or {}
    aimed_and_ancestors = {above for bone in aims for above in tree.lineage(motion.parents, bone)}
    for bone in sorted(aimed_and_ancestors):
        parent = motion.parents[bone]
        follows_parent = bone not in inheritance or inheritance[bone].rotation
        inherited[bone] = total[parent if follows_parent else WORLD]
        total[bone] = inherited[bone]
        new_heads[bone] = positions[:, bone]
        if parent != WORLD:
            from_parent = positions[:, bone] - positions[:, parent]
            new_heads[bone] = new_heads[parent] + rotations.rotate(total[parent], from_parent)
        if bone not in aims:
            continue

        start = total[WORLD] if bone in keep_orientation else inherited[bone]
        points = [point for point, _ in aims[bone]]
        to_points = rotations.rotate(start[:, None], positions[:, points] - positions[:, bone, None])
        to_targets = np.stack([target for _, target in aims[bone]], axis=1) - new_heads[bone][:, None]
        has_target[bone] = ~np.isnan(to_targets).all(axis=(1, 2))
        to_targets = np.where(np.isnan(to_targets), to_points, to_targets)
        aimed = rotations.multiply(_aligning_rotation(to_points, to_targets), start)
        total[bone] = np.where(has_target[bone][:, None], aimed, inherited[bone])

    def stacked(by_bone: Mapping[int, Array]) -> Array:
        return np.stack([by_bone[bone] for bone in aims], axis=1)

    return _Corrections(rotations.between(stacked(inherited), stacked(total)), stacked(has_target))


def _aligning_rotation(vectors: Array, wanted: Array) -> Array:
    """(frames, 4): the rotation that best turns the `vectors` towards the `wanted` ones, both (frames, points, 3)."""
    if vectors.shape[1] == 1:
        return rotations.swing(vectors[:, 0], wanted[:, 0])
    return rotations.best_fit(vectors, wanted)


def in_bone_space(world_rotations: Array, axes: Array) -> Array:
    """Express rotations (frames, bones, 4) about the world's axes in the bones' own `axes` (frames, bones, 3, 3)."""
    local = np.copy(world_rotations)
    local[..., 1:] = rotations.rotate(rotations.inverse(kinematics.orientations(axes)), local[..., 1:])
    # Under a mirroring scale, a rotation about X or Y runs the other way in the bone's own frame.
    is_mirrored = dot(cross(axes[..., 0], axes[..., 1]), axes[..., 2]) < 0
    local[..., 1:3] *= np.where(is_mirrored, -1, 1)[..., None]
    return local


def rotated_in_world(motion: Motion, bone: int, vectors: Array) -> Motion:
    """The motion with one `bone` rotated about its head, by rotation `vectors` (frames, 3) in the world's axes."""
    frames = np.flatnonzero(vectors.any(axis=1))
    if not len(frames):
        return motion
    axes = kinematics.world_poses(kinematics.chains_to(motion, [bone])[0].take(frames))[0][:, -1:]
    local = in_bone_space(rotations.from_vector(vectors[frames, None]), axes)[:, 0]
    rotated = motion.editable()
    rotated.rotations[frames, bone] = rotations.multiply(motion.rotations[frames, bone], local)
    return rotated


def with_world_rotation(motion: Motion, bone: int, reference: Motion, share: Array | float = 1.0) -> Motion:
    """The motion with one `bone` given the world orientation that it has in the `reference`, frame for frame.

    It goes a `share` (frames,) of the way there.
    """
    return rotated_in_world(motion, bone, world_turns(motion, reference, bone) * np.reshape(share, (-1, 1)))


def world_turns(one: Motion, other: Motion, bone: int) -> Array:
    """(frames, 3): the rotation vectors, in the world's axes, that turn a `bone` from `one` motion to the `other`."""
    start, end = (
        kinematics.orientations(kinematics.world_poses(kinematics.chains_to(each, [bone])[0])[0][:, -1])
        for each in (one, other)
    )
    return rotations.to_vector(rotations.multiply(end, rotations.inverse(start)))


def with_world_pose(motion: Motion, bone: int, reference: Motion) -> Motion:
    """The motion with one `bone` given the world orientation and position that it has in the `reference`."""
    translations = np.copy(motion.translations)
    heads = kinematics.positions_of(reference, np.array([bone]))[:, 0]
    translations[:, bone] = kinematics.translation_to(motion, bone, heads)
    return with_world_rotation(motion.with_locations(translations), bone, reference)


def bones_to_aim(motion: Motion, points: Sequence[int], free: Array) -> dict[int, list[int]]:
    """Choose a bone to aim at each of the `points`, and return the points of each chosen bone.

    The candidates are the bones marked in `free` (bones,), from the nearest of the `points` above a point down to its
    parent. The topmost that is no other point's candidate is chosen, or else the lowest. A point without candidates
    is left out.
    """
    parents = kinematics.point_parents(motion.skeleton)
    candidates = {point: _free_bones_above(point, parents, points, free) for point in points}
    points_of_bone: dict[int, list[int]] = {}
    for point, bones in candidates.items():
        if not bones:
            continue
        unshared = [bone for bone in bones if sum(bone in others for others in candidates.values()) == 1]
        chosen = unshared[0] if unshared else bones[-1]
        points_of_bone.setdefault(chosen, []).append(point)
    return points_of_bone


def _free_bones_above(point: int, parents: Array, points: Sequence[int], free: Array) -> list[int]:
    """The `free` bones from the nearest of `points` above a `point` down to its parent. Empty if none is above it."""
    ancestors = tree.lineage(parents, point)[1:]
    for steps_up, ancestor in enumerate(ancestors):
        if ancestor in points:
            return [bone for bone in ancestors[steps_up::-1] if free[bone]]
    return []
