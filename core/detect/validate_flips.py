"""Validating the repair of twist flips: a solver turns a limb over, and some joint below it stays where it was."""

import numpy as np

from ..clips import kinematics, mixing
from ..clips.motion import Motion
from ..ik import look_at
from ..maths import rotations, tree
from ..maths.arrays import Array, accelerations, norm, reduce_over_runs, runs_by_column
from ..steps import Steps, finish


def flips_among(faulty: Array, seen: Motion, mended: Motion) -> Array:
    """(frames, bones): the `faulty` stretches whose repair turned the bone by more than a quarter turn."""
    turned = np.zeros(faulty.shape)
    turned[faulty] = rotations.angle(seen.rotations[faulty], mended.rotations[faulty])
    return reduce_over_runs(np.maximum, turned, faulty) > rotations.QUARTER_TURN


def in_one_limb(flipped: Array, parents: Array) -> Array:
    """(frames, bones): the flips that overlap one above or below them. Those make up for each other."""
    below = tree.descendants(parents)
    above_or_below = below ^ below.T
    return reduce_over_runs(np.logical_or, flipped @ above_or_below, flipped) > 0


def keep_joints_in_place(seen: Motion, mended: Motion, flipped: Array, invisible: float) -> Steps[Motion]:
    """`mended`, with each flipped bone aimed so that a joint which the flip left in place stays there.

    A joint that the flip misplaced has jumped there and back, which tells it apart. One that the repair moved by less
    than `invisible`, in the world's units, is left alone.
    """
    mended = mended.editable()
    bones = len(mended.names)
    below = tree.descendants(kinematics.point_parents(mended.skeleton))[:bones]
    np.fill_diagonal(below, False)
    for bone, start, stop in runs_by_column(flipped):
        near = slice(max(0, start - 2), stop + 2)
        now = kinematics.at_rest_where_missing(mended.take(near))
        before = kinematics.joint_positions(mixing.rotations_where(flipped[near], seen.take(near), now))
        after = kinematics.joint_positions(now)
        calmed = (accelerations(before) ** 2 - accelerations(after) ** 2).sum(axis=0)
        lower_flips = flipped[start:stop].any(axis=0) & below[bone, :bones]
        own_joints = below[bone] & ~below[lower_flips].any(axis=0)
        needlessly_moved = (norm(after - before).max(axis=0) ** 2 - calmed) * own_joints
        joint = int(needlessly_moved.argmax())
        if needlessly_moved[joint] > invisible**2:
            aimed = finish(look_at.aim_bones(now, {bone: [(joint, before[:, joint])]}))
            mended.rotations[start:stop, bone] = aimed.rotations[start - near.start : stop - near.start, bone]
        yield bone / bones
    return mended
