"""Retargeting: one armature's take on another, whatever their rest poses, bone rolls, axes and proportions.

hierarchy   the rig's bones as a body has them
body        that body in the world, and how a take moves it
t_pose      the person in it, and the pose in which any two are alike
transfer    from one person's rotations to the other's
footing     the floor, and the contacts on the new proportions
controls    back to the rig's own bones, or to its controls
"""

from dataclasses import replace

import numpy as np

from ...clips import animated, kinematics, loops
from ...clips.motion import Motion
from ...contacts import self_collision
from ...ik.limb_paths import HEIGHT, TOP, UP
from ...job import RigFacts
from ...maths import rotations, tree
from ...maths.arrays import Array, median, norm, ramp_above
from ...maths.rotations import DEGREE
from ...phrases import counted
from ...skeleton import proportions
from ...skeleton.character import Character
from ...steps import Progress, Steps
from .. import outcome, replant
from ..outcome import Edited
from ..replant import SOLE
from . import controls, footing, transfer
from .body import Armature, Moves, find_body
from .t_pose import Person

__all__ = ["Armature", "is_same_rig", "retarget"]

SAME_RIG_TOLERANCE = 1e-4  # of the longest bone, or radians
# A bare skeleton's planted foot that is usually tilted by an angle between these has a rest pose that is not flat.
LEAST_REST_TILT = 3 * DEGREE
MOST_REST_TILT = 25 * DEGREE


def retarget(source: Armature, target: Armature, *, hands_outside: bool = False) -> Steps[tuple[Edited, float]]:
    """The `source`'s take as a motion of the `target`'s rig, which stands on the level of that rig's origin.

    Limbs point as they do in the world, travel is scaled to the legs, and what is planted stays so. The motion is
    `locked` wherever it is not to be keyed. Also returns how many times larger the target is in the world.
    Raises `RecoveryError` unless both are people, or have the same rig.
    """
    outcome.require_whole(source.motion)
    if is_same_rig(source, target):
        sizes = [np.abs(each.world_poses(_root_of(each))[0]).max() for each in (source, target)]
        return (yield from _on_same_rig(source, target, hands_outside)), float(sizes[1] / sizes[0])
    progress = Progress(read=2, transfer=2, plant=5, hands=2 * hands_outside, rig=2)
    performer, person = Person.of(*find_body(source)), Person.of(*find_body(_evenly_scaled(target)))
    moves = yield from progress.run("read", performer.body.moves(source.motion))
    moves, notes = _stood_up(performer, moves)
    fps, size = source.motion.fps, person.stride_size
    scale = size / performer.stride_size

    paths = [moves.points(performer.body.skeleton, limb.joints) * scale / size for limb in performer.human.limbs]
    performer = _with_flat_feet(performer, moves, paths, fps)
    clearances = footing.clearances_of(performer, scale / size)
    start = performer.origin * scale / size
    start[HEIGHT] = footing.floor_height(paths, clearances, fps)
    paths = [path - start for path in paths]

    motion = yield from progress.run("transfer", transfer.transfer_rotations(performer, moves, person, fps))
    tops = kinematics.positions_of(motion, np.array([leg.top for leg in person.human.legs]))
    motion.translations[:, person.pelvis] = size * (paths[0][:, TOP] + paths[1][:, TOP]) / 2 - tops.mean(axis=1)
    planted, largest_miss = yield from progress.run("plant", footing.plant(motion, person, paths, clearances))
    if hands_outside:
        girths = {name: target.world_scale * girth for name, girth in target.hints.rig.girths.items()}
        pushing = self_collision.with_hands_outside(planted, person.character, RigFacts(girths=girths))
        planted = yield from progress.run("hands", pushing)
    motion = loops.keep_closed(motion, planted)
    motion.translations[:, person.pelvis] += person.origin
    posed = yield from progress.run("rig", controls.pose_rig(person, motion))
    summary = f"Retargeted {counted(len(posed), 'frame')} from {source.name}"
    return Edited(posed, summary, [*notes, *outcome.miss_notes(largest_miss)]), scale


