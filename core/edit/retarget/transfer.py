"""From one person's bone rotations to another's, by way of the T-pose.

A bone's *pose* is its rotation in the world from the T-pose, (frames, 4). It means the same on every body.
"""

import numpy as np

from ...clips.motion import Motion
from ...maths import rotations, tree
from ...maths.arrays import Array, batches, dot, norm, smoothstep, unit
from ...skeleton import anatomy, digits
from ...skeleton.limbs import Limb
from ...steps import Steps
from .body import Moves
from .t_pose import Person

TWIST_FADE_ANGLE = 0.7  # radians short of half a turn, from which a twist bone lets go so that it cannot flip


def transfer_rotations(source: Person, moves: Moves, target: Person, fps: float) -> Steps[Motion]:
    """The motion of the `target`'s body that has the poses in the `source`'s `moves`. It does not travel.

    A bone that has no counterpart in the source goes with its parent.
    """
    skeleton, frames = target.body.skeleton, len(moves.heads)
    local = np.empty((frames, len(skeleton.names), 4), order="F")
    for batch in batches(frames, len(skeleton.names)):
        turns = _transferred_moves(source, moves.take(batch), target)
        parents_turns = np.where(skeleton.parents[:, None] < 0, rotations.IDENTITY, turns[:, skeleton.parents])
        local[batch] = rotations.between(parents_turns, turns)
        yield batch.stop / frames
    return Motion(skeleton, fps, local, np.zeros((*local.shape[:2], 3), order="F"))


def _transferred_moves(source: Person, moves: Moves, target: Person) -> Array:
    """(frames, bones, 4): the moves of the `target`'s bones."""
    poses = rotations.multiply(moves.rotations, rotations.inverse(source.to_t_pose))
    matched = _trunk_poses(source, poses, target)
    for theirs, ours in zip(source.human.limbs, target.human.limbs):
        matched |= _limb_poses(source, poses, theirs, target, ours)
    for their_hand, our_hand in zip(source.hands, target.hands):
        matched |= _finger_poses(poses, their_hand, our_hand)
    turns = {bone: rotations.multiply(pose, target.to_t_pose[bone]) for bone, pose in matched.items()}

    # Where the source's joints shift or its twist bones bend, only the joints themselves show how a limb points.
    for theirs, ours in zip(source.human.limbs, target.human.limbs):
        for place in (0, 1):
            bone, child = ours.joints[place : place + 2]
            along = rotations.rotate(turns[bone], target.points[child] - target.points[bone])
            wanted = moves.heads[:, theirs.joints[place + 1]] - moves.heads[:, theirs.joints[place]]
            turns[bone] = rotations.multiply(rotations.swing(along, wanted), turns[bone])
    inherited = _inherited(target, turns)
    for limb in target.human.limbs:
        turns |= _twist_bone_moves(target, inherited, limb)
    return _inherited(target, turns)


def _inherited(person: Person, turns: dict[int, Array]) -> Array:
    """(frames, bones, 4): the `turns` of the bones that have one, and for every other that of its parent."""
    parents = person.body.skeleton.parents
    moves = np.empty((len(turns[person.pelvis]), len(parents), 4), order="F")
    for bone, parent in enumerate(parents):
        moves[:, bone] = turns.get(bone, moves[:, parent] if parent >= 0 else rotations.IDENTITY)
    return moves


def _trunk_poses(source: Person, poses: Array, target: Person) -> dict[int, Array]:
    """The poses of the target's pelvis, spine, neck and head."""
    # Some rigs turn their hips with a bone of their own, below the one that carries the body.
    hips = source.common_ancestor(*(leg.top for leg in source.human.legs))
    theirs, ours = (_chain(person, person.pelvis, person.chest) for person in (source, target))
    found = _along_chain(poses[:, [hips, *theirs[1:]]], _places(source, theirs), ours, _places(target, ours))
    found[target.pelvis] = poses[:, hips]
    theirs, ours = _neck(source), _neck(target)
    if theirs and ours:
        found |= _along_chain(poses[:, theirs], _places(source, theirs), ours, _places(target, ours))
    return found


def _neck(person: Person) -> list[int]:
    """The bones from the chest to the head. Empty if the head is missing, or is a bone's tip, which has no pose."""
    head = person.character.roles.get("head")
    if head is None or head >= len(person.to_t_pose):
        return []
    return _chain(person, person.chest, head)


