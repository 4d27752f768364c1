"""Writing the results of IK back into a clip: moving the whole body, and giving each limb its new path.

Paths and transforms are in limb space, as `limb_paths` explains. A `Motion` is posed through its bones' rotations and
translations, and `Points` by moving the joints. No function edits the clip that it is given.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..clips import animated, kinematics
from ..clips.motion import LOCATION, Clip, Motion, Points
from ..maths import rotations, tree
from ..maths.arrays import Array, batches, cross, dot, norm, ramp_above, unit
from ..skeleton import anatomy, proportions
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import Steps
from . import look_at
from .limb_paths import BALL, END, MIDDLE, UP, LimbSpace, has_ball
from .rigid_transform import RigidTransform

NEGLIGIBLE_MOVE = 1e-7  # body sizes, or radians: a sample that would change by less keeps its value
MAX_FOOT_ROLL = 25 * rotations.DEGREE


def find_root_bones(clip: Motion | Points, character: Character, limbs: Sequence[Limb]) -> list[int]:
    """The bones to transform in order to move the whole body that has these `limbs`. Empty if it cannot be moved.

    On a rig those are the hips, and any control that travels on its own. Bare joints must all be moved.
    """
    if isinstance(clip, Points):
        return list(range(len(clip.names)))
    return _root_bones_of_rig(clip, character, limbs)


def _root_bones_of_rig(motion: Motion, character: Character, limbs: Sequence[Limb]) -> list[int]:
    """The hips, then the topmost bone of each other branch that translates. Empty if the hips' location is locked."""
    carriers = character.proportions.carriers
    lineages = [tree.lineage(motion.parents, limb.top) for limb in limbs]
    above_all_limbs = [bone for bone in lineages[0] if all(bone in lineage for lineage in lineages)]  # root last
    if len(limbs) <= 2 and not any(limb.control for limb in limbs):
        # Two legs may meet in a bone below the spine, which would leave the upper body behind.
        above_all_limbs = [bone for bone in above_all_limbs if carriers[bone]]
    writable = [bone for bone in above_all_limbs if motion.is_writable([bone], LOCATION)]
    if not writable:
        return []

    # A bone that already travels is preferred, so that the root motion stays on one bone.
    translating = animated.translating_bones(motion, character.proportions.units).tolist()
    lowest = writable[0]
    hips = next((bone for bone in writable if bone in translating and (carriers[bone] or bone == lowest)), lowest)
    descendants = tree.descendants(motion.parents)
    unrelated = [bone for bone in translating if not descendants[bone, hips] and not descendants[hips, bone]]
    topmost_unrelated = [bone for bone in unrelated if descendants[unrelated, bone].sum() == 1]
    return [hips, *topmost_unrelated]


def transform_body(clip: Clip, root_bones: Sequence[int], transform: RigidTransform, space: LimbSpace) -> Clip:
    """The clip with its whole body moved rigidly by the `transform`. `root_bones` are from `find_root_bones`."""
    if isinstance(clip, Points):
        return _transform_points(clip, transform, space)
    return _transform_bones(clip, root_bones, transform, space)


def _frames_moved_by(transform: RigidTransform) -> Array:
    """The indices of the frames on which the `transform` is not the identity."""
    return np.flatnonzero(norm(transform.translation) + norm(transform.rotation[:, 1:]) > NEGLIGIBLE_MOVE)


def _transform_points(points: Points, transform: RigidTransform, space: LimbSpace) -> Points:
    """The points with every joint moved by the `transform`."""
    frames = _frames_moved_by(transform)
    if not len(frames):
        return points
    positions = points.positions.copy()
    positions[frames] = space.to_world(transform.take(frames).apply(space.from_world(positions[frames])))
    return points.with_locations(positions)


def _transform_bones(motion: Motion, bones: Sequence[int], transform: RigidTransform, space: LimbSpace) -> Motion:
    """The motion with the `bones`, and all that hangs from them, moved by the `transform`. None may carry another."""
    frames = _frames_moved_by(transform)
    if not len(frames):
        return motion
    transform = transform.take(frames)
    local_rotations = motion.rotations.copy()
    translations = motion.translations.copy()
    for bone in bones:
        chain = kinematics.chains_to(motion, [bone])[0].take(frames)  # the bone is its last
        chain_axes, chain_heads = kinematics.world_poses(chain)
        new_heads = space.to_world(transform.apply(space.from_world(chain_heads[:, -1:])))[:, 0]
        translations[frames, bone] = kinematics.translation_to(chain, len(chain.names) - 1, new_heads)

        # Under a mirroring scale an axis of rotation changes its sign, which a direction does not.
        axes = chain_axes[:, -1]
        world_to_bone = unit(axes.swapaxes(1, 2)) * np.sign(np.linalg.det(axes))[:, None, None]
        vectors = np.einsum("tij,tj->ti", world_to_bone, rotations.to_vector(transform.rotation) @ space.axes)
        is_rotated = norm(vectors) > NEGLIGIBLE_MOVE
        rotated_frames = frames[is_rotated]
        local_rotations[rotated_frames, bone] = rotations.multiply(
            local_rotations[rotated_frames, bone], rotations.from_vector(vectors[is_rotated])
        )
    return replace(motion, rotations=local_rotations, translations=translations)


