"""From the limbs' new paths back to a clip: moving the whole body, and placing each limb."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ..clips import animated, kinematics
from ..clips.motion import LOCATION, Clip, Motion, Points
from ..maths import rotations, tree
from ..maths.arrays import Array, batches, norm, unit
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import Steps
from . import look_at
from .limb_paths import BALL, END, MIDDLE, LimbSpace, RigidMove

UNMOVED = 1e-7  # body sizes, or radians


def movers(clip: Motion | Points, character: Character, found: Sequence[Limb]) -> list[int]:
    """What must move for the whole body to: the hips, and any control that travels on its own. Empty if none can."""
    if isinstance(clip, Points):
        return list(range(len(clip.names)))
    lineages = [tree.lineage(clip.parents, limb.top) for limb in found]
    size = character.proportions
    moving = animated.translating_bones(clip, size.units).tolist()
    trunk = reduce(lambda line, other: [bone for bone in line if bone in other], lineages)
    if len(found) <= 2 and not any(limb.control for limb in found):  # two legs may meet below the spine
        trunk = [bone for bone in trunk if size.carriers[bone]]
    if not (free := [bone for bone in trunk if clip.locked is None or not clip.locked[bone, LOCATION]]):
        return []
    hips = next((bone for bone in free if bone in moving and size.carriers[bone] | (bone == free[0])), free[0])
    below = tree.descendants(clip.parents)
    others = [bone for bone in moving if not below[bone, hips] and not below[hips, bone]]
    return [hips, *(bone for bone in others if below[others, bone].sum() == 1)]


def carry(clip: Clip, bones: Sequence[int], move: RigidMove, space: LimbSpace) -> Clip:
    """Move the `bones`, and all that hangs from them, as one."""
    frames = np.flatnonzero(norm(move.shift) + norm(move.turn[:, 1:]) > UNMOVED)
    if not len(frames):
        return clip
    move = RigidMove(move.turn[frames], move.shift[frames])
    if isinstance(clip, Points):
        positions = clip.positions.copy()
        positions[frames] = space.leave(move.of(space.enter(positions[frames])))
        return replace(clip, positions=positions)
    turns, moves = clip.rotations.copy(), clip.translations.copy()
    for bone in bones:
        chain = kinematics.chains_to(clip, [bone])[0].take(frames)
        axes, heads = (values[:, -1:] for values in kinematics.world_poses(chain))
        heads = space.leave(move.of(space.enter(heads)))[:, 0]
        moves[frames, bone] = kinematics.translation_to(chain, len(chain.names) - 1, heads)
        # An axis of rotation is mirrored the other way than a direction.
        own = unit(axes[:, 0].swapaxes(1, 2)) * np.sign(np.linalg.det(axes[:, 0]))[:, None, None]
        vectors = np.einsum("tij,tj->ti", own, rotations.to_vector(move.turn) @ space.axes)
        turning = norm(vectors) > UNMOVED
        turned = frames[turning]
        turns[turned, bone] = rotations.multiply(turns[turned, bone], rotations.from_vector(vectors[turning]))
    return replace(clip, rotations=turns, translations=moves)


def place(
    clip: Clip, found: Sequence[Limb], old: Sequence[Array], new: Sequence[Array], space: LimbSpace
) -> Steps[Clip]:
    """`old` are the limbs' paths in `clip`. The frames in which a limb does not move keep their values."""
    changes = [(limb, a, b, moved) for limb, a, b in zip(found, old, new) if (moved := _differ(a, b)).any()]
    if isinstance(clip, Points):
        positions = clip.positions.copy()
        for done, (limb, before, after, moved) in enumerate(changes):
            for frames in (np.flatnonzero(moved)[part] for part in batches(moved.sum(), len(clip.names))):
                offsets = _offsets(clip.take(frames), limb, before[frames], after[frames], space)
                positions[frames] += space.leave(offsets)
                yield done / len(changes)
        return replace(clip, positions=positions)
    aims = {}
    for limb, before, after, moved in changes:
        if limb.control:
            clip = carry(clip, [limb.control], _of_tips(before, after), space)
            continue
        targets = np.where(moved[:, None, None], space.leave(after), np.nan)
        for joint, (bone, point) in enumerate(zip(limb.joints, limb.joints[1:]), MIDDLE):
            aims[bone] = [(point, targets[:, joint])]
    return (yield from look_at.aim(clip, aims, level=[limb.end for limb in found])) if aims else clip


def _differ(before: Array, after: Array) -> Array:
    return norm(after - before).max(axis=1) > UNMOVED


def _of_tips(before: Array, after: Array) -> RigidMove:
    """How the foot or hand moved, taken as rigid."""
    turn = rotations.swing(*(path[:, min(BALL, path.shape[1] - 1)] - path[:, END] for path in (before, after)))
    return RigidMove(turn, after[:, END] - rotations.rotate(turn, before[:, END]))


def _offsets(points: Points, limb: Limb, before: Array, after: Array, space: LimbSpace) -> Array:
    """(frames, joints, 3). A heel, a finger and the like go along with the foot or the hand."""
    offsets, carried = np.zeros_like(points.positions), tree.descendants(points.parents)[limb.end]
    own = space.enter(points.positions[:, carried])
    offsets[:, carried] = np.nan_to_num(_of_tips(before, after).of(own) - own)
    offsets[:, limb.joints] = after - before
    return offsets
