"""Validating a rig's local repairs in world space, and taking back those that do its joints no good.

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
from ..skeleton.proportions import Proportions
from ..steps import Progress, Steps
from . import validate_flips
from .rig_survey import RigSurvey

SPIKE_ON_AN_OFFSET = 10 * DEGREE
OFFSET_CALMING_SHARE = 0.3  # taking out a real offset calms the joints by as much as it jolts them; this much is asked
CALMED_ROUGHNESS_SHARE = 0.7  # of the joints' squared acceleration, that removing one bone's jitter may leave
NOISY_BODY_SHARE = 1 / 2  # of the bones: with so many smoothed, no single one can be judged
ROUGHNESS_BLUR_SECONDS = 0.1
ROUGHNESS_MARGIN_SECONDS = 0.4
INVISIBLE_JOLT = 3e-3  # body sizes, of one joint
INVISIBLE_SMOOTHING = 2e-5  # body sizes, as a mean over all joints


def validate_repairs(survey: RigSurvey) -> Steps[RigSurvey]:
    """The survey with its posed rig rid of the repairs that do not calm the joints.

    A rig that was posed on its cleaned joints is left as it is.
    """
    if survey.from_noisy_tracker:
        return survey
    by_bone = survey.channels.by_bone
    posed = yield from without_harmful_repairs(
        survey.draft.clip,
        survey.posed,
        survey.draft.character.proportions,
        noise=by_bone(survey.noise),
        faulty=by_bone(survey.offsets | survey.outliers),
        certain=by_bone(survey.unknown | survey.twist_flips),
    )
    return replace(survey, posed=posed)


def without_harmful_repairs(
    source: Motion, mended: Motion, proportions: Proportions, noise: Array, faulty: Array, certain: Array
) -> Steps[Motion]:
    """`mended`, with the source's rotations back wherever a repair leaves the joints no calmer.

    `noise` (bones,) is the standard deviation of each smoothed bone. `faulty` (frames, bones) marks the repairs in
    question, and `certain` those that are never taken back.
    """
    progress = Progress(flips=1, offsets=1, jitter=2, jolts=1)
    seen = kinematics.at_rest_where_missing(source)
    invisible = INVISIBLE_JOLT * proportions.size
    is_exact = noise == 0
    faulty = faulty & ~certain

    flipped = validate_flips.flips_among(faulty & is_exact & ~proportions.carriers, seen, mended)
    mended = yield from progress.run("flips", validate_flips.keep_joints_in_place(seen, mended, flipped, invisible))
    paired = validate_flips.in_one_limb(flipped, source.parents)
    faulty = faulty & ~paired
    certain = certain | paired

    lasting = (run_lengths(faulty) > DESPIKE_WINDOW // 2) & is_exact
    if lasting.any():
        unmended = _with_offsets_back(seen, mended, lasting)
        mended = yield from progress.run(
            "offsets", _undo_jolts(unmended, mended, lasting, OFFSET_CALMING_SHARE, invisible)
        )

    if np.count_nonzero(noise) >= NOISY_BODY_SHARE * len(noise):
        return mended
    if noise.any():
        unsmoothed = mixing.rotations_where(faulty | certain, mended, seen)
        is_visible = noise * proportions.reach > INVISIBLE_SMOOTHING
        mixed = yield from progress.run("jitter", _undo_smoothing(unsmoothed, mended, is_visible))
        # Mixing gives a value to what was never seen.
        mended = mixed.without(mended.missing)

    unmended = mixing.rotations_where(faulty, seen, mended)
    return (yield from progress.run("jolts", _undo_jolts(unmended, mended, faulty, 0, invisible)))


def _with_offsets_back(seen: Motion, mended: Motion, lasting: Array) -> Motion:
    """`mended` as it would be if the `lasting` faults had stayed, and only the spikes on them had gone."""
    turns = np.copy(mended.rotations)
    for bone, start, stop in runs_by_column(lasting):
        new, old = mended.rotations[start:stop, bone], seen.rotations[start:stop, bone]
        offset = unit(running_median(rotations.continuous(rotations.between(new, old)), DESPIKE_WINDOW))
        despiked = rotations.multiply(new, offset)
        is_no_spike = rotations.angle(despiked, old) < SPIKE_ON_AN_OFFSET
        turns[start:stop, bone] = np.where(is_no_spike[:, None], old, despiked)
    return replace(mended, rotations=turns)


def _undo_jolts(unmended: Motion, mended: Motion, faulty: Array, calming: float, invisible: float) -> Steps[Motion]:
    """`mended`, less each repair that at its two ends fails to calm the joints by the share `calming` of its jolt."""
    widened = maximum_filter1d(faulty, 3, axis=0)
    edges = widened & ~minimum_filter1d(faulty, 3, axis=0)
    before, after, jolt = yield from _roughness(unmended, mended, edges.any(axis=1))
    shortfall = reduce_over_runs(np.add, (calming * jolt - (before - after)) * edges, widened)
    return mixing.rotations_where(shortfall > invisible**2, unmended, mended)


def _undo_smoothing(unsmoothed: Motion, mended: Motion, is_visible: Array) -> Steps[Motion]:
    """`mended`, less the smoothing of the bones in `is_visible` wherever it hardly calms their joints.

    One bone's jitter would be most of what shakes its joints. If they are no calmer without it, it was quick motion.
    """
    progress = Progress(compare=1, mix=1)
    blur = ROUGHNESS_BLUR_SECONDS * mended.fps
    before, after, _ = yield from progress.run("compare", _roughness(unsmoothed, mended))
    needless = after.sum(axis=0) > CALMED_ROUGHNESS_SHARE * before.sum(axis=0)
    rougher = gaussian_filter1d(after - before, blur, axis=0) > 0
    near_rougher = maximum_filter1d(rougher, 1 + round(ROUGHNESS_MARGIN_SECONDS * mended.fps), axis=0)
    share = np.maximum(needless, gaussian_filter1d(near_rougher.astype(float), blur, axis=0)) * is_visible
    return (yield from progress.run("mix", mixing.mix(mended, unsmoothed, share)))


def _roughness(first: Motion, second: Motion, wanted: Array | bool = True) -> Steps[Array]:
    """(3, frames, bones): the summed squared accelerations of the joints that each bone carries, in `wanted` frames.

    They are of the first motion, of the second, and of the difference between the two.
    """
    count, bones = first.rotations.shape[:2]
    carried = tree.descendants(kinematics.point_parents(first.skeleton))[:bones].astype(float)
    frames = 1 + np.flatnonzero(np.broadcast_to(wanted, count)[1:-1])
    roughness = np.zeros((3, count, bones))
    for batch in batches(len(frames), 2 * carried.shape[1]):
        one, other = _joint_accelerations(first, frames[batch]), _joint_accelerations(second, frames[batch])
        roughness[:, frames[batch]] = [dot(vectors, vectors) @ carried.T for vectors in (one, other, one - other)]
        yield batch.stop / len(frames)
    return roughness


def _joint_accelerations(motion: Motion, frames: Array) -> Array:
    """(frames, points, 3): second differences in the world, posing only these frames and their neighbours."""
    needed, places = np.unique(frames + np.array([[-1], [0], [1]]), return_inverse=True)
    positions = kinematics.joint_positions(kinematics.at_rest_where_missing(motion.take(needed)))
    return np.diff(positions[places.reshape(3, -1)], 2, axis=0)[0]
