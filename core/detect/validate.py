"""Taking back the local repairs that do a rig's joints no good.

A solver may tip the pelvis and bend the spine back, or flip a thigh and its foot, so that the joints stay where they
were seen. Both rotations look wrong, but mending them one by one moves joints that were right.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ..clips import kinematics, mixing
from ..clips.motion import Motion
from ..filters.curves import DESPIKE_WINDOW
from ..maths import rotations, tree
from ..maths.arrays import Array, batches, dot, reduce_over_runs, run_lengths, running_median, runs_by_column, unit
from ..maths.rotations import DEGREE
from ..skeleton import proportions
from ..steps import Progress, Steps
from . import validate_flips

SPIKE = 10 * DEGREE
# Taking out a real offset calms the joints by as much as it jolts them. This share of that is asked for.
CALMING = 0.3
CALMER = 0.7  # of the joints' squared acceleration, once a lone bone's jitter is gone
LONE = 1 / 2  # of the bones, at most
SPAN, MARGIN = 0.1, 0.4  # seconds
UNSEEN_JOLT, UNSEEN_CHANGE = 3e-3, 2e-5  # body sizes: of one joint, and as a mean over all


def undo(
    source: Motion, mended: Motion, size: proportions.Proportions, noise: Array, faulty: Array, settled: Array
) -> Steps[Motion]:
    """`noise` (bones,) is each smoothed bone's deviation. What is `settled` (frames, bones) is never taken back."""
    progress, seen = Progress(flips=1, offsets=1, jitter=2, jolts=1), kinematics.at_rest_where_missing(source)
    faulty = faulty & ~settled
    flipped = validate_flips.among(faulty & (noise == 0) & ~size.carriers, seen, mended)
    mended = yield from progress.run(
        "flips", validate_flips.keep_directions(seen, mended, flipped, UNSEEN_JOLT * size.size)
    )
    together = validate_flips.in_one_limb(flipped, source.parents)
    faulty, settled = faulty & ~together, settled | together
    lasting = (run_lengths(faulty) > DESPIKE_WINDOW // 2) & (noise == 0)
    if lasting.any():
        work = _undo_jolts(_with_offsets(seen, mended, lasting), mended, lasting, CALMING, size)
        mended = yield from progress.run("offsets", work)
    if np.count_nonzero(noise) >= LONE * len(noise):
        return mended
    if noise.any():
        work = _undo_smoothing(
            mixing.rotations_where(faulty | settled, mended, seen), mended, noise * size.reach > UNSEEN_CHANGE
        )
        mended = (yield from progress.run("jitter", work)).without(mended.missing)  # mixing fills what was never seen
    return (
        yield from progress.run(
            "jolts", _undo_jolts(mixing.rotations_where(faulty, seen, mended), mended, faulty, 0, size)
        )
    )


def _with_offsets(seen: Motion, mended: Motion, lasting: Array) -> Motion:
    """As it would be if the lasting faults stayed, and only the spikes went."""
    turns = np.copy(mended.rotations)
    for bone, start, stop in runs_by_column(lasting):
        new, old = mended.rotations[start:stop, bone], seen.rotations[start:stop, bone]
        offset = unit(running_median(rotations.continuous(rotations.between(new, old)), DESPIKE_WINDOW))
        put_back = rotations.multiply(new, offset)
        turns[start:stop, bone] = np.where((rotations.angle(put_back, old) < SPIKE)[:, None], old, put_back)
    return replace(mended, rotations=turns)


def _undo_jolts(
    unmended: Motion, mended: Motion, faulty: Array, calming: float, size: proportions.Proportions
) -> Steps[Motion]:
    """Each repair is judged where it begins and ends."""
    felt = maximum_filter1d(faulty, 3, axis=0)
    edges = felt & ~minimum_filter1d(faulty, 3, axis=0)
    before, after, jolt = yield from _roughness(unmended, mended, edges.any(axis=1))
    useless = (
        reduce_over_runs(np.add, (calming * jolt - (before - after)) * edges, felt) > (UNSEEN_JOLT * size.size) ** 2
    )
    return mixing.rotations_where(useless, unmended, mended)


def _undo_smoothing(unsmoothed: Motion, mended: Motion, matters: Array) -> Steps[Motion]:
    """One bone's jitter would be most of what shakes its joints. If they are hardly calmer, it was quick motion."""
    progress, span = Progress(compare=1, mix=1), SPAN * mended.fps
    before, after, _ = yield from progress.run("compare", _roughness(unsmoothed, mended))
    needless = after.sum(axis=0) > CALMER * before.sum(axis=0)
    rougher = maximum_filter1d(gaussian_filter1d(after - before, span, axis=0) > 0, 1 + round(MARGIN * mended.fps), 0)
    share = np.maximum(needless, gaussian_filter1d(rougher * 1.0, span, axis=0)) * matters
    return (yield from progress.run("mix", mixing.mix(mended, unsmoothed, share)))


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
            kinematics.joint_positions(kinematics.at_rest_where_missing(motion.take(needed)))
            for motion in (first, second)
        )
        one, other = (np.diff(points[place.reshape(3, -1)], 2, axis=0)[0] for points in joints)
        rough[:, frames[batch]] = [dot(bends, bends) @ below.T for bends in (one, other, one - other)]
        yield batch.stop / len(frames)
    return rough
