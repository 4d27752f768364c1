"""Taking back the repairs on a rig that do more harm to its joints than good.

A solver may flip a thigh and flip the foot back, so that every joint stays where it was seen. The rotations look
wrong, but mending them one by one moves joints that were right.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...body import body
from ...clips import kinematics
from ...clips.motion import Motion
from ...curves.curves import DEGREE
from ...maths import rotations, tree
from ...maths.arrays import Array, batches, norm, over_runs, run_lengths
from ...steps import Stages, Steps

SUDDEN, MADE_UP = 25 * DEGREE, 0.25  # a step; the share of it that may be left, further down the limb
IN_PLACE, UNSEEN_JOLT = 0.01, 0.001  # body sizes that a joint may move, and be jolted
BEYOND_NOISE, UNCHANGED = 4, 1e-9  # deviations; radians
LASTING = 4  # frames
UNSEEN_CHANGE = 2e-5  # body sizes, as a mean over all joints
ROUGHER, CALMER = 1.1, 0.7  # times the source's squared acceleration


def undo(source: Motion, mended: Motion, noise: Array, listed: Array, unseen: Array, size: body.Body) -> Steps[Motion]:
    """`noise` (bones,) is the deviation of each smoothed bone.

    Of the masks (frames, bones), `listed` marks the faults, and `unseen` those with no source to go back to.
    """
    stages, whole = Stages(cancelling=1, moved=1, rougher=2), body.at_rest_where_lost(source)
    apart = rotations.angle(whole.rotations, mended.rotations)
    departed = (apart > BEYOND_NOISE * noise + UNCHANGED) & ~unseen
    if not (departed.any() or noise.any()):
        return mended
    steps = rotations.angle(whole.rotations[:-1], whole.rotations[1:])

    def without(repairs: Array) -> Motion:
        return replace(mended, rotations=np.where(repairs[..., None], source.rotations, mended.rotations))

    # Two modest spikes may cancel by chance.
    serious = (run_lengths(departed) >= LASTING) | (apart > rotations.QUARTER_TURN)
    cancelling = yield from stages.run("cancelling", _cancelling(whole, steps, serious & departed))
    doubted = over_runs(np.logical_or, cancelling & serious, departed) > 0
    if len(frames := np.flatnonzero(doubted.any(axis=1))):
        moved = np.zeros((len(source), 1))
        moved[frames, 0] = norm(_joints(without(doubted), frames) - _joints(mended, frames)).max(axis=1)
        mended = without(
            doubted & (over_runs(np.maximum, moved, doubted.any(axis=1, keepdims=True)) > IN_PLACE * size.size)
        )
    smoothed, alone = noise > 0, np.count_nonzero(noise) < np.count_nonzero((steps > UNCHANGED).any(axis=0)) / 2
    if not (alone or (departed & ~smoothed).any()):
        return mended
    before, after = yield from stages.run("rougher", _roughness(whole, mended))
    felt = maximum_filter1d(departed, 3, axis=0)
    rougher = over_runs(np.add, after - ROUGHER * before, felt) > (UNSEEN_JOLT * size.size) ** 2
    # One bone's jitter would be most of what shakes its joints. If they are hardly calmer, it was quick motion.
    needless = alone & (after.sum(axis=0) > CALMER * before.sum(axis=0)) & (noise * size.reach > UNSEEN_CHANGE)
    return without((rougher & departed & ~smoothed) | (needless & ~listed))


def _cancelling(motion: Motion, steps: Array, wanted: Array) -> Steps[Array]:
    """(frames, bones): both sides of each sudden step that a bone further down makes up for, if `wanted`."""
    below = tree.descendants(motion.parents) & ~np.eye(len(motion.names), dtype=bool)
    found = np.zeros(motion.rotations.shape[:2], bool)
    sudden, helping = steps > SUDDEN, steps > SUDDEN / 2
    busy = np.flatnonzero((helping.sum(axis=1) >= 2) & (sudden & (wanted[1:] | wanted[:-1])).any(axis=1))
    for batch in batches(len(busy), 2 * len(below)):
        frames = busy[batch]
        index, upper, lower = np.nonzero(sudden[frames, :, None] & helping[frames, None] & below)
        seen_from_above = []
        for axes in (kinematics.world_poses(motion.take(frames + side))[0] for side in (0, 1)):
            above = kinematics.orientations(axes[index, motion.parents[upper]])
            above[motion.parents[upper] < 0] = rotations.IDENTITY
            seen_from_above.append(rotations.between(above, kinematics.orientations(axes[index, lower])))
        frame = frames[index]
        cancels = rotations.angle(*seen_from_above) < MADE_UP * steps[frame, upper]
        limb = helping[frame[cancels]] & (below[upper[cancels]] | below.T[lower[cancels]])
        for side in (0, 1):
            np.logical_or.at(found, frame[cancels] + side, limb)
        yield batch.stop / len(busy)
    return found


def _joints(motion: Motion, frames: Array | slice) -> Array:
    return kinematics.joint_positions(body.at_rest_where_lost(motion.take(frames)))


def _roughness(*motions: Motion) -> Steps[Array]:
    """(motions, frames, bones): the squared acceleration of all the joints that each bone carries."""
    count, bones = motions[0].rotations.shape[:2]
    below = tree.descendants(kinematics.point_parents(motions[0].skeleton))[:bones].astype(float)
    rough = np.zeros((len(motions), count, bones))
    for batch in batches(count - 2, len(below.T)):
        for own, motion in zip(rough, motions):
            own[1:-1][batch] = (
                norm(np.diff(_joints(motion, slice(batch.start, batch.stop + 2)), 2, axis=0)) ** 2 @ below.T
            )
        yield batch.stop / count
    return rough
