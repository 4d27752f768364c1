"""Where planted joints should stay, and how far the root has glided. Paths are as in `paths`."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ..ik import two_bone
from ..ik.limb_paths import BALL, HORIZONTAL, MIDDLE, TIPS
from ..maths.arrays import Array, norm, ramp_above, runs, runs_by_column, smoothstep, unit

UNLOCK_RADIUS, TRAILING = 0.04, 0.25  # body sizes that a planted joint is held back at most; seconds
EASE, SETTING_OFF = 0.3, 0.04  # seconds
BRISK = 0.016  # body sizes a second. A foot that only rolls from heel to toe creeps slower
SKATING = 0.1  # likewise: in a noisy take, feet that go this fast most of the time really do
FAR, NOISY_FAR = 0.025, 0.055  # body sizes in one stance
LONG_STANCE = 1.5  # seconds: in a noisy take, a briefer one that goes far may be a smeared step
EVEN = 2  # times its own unevenness
VELOCITY_BLUR, GLIDE_SPAN, GLIDE_BLUR, BRISK_BLUR = 0.03, 1.0, 0.6, 1.5  # seconds


def hold(path: Array, planted: Array, told: Array, fps: float) -> tuple[Array, Array]:
    """Targets for one limb's joints, and how firmly each is held (frames, joints). `told` marks the user's contacts.

    Heel, ball and toe are planted each on its own, which lets the foot roll and pivot.
    """
    offsets, grips = np.zeros_like(path), np.zeros(path.shape[:2])
    stiffness = two_bone.stiffness(path)
    for joint in range(MIDDLE, path.shape[1]):
        offsets[:, joint], grips[:, joint] = _pin(path[:, joint], planted[:, joint], stiffness, told, fps)
    # A tip that is not planted goes along with those that are: with the ball, above all.
    common = offsets[:, TIPS].sum(axis=1) / np.maximum(grips[:, TIPS].sum(axis=1), 1)[:, None]
    if path.shape[1] > BALL:
        common += offsets[:, BALL] - grips[:, [BALL]] * common
    offsets[:, TIPS] += (1 - grips[:, TIPS, None]) * common[:, None]
    return path + offsets, grips


def _pin(path: Array, planted: Array, stiffness: Array, told: Array, fps: float) -> tuple[Array, Array]:
    """The offsets that keep a joint still in each stance and ease away around it, and how firmly."""
    offsets, weights, reach = np.zeros_like(path), np.zeros(len(path)), max(2, round(EASE * fps))
    for start, stop in runs(planted):
        stance = path[start:stop]
        # Nearer where it is while the leg is straight, as a bent one can easily make up the difference.
        anchors = np.average(stance, axis=0, weights=stiffness[start:stop], keepdims=True)
        if norm(stance - anchors).max() > UNLOCK_RADIUS and not told[start:stop].any():
            # A foot that really travels is only trailed, or it would have to leap back at the end.
            away = gaussian_filter1d(stance, TRAILING * fps, axis=0, mode="nearest") - anchors
            anchors = anchors + unit(away) * np.maximum(norm(away) - UNLOCK_RADIUS, 0)[:, None]
        frames = np.arange(max(0, start - reach), min(len(path), stop + reach))
        nearest = np.clip(frames, start, stop - 1)
        firmness = smoothstep(1 - np.abs(frames - nearest) / (reach + 1))
        weight = firmness / (1 - firmness + 1e-9)
        # The joint sets off from rest, and catches up.
        lag = (path[frames] - path[nearest]) * np.exp(-np.abs(frames - nearest) / (SETTING_OFF * fps))[:, None]
        offsets[frames] += weight[:, None] * ((anchors - stance)[nearest - start] - lag)
        weights[frames] += weight
    return offsets / (1 + weights)[:, None], weights / (1 + weights)


def glide(paths: Sequence[Array], planted: Sequence[Array], fps: float, is_noisy: bool) -> Array:
    """(frames, 3): how far the planted joints have travelled together, if briskly or far.

    The slowest one speaks for the root, as a single foot may really slide.
    """
    frames = len(paths[0])
    speeds, velocities = np.full(frames, np.inf), np.zeros((frames, 2))
    for path, mask in zip(paths, planted):
        for joint, start, stop in runs_by_column(mask):
            own = _velocity(path[start:stop, joint, HORIZONTAL], fps)
            slower = np.flatnonzero(norm(own) < speeds[start:stop])
            velocities[start + slower], speeds[start + slower] = own[slower], norm(own[slower])
    if not (known := np.isfinite(speeds)).any():
        return np.zeros((frames, 3))
    shared = gaussian_filter1d(velocities, GLIDE_BLUR * fps, axis=0, mode="reflect")
    shared /= np.maximum(gaussian_filter1d(known * 1.0, GLIDE_BLUR * fps, mode="reflect"), 0.1)[:, None]
    way = np.cumsum(shared, axis=0) / fps
    brisk = gaussian_filter1d(norm(shared), BRISK_BLUR * fps, mode="reflect")
    share, far = ramp_above(brisk, BRISK), NOISY_FAR if is_noisy else FAR
    if is_noisy:  # smoothing smears each step into its stance, which looks like a glide but for being uneven
        share *= ramp_above(norm(shared[known]).sum() / (norm((velocities - shared)[known]).sum() + 1e-30), EVEN)
    stances = (stance for mask in planted for stance in runs(mask.any(axis=1)))
    for start, stop in (stance for stance in stances if np.ptp(stance) > is_noisy * LONG_STANCE * fps):
        share[start:stop] = np.maximum(share[start:stop], ramp_above(norm(np.ptp(way[start:stop], axis=0)), far))
    if is_noisy and np.median(brisk) > SKATING:
        return np.zeros((frames, 3))
    steps = shared * gaussian_filter1d(share, GLIDE_BLUR * fps, mode="nearest")[:, None] / fps
    return np.pad(np.cumsum(steps, axis=0) - steps[0], [(0, 0), (0, 1)])


def _velocity(stance: Array, fps: float) -> Array:
    """By running medians, so that the landing and the lift at its two ends do not count."""
    if len(stance) < 2:
        return np.zeros_like(stance)
    steps = np.gradient(gaussian_filter1d(stance, VELOCITY_BLUR * fps, axis=0, mode="nearest"), axis=0) * fps
    window = min(len(stance), round(GLIDE_SPAN * fps)) | 1
    return np.column_stack([median_filter(axis, window, mode="reflect") for axis in steps.T])
