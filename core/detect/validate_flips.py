"""Twist flips, as the joints see them: a solver turns a limb over, and some joint below it stays where it was."""

from dataclasses import replace

import numpy as np

from ..clips import kinematics, mixing
from ..clips.motion import Motion
from ..ik import look_at
from ..maths import rotations, tree
from ..maths.arrays import Array, accelerations, norm, reduce_over_runs, runs_by_column
from ..steps import Steps, finish


def among(faulty: Array, seen: Motion, mended: Motion) -> Array:
    """(frames, bones): the `faulty` stretches whose repair turned the bone over."""
    turned = np.zeros(faulty.shape)
    turned[faulty] = rotations.angle(seen.rotations[faulty], mended.rotations[faulty])
    return reduce_over_runs(np.maximum, turned, faulty) > rotations.QUARTER_TURN


def in_one_limb(flipped: Array, parents: Array) -> Array:
    """The flips that make up for each other, so that none can be taken back alone."""
    below = tree.descendants(parents)
    return reduce_over_runs(np.logical_or, flipped @ (below ^ below.T), flipped) > 0


def keep_directions(seen: Motion, mended: Motion, flipped: Array, unseen: float) -> Steps[Motion]:
    """A twist flip leaves some joint in place, and so must its repair. A misplaced one has jumped there and back."""
    mended = replace(mended, rotations=np.copy(mended.rotations))
    below = tree.descendants(kinematics.point_parents(mended.skeleton))[: len(mended.names)]
    np.fill_diagonal(below, False)
    for bone, start, stop in runs_by_column(flipped):
        near = slice(max(0, start - 2), stop + 2)
        now = kinematics.at_rest_where_missing(mended.take(near))
        before, after = map(
            kinematics.joint_positions, (mixing.rotations_where(flipped[near], seen.take(near), now), now)
        )
        jumps = (accelerations(before) ** 2 - accelerations(after) ** 2).sum(axis=0)
        beyond = below[flipped[start:stop].any(axis=0) & below[bone, : len(below)]].any(axis=0)
        needless = (norm(after - before).max(axis=0) ** 2 - jumps) * (below[bone] & ~beyond)
        if needless[joint := int(needless.argmax())] > unseen**2:
            aimed = finish(look_at.aim(now, {bone: [(joint, before[:, joint])]}))
            mended.rotations[start:stop, bone] = aimed.rotations[start - near.start : stop - near.start, bone]
        yield bone / len(mended.names)
    return mended