def _evenly_scaled(armature: Armature) -> Armature:
    """The armature with one scale on all axes of its root. Any squash then acts on the result, whose feet stay put."""
    if armature.motion.scales is None:
        return armature
    scales = np.array(armature.motion.scales)
    scales[:, 0] = np.sign(scales[:, 0]) * np.abs(scales[:, 0]).mean(axis=1, keepdims=True)
    return replace(armature, motion=replace(armature.motion, scales=scales))


def is_same_rig(source: Armature, target: Armature) -> bool:
    """Whether both have the same bones in the same rest pose, with constraints on the same ones, and stand alike."""
    theirs, ours = source.motion.skeleton, target.motion.skeleton
    if theirs.names != ours.names or source.hints.rig.constrained != target.hints.rig.constrained:
        return False
    roots = [kinematics.orientations(each.world_poses(_root_of(each))[0]) for each in (source, target)]
    return bool(
        np.array_equal(theirs.parents, ours.parents)
        and norm(theirs.offsets - ours.offsets).max() <= SAME_RIG_TOLERANCE * norm(ours.offsets).max()
        and rotations.angle(theirs.rest_rotations, ours.rest_rotations).max() < SAME_RIG_TOLERANCE
        and rotations.angle(roots[0][0], roots[1][0]).max() < SAME_RIG_TOLERANCE
    )


def _root_of(armature: Armature) -> Motion:
    """The first frame of the armature's root alone, which in Blender is its object."""
    return kinematics.chains_to(armature.motion.take(slice(1)), [0])[0]


def _on_same_rig(source: Armature, target: Armature, hands_outside: bool) -> Steps[Edited]:
    """The take as it is, which suits any creature, and keeps even the bones that a person does not have."""
    motion = source.motion
    locked = controls.unwritable_channels(target.motion)
    locked[0] |= not animated.is_animated(kinematics.chains_to(motion, [0])[0], np.ones(1))
    motion = replace(motion, skeleton=target.motion.skeleton, keyed=None, locked=locked)
    summary = f"Copied {counted(len(motion), 'frame')} from {source.name}, which has the same rig"
    if hands_outside and target.hints.rig.constrained:
        return Edited(motion, summary, [self_collision.CANNOT_PUSH_NOTE])
    if hands_outside:
        character = Character.of(motion, target.hints.bone_map)
        motion = yield from self_collision.with_hands_outside(motion, character, target.hints.rig)
    return Edited(motion, summary)


def _stood_up(performer: Person, moves: Moves) -> tuple[Moves, list[str]]:
    """The moves turned so that Z is up, with a note if it was not, as after an import with the wrong axes."""
    standing = performer.character.sample
    sampled = moves.take(proportions.sampled_frames(len(moves.heads)))
    sample = replace(standing, positions=sampled.points(performer.body.skeleton, range(len(standing.names))))
    up = replace(performer.character, sample=sample, rest_pose=standing).up_axis(performer.human.limbs, [UP.tolist()])
    if up @ UP > 0:
        return moves, []
    turn = rotations.swing(up, UP)
    turned = Moves(rotations.multiply(turn, moves.rotations), rotations.rotate(turn, moves.heads))
    return turned, [f"The take of {performer.body.armature.name} was not upright, and was stood up"]


def _with_flat_feet(performer: Person, moves: Moves, paths: list[Array], fps: float) -> Person:
    """The performer with a T-pose whose feet lie as they usually do when planted. A skin's rest pose is trusted."""
    to_t_pose = performer.to_t_pose.copy()
    parents = performer.body.skeleton.parents
    for leg, path in zip(performer.human.legs, paths):
        sole = path[:, SOLE]
        is_standing = np.all(
            [replant.plantedness(sole[:, [joint]], fps) == 1 for joint in range(sole.shape[1])], axis=0
        )
        if performer.has_mesh(leg) or not is_standing.any():
            continue
        poses = rotations.multiply(moves.rotations[is_standing, leg.end], rotations.inverse(to_t_pose[leg.end]))
        tilt = rotations.to_vector(rotations.swing(median(rotations.rotate(rotations.inverse(poses), UP)), UP))
        tilt *= ramp_above(norm(tilt), LEAST_REST_TILT) - ramp_above(norm(tilt), MOST_REST_TILT)
        foot = tree.descendants(parents)[leg.end]
        to_t_pose[foot] = rotations.multiply(rotations.from_vector(tilt), to_t_pose[foot])
    return replace(performer, to_t_pose=to_t_pose)
