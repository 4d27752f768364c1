"""Keeping a rig's local repairs from spoiling joints that were right."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...body import body
from ...clips import kinematics
from ...clips.motion import Motion
from ...curves.curves import DEGREE, FLIP
from ...maths import rotations, tree
from ...maths.arrays import Array, batches, norm, over_runs, running_median, unit
from ...steps import Steps

SUDDEN, MADE_UP = 25 * DEGREE, 0.35  # a step; the share of it that may be left, further down the limb
WITHOUT_SPIKES, ABRUPT = 5, 3  # frames of a median; times the steps around it
ROUGHER, CALMER = 1.1, 0.7  # times the source's squared acceleration
UNSEEN_JOLT, UNSEEN_CHANGE = 1e-3, 2e-5  # body sizes: of one joint, and as a mean over all


def masks(motion: Motion) -> Steps[Array | None]:
    """Turns (frames, bones, 4), in each parent's frame, that hide the steps which a limb makes up for; or None.

    A solver may tip the pelvis and bend the spine back, so that the chest stays where it was seen. Mending
    either bone would move the whole body. Flips are not hidden, since those can be undone exactly.
    """
    whole, bones = body.at_rest_where_lost(motion), len(motion.names)
    local = np.empty_like(whole.rotations)
    for some in batches(bones, len(motion)):
        local[:, some] = unit(running_median(rotations.continuous(whole.rotations[:, some]), WITHOUT_SPIKES))
        yield 0.0
    whole, steps = replace(whole, rotations=local), rotations.angle(local[:-1], local[1:])
    frame, upper = np.nonzero((steps > SUDDEN) & (steps < FLIP))
    around = np.clip(frame + np.arange(-WITHOUT_SPIKES, WITHOUT_SPIKES + 1)[:, None], 0, len(steps) - 1)
    abrupt = steps[frame, upper] > ABRUPT * np.median(steps[around, upper], axis=0)
    below, found = tree.descendants(motion.parents), np.zeros(steps.shape, bool)
    for batch in batches(abrupt.sum(), 2 * bones):
        at, top = frame[abrupt][batch], upper[abrupt][batch]
        pair = []
        for side in (0, 1):
            poses = kinematics.orientations(kinematics.world_poses(whole.take(at + side))[0])
            above = np.where(
                motion.parents[top, None] < 0, rotations.IDENTITY, poses[range(len(at)), motion.parents[top]]
            )
            pair.append(rotations.between(above[:, None], poses))
        left = rotations.angle(*pair)
        limb = below[top] & (steps[at] > SUDDEN / 2) & (steps[at] < FLIP)
        np.logical_or.at(found, at, limb & (limb & (left < MADE_UP * steps[at, top, None])).any(axis=1, keepdims=True))
        yield batch.stop / abrupt.sum()
    if not found.any():
        return None
    turns = np.tile(rotations.IDENTITY, (len(local), bones, 1))
    for step, bone in np.argwhere(found).tolist():
        back = rotations.multiply(local[step, bone], rotations.inverse(local[step + 1, bone]))
        turns[step + 1 :, bone] = rotations.multiply(turns[step, bone], back)
    return turns


def undo(source: Motion, mended: Motion, size: body.Body, noise: Array, listed: Array, unseen: Array) -> Steps[Motion]:
    """Take back repairs that leave the joints rougher, and the smoothing of a few bones that leaves them no calmer.

    `noise` (bones,) is the deviation of each smoothed bone. Of the masks (frames, bones), `listed` marks the faults,
    and `unseen` those with no source to go back to.
    """
    repairs, few = listed & ~unseen & (noise == 0), 0 < np.count_nonzero(noise) < len(noise) / 2
    if not (few or repairs.any()):
        return mended
    before, after = yield from _roughness(source, mended)
    added = over_runs(np.add, after - ROUGHER * before, maximum_filter1d(repairs, 3, axis=0))
    # One bone's jitter would be most of what shakes its joints. If they are hardly calmer, it was quick motion.
    needless = few & (after.sum(axis=0) > CALMER * before.sum(axis=0)) & (noise * size.reach > UNSEEN_CHANGE)
    back = (repairs & (added > (UNSEEN_JOLT * size.size) ** 2)) | (needless & ~listed)
    return replace(mended, rotations=np.where(back[..., None], source.rotations, mended.rotations))


def _roughness(*motions: Motion) -> Steps[Array]:
    """(motions, frames, bones): the squared acceleration of all the joints that each bone carries."""
    count, bones = motions[0].rotations.shape[:2]
    below = tree.descendants(kinematics.point_parents(motions[0].skeleton))[:bones].astype(float)
    rough = np.zeros((len(motions), count, bones))
    for batch in batches(count - 2, len(below.T)):
        for own, motion in zip(rough, motions):
            joints = kinematics.joint_positions(
                body.at_rest_where_lost(motion.take(slice(batch.start, batch.stop + 2)))
            )
            own[1:-1][batch] = norm(np.diff(joints, 2, axis=0)) ** 2 @ below.T
        yield batch.stop / count
    return rough
