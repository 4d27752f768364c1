"""Root drift: the whole body gliding along the floor, which shows as foot sliding in all planted joints at once.

A drift in height is the ground plane's. Paths are limb paths in body sizes, as `ik/limb_paths.py` explains.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ..ik.limb_paths import HORIZONTAL
from ..maths.arrays import Array, norm, ramp_above, runs, runs_by_column

# A drift is removed if it is fast, or if it goes far within one stance.
MIN_DRIFT_SPEED = 0.016  # body sizes a second. A foot that only rolls from heel to toe creeps slower
MIN_STANCE_DRIFT = 0.025  # body sizes

# A noisy take needs more proof, as smoothing smears each step into its stance.
NOISY_MIN_STANCE_DRIFT = 0.055  # body sizes
NOISY_MIN_STANCE_SECONDS = 1.5  # a briefer stance that goes far may be such a step
NOISY_MIN_STEADINESS = 2  # the drift's speed over the planted joints' deviation from it
NOISY_SKATING_SPEED = 0.1  # body sizes a second: feet that go this fast most of the time really do

POSITION_BLUR_SECONDS = 0.03  # before a joint's velocity is taken
VELOCITY_MEDIAN_SECONDS = 1.0  # the window of the running median on that velocity
DRIFT_BLUR_SECONDS = 0.6  # on the drift's velocity, and on the share of it that is removed
SPEED_BLUR_SECONDS = 1.5  # on its speed, before that is judged
MIN_PLANTED_SHARE = 0.1  # of the nearby frames, below which the drift fades out


def estimate_root_drift(paths: Sequence[Array], planted: Sequence[Array], fps: float, is_noisy: bool) -> Array:
    """(frames, 3): how far the root has drifted since the first frame, in limb space. The height is always 0.

    It is the way that the planted joints have travelled together, where that is fast or far. `planted` holds each
    limb's contacts (frames, joints).
    """
    no_drift = np.zeros((len(paths[0]), 3))
    velocities, is_planted = _slowest_planted_velocities(paths, planted, fps)
    if not is_planted.any():
        return no_drift
    drift_velocity = gaussian_filter1d(velocities, DRIFT_BLUR_SECONDS * fps, axis=0, mode="reflect")
    planted_share = gaussian_filter1d(is_planted.astype(float), DRIFT_BLUR_SECONDS * fps, mode="reflect")
    drift_velocity /= np.maximum(planted_share, MIN_PLANTED_SHARE)[:, None]
    drift_speed = gaussian_filter1d(norm(drift_velocity), SPEED_BLUR_SECONDS * fps, mode="reflect")
    if is_noisy and np.median(drift_speed) > NOISY_SKATING_SPEED:
        return no_drift

    share_if_fast = ramp_above(drift_speed, MIN_DRIFT_SPEED)
    if is_noisy:
        # Smeared steps look like a drift, but for being unsteady.
        deviation = norm((velocities - drift_velocity)[is_planted]).sum()
        steadiness = norm(drift_velocity[is_planted]).sum() / (deviation + 1e-30)
        share_if_fast *= ramp_above(steadiness, NOISY_MIN_STEADINESS)
    share = np.maximum(share_if_fast, _share_if_far(drift_velocity, planted, fps, is_noisy))

    steps = drift_velocity * gaussian_filter1d(share, DRIFT_BLUR_SECONDS * fps, mode="nearest")[:, None] / fps
    return np.pad(np.cumsum(steps, axis=0) - steps[0], [(0, 0), (0, 1)])


def _share_if_far(drift_velocity: Array, planted: Sequence[Array], fps: float, is_noisy: bool) -> Array:
    """(frames,): the share of the drift to remove, from 0 to 1, for how far it carries a limb within one stance."""
    min_distance = NOISY_MIN_STANCE_DRIFT if is_noisy else MIN_STANCE_DRIFT
    min_frames = NOISY_MIN_STANCE_SECONDS * fps if is_noisy else 0
    drift = np.cumsum(drift_velocity, axis=0) / fps
    share = np.zeros(len(drift))
    for mask in planted:
        for start, stop in runs(mask.any(axis=1)):
            if stop - start > min_frames:
                distance = norm(np.ptp(drift[start:stop], axis=0))
                share[start:stop] = np.maximum(share[start:stop], ramp_above(distance, min_distance))
    return share


def _slowest_planted_velocities(paths: Sequence[Array], planted: Sequence[Array], fps: float) -> tuple[Array, Array]:
    """The horizontal velocity (frames, 2) of the slowest planted joint, and a mask (frames,) of where there is one.

    The slowest speaks for the root, as a single foot may really slide.
    """
    frames = len(paths[0])
    velocities = np.zeros((frames, 2))
    speeds = np.full(frames, np.inf)
    for path, mask in zip(paths, planted):
        for joint, start, stop in runs_by_column(mask):
            velocity = _stance_velocity(path[start:stop, joint, HORIZONTAL], fps)
            slower = np.flatnonzero(norm(velocity) < speeds[start:stop])
            velocities[start + slower] = velocity[slower]
            speeds[start + slower] = norm(velocity[slower])
    return velocities, np.isfinite(speeds)


def _stance_velocity(stance: Array, fps: float) -> Array:
    """A joint's velocity over one `stance` (frames, 2), in body sizes a second.

    It is a running median, so that the landing and the lift at the two ends do not count.
    """
    if len(stance) < 2:
        return np.zeros_like(stance)
    velocity = np.gradient(gaussian_filter1d(stance, POSITION_BLUR_SECONDS * fps, axis=0, mode="nearest"), axis=0) * fps
    odd_window = min(len(stance), round(VELOCITY_MEDIAN_SECONDS * fps)) | 1
    return np.column_stack([median_filter(axis, odd_window, mode="reflect") for axis in velocity.T])
