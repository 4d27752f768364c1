"""Where the whole-body network is not to be trusted, or not wanted, and its correction fades out."""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from ..maths.arrays import Array, dot, interpolate_gaps, smoothstep, unit
from ..models.body_features import HIPS, LANDMARKS, SEGMENTS, SHOULDERS, segment_vectors
from .landmarks import LIMBS

FADE_SECONDS = 0.5
# Each pair is where a measure begins to give cause for doubt, and where it gives full cause.
LEG_TRUST = (0.4, 0.15)  # of the better-seen leg's knee and ankle
BODY_TRUST = (0.55, 0.35)  # the mean over the limbs' landmarks
TRUNK_UPRIGHTNESS = (0.6, 0.4)  # the cosine between the trunk and up. On all fours it is about 0.3
HIP_HEIGHT = (0.7, 0.5)  # in legs, above the lower ankle
THIGH_STEEPNESS = (0.6, 0.4)  # the cosine between the steeper thigh and down


def doubts(positions: Array, up: Array, trust: Array, fps: float) -> dict[str, Array]:
    """For each cause of doubt, in words for the user, how far it applies on each frame (frames,), from 0 to 1.

    `positions` (frames, LANDMARKS, 3) are about the hips, `up` is (frames, 3), and `trust` is (frames, LANDMARKS).
    """

    def passing(values: Array, limits: tuple[float, float]) -> Array:
        begins, full = limits
        return smoothstep((gaussian_filter1d(values, FADE_SECONDS * fps, mode="nearest") - begins) / (full - begins))

    # Where nobody was seen, the filled pose has the errors of the frames around it, and is trusted as they are.
    trust = interpolate_gaps(np.where(trust.any(axis=1, keepdims=True), trust, np.nan))
    vectors = segment_vectors(positions)
    steepness = dot(unit(vectors), up[:, None])
    leg_trusts, thighs, hip_heights = [], [], []
    for side in ("left", "right"):
        hip, knee, ankle = ((f"{side}_{part}",) for part in ("hip", "knee", "ankle"))
        thigh, shin = SEGMENTS.index((hip, knee)), SEGMENTS.index((knee, ankle))
        leg_trusts.append(trust[:, np.isin(LANDMARKS, knee + ankle)].mean(axis=1))
        thighs.append(-steepness[:, thigh])
        hip_heights.append(-(steepness[:, thigh] + steepness[:, shin]) / 2)

    is_down = passing(steepness[:, SEGMENTS.index((HIPS, SHOULDERS))], TRUNK_UPRIGHTNESS)
    is_on_floor = is_down * passing(np.max(hip_heights, axis=0), HIP_HEIGHT)
    return {
        "the legs are out of sight": passing(np.max(leg_trusts, axis=0), LEG_TRUST),
        "the tracker is unsure": passing(trust[:, LIMBS].mean(axis=1), BODY_TRUST),
        "the body is on the floor": is_on_floor,
        "the person sits": (1 - is_on_floor) * passing(np.max(thighs, axis=0), THIGH_STEEPNESS),
    }


def share_beside_protected(free: Array, fps: float) -> Array:
    """(frames, bones): the share of the correction to make, so that it meets what is not `free` without a step.

    The whole body fades, or its bones would stretch. A bone that is never free makes no step, and does not count.
    """
    is_free = (free | ~free.any(axis=0)).all(axis=1)
    seconds_away = np.full(len(free), np.inf) if is_free.all() else distance_transform_edt(is_free) / fps
    return np.broadcast_to(smoothstep(seconds_away / (2 * FADE_SECONDS))[:, None], free.shape)