@dataclass(frozen=True, eq=False)
class _LimbChange:
    """A limb whose path is to change."""

    limb: Limb
    old_path: Array
    new_path: Array
    is_moved: Array  # (frames,): where the two differ


def pose_limbs(
    clip: Clip, limbs: Sequence[Limb], old_paths: Sequence[Array], new_paths: Sequence[Array], space: LimbSpace
) -> Steps[Clip]:
    """The clip posed so that its `limbs`, which now follow the `old_paths`, follow the `new_paths`.

    On a rig, each limb's top must be the same in both and its bones as long, since only rotations change. A limb with
    an IK control is posed by moving that control. The frames on which a limb does not move keep their values.
    """
    changes = []
    for limb, old_path, new_path in zip(limbs, old_paths, new_paths):
        is_moved = norm(new_path - old_path).max(axis=1) > NEGLIGIBLE_MOVE
        if is_moved.any():
            changes.append(_LimbChange(limb, old_path, new_path, is_moved))
    if isinstance(clip, Points):
        return (yield from _pose_limbs_of_points(clip, changes, space))
    return (yield from _pose_limbs_of_rig(clip, changes, space, ankles=[limb.end for limb in limbs]))


def _pose_limbs_of_rig(
    motion: Motion, changes: Sequence[_LimbChange], space: LimbSpace, ankles: Sequence[int]
) -> Steps[Motion]:
    """Move each limb's IK control, or else aim its bones along the new path.

    Those `ankles` that have a ball to aim at start from their old world orientation, so that the foot does not roll.
    """
    aims = {}
    for change in changes:
        limb = change.limb
        if limb.control:
            motion = _transform_bones(motion, [limb.control], _foot_transform(change.old_path, change.new_path), space)
            continue
        targets = np.where(change.is_moved[:, None, None], space.to_world(change.new_path), np.nan)
        for place, (bone, next_joint) in enumerate(pairwise(limb.joints), MIDDLE):
            aims[bone] = [(next_joint, targets[:, place])]
    if not aims:
        return motion
    return (yield from look_at.aim_bones(motion, aims, keep_orientation=ankles))


def without_foot_roll(motion: Motion, leg: Limb, share: Array, space: LimbSpace) -> Motion:
    """The motion with a leg's foot turned about its length until it is as level sideways as in the rest pose.

    That is done by a `share` (frames,), and not to a foot that lies on its side.
    """
    chain, bones = kinematics.chains_to(motion, [leg.end])
    at_rest = proportions.at_rest(proportions.sample_frames(motion))
    hip, _, ankle, ball = kinematics.joint_positions(at_rest)[0, list(leg.joints[: BALL + 1])]
    rest_up = anatomy.AXES[(anatomy.AXES @ (hip - ankle)).argmax()]
    to_foot = np.linalg.pinv(kinematics.world_poses(at_rest)[0][0, leg.end])
    axes = kinematics.world_poses(chain)[0][:, np.searchsorted(bones, leg.end)]
    along, across = (unit(axes @ (to_foot @ vector)) for vector in (ball - ankle, cross(rest_up, ball - ankle)))
    level = cross(UP @ space.axes, along)
    roll = rotations.to_vector(rotations.swing(across, level * np.sign(dot(level, across))[:, None]))
    share = np.nan_to_num(share * (1 - ramp_above(norm(roll), MAX_FOOT_ROLL)))
    return look_at.rotated_in_world(motion, leg.end, np.nan_to_num(roll) * share[:, None])


def _pose_limbs_of_points(points: Points, changes: Sequence[_LimbChange], space: LimbSpace) -> Steps[Points]:
    """Move each limb's joints, and whatever hangs from its end, as far as its path moved."""
    positions = points.positions.copy()
    for done, change in enumerate(changes):
        moved_frames = np.flatnonzero(change.is_moved)
        for batch in batches(len(moved_frames), len(points.names)):
            frames = moved_frames[batch]
            old_path, new_path = change.old_path[frames], change.new_path[frames]
            offsets = _joint_offsets(points.take(frames), change.limb, old_path, new_path, space)
            positions[frames] += space.to_world(offsets)
            yield done / len(changes)
    return points.with_locations(positions)


def _joint_offsets(points: Points, limb: Limb, old_path: Array, new_path: Array, space: LimbSpace) -> Array:
    """(frames, all joints, 3): how far each joint moves, in limb space, when one limb goes to its `new_path`.

    A heel, a finger and the like are not on the path, and go along with the foot or the hand.
    """
    offsets = np.zeros_like(points.positions)
    on_foot = tree.descendants(points.parents)[limb.end]
    foot = space.from_world(points.positions[:, on_foot])
    offsets[:, on_foot] = np.nan_to_num(_foot_transform(old_path, new_path).apply(foot) - foot)
    offsets[:, limb.joints] = new_path - old_path
    return offsets


def _foot_transform(old_path: Array, new_path: Array) -> RigidTransform:
    """The rigid transform that takes the foot or hand from one limb path to the other. It needs a ball to rotate."""
    front = BALL if has_ball(old_path) else END
    rotation = rotations.swing(old_path[:, front] - old_path[:, END], new_path[:, front] - new_path[:, END])
    return RigidTransform(rotation, new_path[:, END] - rotations.rotate(rotation, old_path[:, END]))
