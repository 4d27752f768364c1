"""Taking back the local repairs that do a rig's joints no good.

A solver may tip the pelvis and bend the spine back, so that the chest stays where it was seen. Both rotations look
wrong, but mending them one by one moves joints that were right.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ...body import body
from ...clips import kinematics, mixing
from ...clips.motion import Motion
from ...curves.curves import DEGREE, WITHOUT_SPIKES
from ...maths import rotations, tree
from ...maths.arrays import Array, batches, dot, over_runs, run_lengths, running_median, unit
from ...steps import Stages, Steps

SMALLEST_OFFSET, SPIKE = 0.01 * DEGREE, 10 * DEGREE
# Taking out a real offset calms the joints by as much as it jolts them. This share of that is asked for.
CALMING = 0.3
CALMER = 0.7  # of the joints' squared acceleration, once a lone bone's jitter is gone
LONE = 1 / 2  # of the bones, at most
SPAN, MARGIN = 0.1, 0.4  # seconds
UNSEEN_JOLT, UNSEEN_CHANGE = 3e-3, 2e-5  # body sizes: of one joint, and as a mean over all


def undo(source: Motion, mended: Motion, size: body.Body, noise: Array, faulty: Array, unseen: Array) -> Steps[Motion]:
    """`noise` (bones,) is each smoothed bone's deviation. What was `unseen` (frames, bones) cannot be taken back."""
    stages, seen = Stages(offsets=1, jitter=2, jolts=1), body.at_rest_where_lost(source)
    mended = yield from stages.run("offsets", _undo_offsets(seen, mended, size, faulty & (noise == 0), unseen))
    if np.count_nonzero(noise) >= LONE * len(noise):
        return mended
    if noise.any():
        unsmoothed = replace(mended, rotations=np.where((faulty | unseen)[..., None], mended.rotations, seen.rotations))
        mended = yield from stages.run(
            "jitter", _undo_smoothing(unsmoothed, mended, noise * size.reach > UNSEEN_CHANGE)
        )
    return (yield from stages.run("jolts", _undo_jolts(seen, mended, size, faulty & ~unseen)))


def _undo_smoothing(unsmoothed: Motion, mended: Motion, matters: Array) -> Steps[Motion]:
    """One bone's jitter would be most of what shakes its joints. If they are hardly calmer, it was quick motion."""
    stages, span = Stages(compare=1, mix=1), SPAN * mended.fps
    before, after, _ = yield from stages.run("compare", _roughness(unsmoothed, mended))
    needless = after.sum(axis=0) > CALMER * before.sum(axis=0)
    rougher = maximum_filter1d(gaussian_filter1d(after - before, span, axis=0) > 0, 1 + round(MARGIN * mended.fps), 0)
    share = np.maximum(needless, gaussian_filter1d(rougher * 1.0, span, axis=0)) * matters
    return (yield from stages.run("mix", mixing.mix(mended, unsmoothed, share)))


def _undo_jolts(seen: Motion, mended: Motion, size: body.Body, faulty: Array) -> Steps[Motion]:
    """Whatever repair leaves its joints rougher than they came."""
    unmended = np.where(faulty[..., None], seen.rotations, mended.rotations)
    felt = maximum_filter1d(faulty, 3, axis=0)
    before, after, _ = yield from _roughness(replace(mended, rotations=unmended), mended, felt.any(axis=1))
    rougher = over_runs(np.add, after - before, felt) > (UNSEEN_JOLT * size.size) ** 2
    return replace(mended, rotations=np.where(rougher[..., None], unmended, mended.rotations))


def _undo_offsets(seen: Motion, mended: Motion, size: body.Body, faulty: Array, unseen: Array) -> Steps[Motion]:
    """Compare the joints with what they would be if lasting offsets stayed, and only spikes went."""
    kept, lasting = mended.rotations.copy(), np.zeros(faulty.shape, bool)
    for bone in np.flatnonzero((run_lengths(faulty) > WITHOUT_SPIKES // 2).any(axis=0)):
        new, old = mended.rotations[:, bone], seen.rotations[:, bone]
        offset = unit(running_median(rotations.continuous(rotations.between(new, old)), WITHOUT_SPIKES))
        large = rotations.angle(offset, rotations.IDENTITY) > SMALLEST_OFFSET
        lasting[:, bone], put_back = large & ~unseen[:, bone], rotations.multiply(new, offset)
        exact = rotations.angle(put_back, old) < SPIKE
        kept[lasting[:, bone], bone] = np.where(exact[:, None], old, put_back)[lasting[:, bone]]
        yield 0.0
    felt = maximum_filter1d(lasting, 3, axis=0)
    edges = felt & ~minimum_filter1d(lasting, 3, axis=0)
    before, after, jolt = yield from _roughness(replace(mended, rotations=kept), mended, edges.any(axis=1))
    useless = over_runs(np.add, (CALMING * jolt - (before - after)) * edges, felt) > (UNSEEN_JOLT * size.size) ** 2
    return replace(mended, rotations=np.where(useless[..., None], kept, mended.rotations))


def _roughness(first: Motion, second: Motion, wanted: Array | bool = True) -> Steps[Array]:
    """(3, frames, bones): the squared accelerations of the joints that each bone carries, in the `wanted` frames.

    They are of the first motion, of the second, and of the difference between the two.
    """
    count, bones = first.rotations.shape[:2]
    below = tree.descendants(kinematics.point_parents(first.skeleton))[:bones].astype(float)
    frames, rough = 1 + np.flatnonzero(np.broadcast_to(wanted, count)[1:-1]), np.zeros((3, count, bones))
    for batch in batches(len(frames), 2 * below.shape[1]):
        needed, place = np.unique(frames[batch] + np.array([[-1], [0], [1]]), return_inverse=True)
        joints = (
            kinematics.joint_positions(body.at_rest_where_lost(motion.take(needed))) for motion in (first, second)
        )
        one, other = (np.diff(points[place.reshape(3, -1)], 2, axis=0)[0] for points in joints)
        rough[:, frames[batch]] = [dot(bends, bends) @ below.T for bends in (one, other, one - other)]
        yield batch.stop / len(frames)
    return rough
