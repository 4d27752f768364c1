"""Faults that cancel along a limb.

A solver may flip a thigh and flip the foot back, so that every joint stays where it was seen. The twist
is wrong but the positions are right, and mending each bone on its own would move them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...body import body, rigidity
from ...clips import aiming, kinematics
from ...clips.motion import Motion
from ...maths import rotations, tree
from ...maths.arrays import Array, norm, runs
from ...steps import Steps, span

# A leap is compensated when the joints jump by less than this share of what it alone would cause.
VISIBLE = 0.25
SMALLEST = np.radians(10)


def keep_joints(source: Motion, mended: Motion, free: Array) -> Steps[None]:
    """Turn the `free` bones of `mended`, in place, back onto the joints that never left their paths."""
    related = tree.descendants(source.parents)
    related = (related | related.T) & ~np.eye(len(related), dtype=bool)
    carried = tree.descendants(kinematics.point_parents(source.skeleton))
    stretches = []
    for bone in free.tolist():
        turned = rotations.angle(source.rotations[:, bone], mended.rotations[:, bone])
        # A brief, modest fault is not worth the time: it cannot move the joints far, or for long.
        found = [(a, b) for a, b in runs(turned > SMALLEST) if b - a > 3 or turned[a] > 8 * SMALLEST]
        stretches += [(a, b, bone) for a, b in found if not np.isnan(source.rotations[a:b]).any()]
        yield 0.0
    for start, stop, bone in stretches:
        edges = [frame for frame in (start, stop) if 2 <= frame <= len(source) - 2]
        if not (partners := _partners(source, bone, edges, related[bone])):
            continue
        bones, part = np.isin(np.arange(len(related)), [bone, *partners]), mended.take(slice(start, stop))
        steady = np.all([_steady_joints(source, min(bone, *partners), frame) for frame in edges], axis=0)
        before = np.where(bones[:, None], source.rotations[start:stop], part.rotations)
        joints = _between_steady(kinematics.joint_positions(replace(part, rotations=before)), part, steady)
        aims = {
            carrier: [(point, joints[:, point]) for point in points]
            for carrier, points in _carried(part, bones)
            if carrier in free and steady[carried[carrier] & ~np.eye(len(steady), dtype=bool)[carrier]].any()
        }
        mended.rotations[start:stop] = (yield from span(aiming.aim(part, aims), 1.0, 1.0)).rotations


def _partners(source: Motion, bone: int, edges: list[int], related: Array) -> list[int]:
    """The bones above and below that leap on the same frames. A dropout, which starts with no leap, has none."""
    leaps = np.nan_to_num(rotations.angle(source.rotations[np.array(edges, int) - 1], source.rotations[edges]))
    if not edges or leaps[:, bone].min() < SMALLEST:
        return []
    return np.flatnonzero(related & (leaps > 0.4 * leaps[:, [bone]]).all(axis=0)).tolist()


def _steady_joints(source: Motion, top: int, frame: int) -> Array:
    """The points that hardly jump, for their distance from it, when the bone `top` leaps at `frame`."""
    near = body.at_rest_where_lost(source.take(slice(frame - 2, frame + 2)))
    # With everything above held still, so that other bones' faults do not count.
    still = ~tree.descendants(source.parents)[top]
    near = replace(
        near, rotations=np.where(still[:, None], rotations.IDENTITY, near.rotations), translations=0 * near.translations
    )
    joints = kinematics.joint_positions(near)
    moves = np.diff(joints, axis=0)
    chord = 2 * np.sin(rotations.angle(*near.rotations[1:3, top]) / 2)
    return norm(moves[1] - (moves[0] + moves[2]) / 2) <= VISIBLE * chord * norm(joints[2] - joints[2, top])


def _between_steady(seen: Array, mended: Motion, steady: Array) -> Array:
    """Steady joints where they were `seen`, and the others as near the mended pose as their bones allow."""
    parents, joints = kinematics.point_parents(mended.skeleton), kinematics.joint_positions(mended)
    lengths = norm(joints[0] - joints[0, parents])
    size = lengths[parents >= 0].max() or 1.0
    lengths = np.where(lengths > 1e-6 * size, lengths / size, np.nan)
    start = np.where(steady[:, None], seen, joints) / size
    return rigidity.restore_lengths(start, parents, lengths, np.where(steady, 1e-6, 1.0)[:, None]) * size


def _carried(motion: Motion, bones: Array) -> Iterator[tuple[int, list[int]]]:
    """Each bone from the topmost to the lowest of `bones`, with the points that it alone carries."""
    parents = kinematics.point_parents(motion.skeleton)
    below = tree.descendants(motion.parents)
    between = below[bones].any(axis=0) & below[:, bones].any(axis=1)
    apart = np.concatenate([motion.skeleton.offsets.any(axis=1), np.ones(len(parents) - len(bones), bool)])
    children = tree.children(parents)
    for bone in np.flatnonzero(between).tolist():
        points = list(children[bone])
        for point in points:  # look through bones of no length
            points += [] if apart[point] else children[point]
        if points := [point for point in points if apart[point]]:
            yield bone, points