def _chain(person: Person, top: int, end: int) -> list[int]:
    """The bones from `top` down to `end`, with both."""
    return [top, *tree.path_down(person.body.skeleton.parents, top, end)]


def _places(person: Person, chain: list[int]) -> Array:
    """(bones,): how far along a `chain` each bone lies, from 0 for the first to 1 for the last.

    The others count by their middles. A hair is added to each length, which keeps the places apart.
    """
    if len(chain) == 1:
        return np.zeros(1)
    lengths = norm(np.diff(person.points[chain], axis=0)) + 1e-6 * person.character.size
    middles = np.cumsum(lengths) - lengths / 2
    return np.array([0, *middles[1:] / lengths.sum(), 1])


def _along_chain(poses: Array, places: Array, chain: list[int], chain_places: Array) -> dict[int, Array]:
    """A pose for each bone of a `chain` after the first, between those `poses` whose `places` lie around its own."""
    found = {}
    for bone, position in zip(chain[1:], np.interp(chain_places[1:], places, np.arange(len(places)))):
        before = int(position)
        after = min(before + 1, len(places) - 1)
        found[bone] = rotations.slerp(poses[:, before], poses[:, after], position - before)
    return found


def _limb_poses(source: Person, poses: Array, theirs: Limb, target: Person, ours: Limb) -> dict[int, Array]:
    """The poses of one of the target's limbs, with its clavicle or its toes."""
    pairs = list(zip(ours.joints, theirs.joints))[: 3 if ours.is_arm else 4]
    clavicle = target.clavicle(ours) if ours.is_arm else None
    if clavicle is not None:
        pairs.append((clavicle, source.body.skeleton.parents[theirs.top]))
    # A limb's last joint may be a bone's tip, which has no pose.
    return {our: poses[:, their] for our, their in pairs if our < len(target.to_t_pose) and their < poses.shape[1]}


def _finger_poses(poses: Array, theirs: dict[int, list[int]], ours: dict[int, list[int]]) -> dict[int, Array]:
    """The poses of one hand's digits. A finger that the source lacks does as the nearest that it has."""
    found: dict[int, Array] = {}
    for digit, chain in ours.items():
        alike = [other for other in theirs if (other == digits.THUMB) == (digit == digits.THUMB)]
        if alike:
            nearest = min(alike, key=lambda other: abs(other - digit))
            found |= {our: poses[:, their] for our, their in zip(chain[: digits.DIGIT_BONES], theirs[nearest])}
    return found


def _twist_bone_moves(person: Person, moves: Array, limb: Limb) -> dict[int, Array]:
    """The moves of a limb's twist bones, which spread the twist at its two ends along the bones between.

    One on a forearm takes a share of the wrist's twist, and one on an upper arm gives back a share of the shoulder's.
    """
    skeleton, points = person.body.skeleton, person.points
    found = {}
    for bone, name in enumerate(skeleton.names):
        above = tree.lineage(skeleton.parents, bone)
        if not anatomy.is_twist_bone(name) or limb.top not in above or limb.end in above or bone in limb.joints:
            continue
        if limb.middle in above:
            carrier, end, twisted = limb.middle, limb.end, limb.end
        elif bone not in tree.lineage(skeleton.parents, limb.middle):
            carrier, end, twisted = limb.top, limb.middle, skeleton.parents[limb.top]
        else:
            continue
        along = points[end] - points[carrier]
        share = np.clip(dot(points[bone] - points[carrier], along) / dot(along, along), 0, 1)
        # The twist is measured from the T-pose, so that a rig's A-pose does not count as one.
        poses = rotations.multiply(
            moves[:, [carrier, twisted]], rotations.inverse(person.to_t_pose[[carrier, twisted]])
        )
        axis = rotations.rotate(person.to_t_pose[carrier], unit(along))
        angles = rotations.twist_angle(rotations.between(poses[:, 0], poses[:, 1]), axis)
        angles *= (share if twisted == end else 1 - share) * smoothstep((np.pi - np.abs(angles)) / TWIST_FADE_ANGLE)
        found[bone] = rotations.multiply(moves[:, carrier], rotations.from_vector(np.outer(angles, unit(along))))
    return found
