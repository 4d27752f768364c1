"""Offers: the shifts that were too doubtful to make, brought up to date with the repairs that have been made since."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ..filters.curves import difference, from_vectors
from ..maths.arrays import reduce_over_runs, smoothstep
from .outliers import SMALLEST_JOLT
from .shifts import Shift
from .survey import Survey

BLURRED_STEP_SECONDS = 0.15  # smoothing spreads a step so far to each side, and faintly twice as far


def still_needed(survey: Survey) -> list[Shift]:
    """The survey's declined shifts, less those whose steps another repair has surely mended."""
    if not survey.declined:
        return []
    sure, sizes = survey.outliers & ~survey.doubtful, survey.assessment.correction_size
    # An outlier whose correction fades out at one end only blurs the step at its other end.
    at_ends = np.where(minimum_filter1d(sure, 3, axis=0), np.inf, sizes)
    is_abrupt = reduce_over_runs(np.minimum, at_ends, sure) > SMALLEST_JOLT * reduce_over_runs(np.maximum, sizes, sure)
    is_mended = maximum_filter1d(sure & is_abrupt | survey.shifted(), 3, axis=0)
    return [
        shift
        for shift in survey.declined
        if is_mended[np.ix_(shift.frames_at_steps(len(is_mended)), shift.curves)].mean() <= 1 / 2
    ]


def fitted_to_smoothing(offer: Shift, survey: Survey) -> Shift:
    """The `offer` as a repair of the mended curves, in which smoothing may have blurred the step that it joins.

    Near that step, it smooths the joined capture afresh.
    """
    is_smoothed = survey.noise[offer.curves] > 0
    if not is_smoothed.any():
        return offer
    reach = survey.curves.frames_in(BLURRED_STEP_SECONDS)
    frames = slice(max(0, offer.start - 2 * reach), offer.stop + 2 * reach)
    mended = survey.curves.during(frames).select(offer.curves)
    captured = replace(mended, values=survey.unmended[frames, offer.curves])
    within = replace(offer, curves=np.arange(mended.count), start=offer.start - frames.start)
    within.redo(mended)
    within.redo(captured)

    afresh = from_vectors(gaussian_filter1d(captured.vectors(), reach / 4, axis=0, mode="nearest"), mended.is_rotation)
    steps = offer.frames_at_steps(len(survey.curves)) - frames.start
    distances = np.abs(np.arange(len(mended))[:, None] - steps).min(axis=1, keepdims=True)
    shares = smoothstep(2 - distances / reach) * is_smoothed
    mended.displace(shares > 0, difference(mended.values, afresh, mended.is_rotation) * shares[..., None])
    return replace(offer, start=frames.start, before=survey.curves.values[frames, offer.curves], after=mended.values)
