"""Random variations of clean motion, for what the captures hold too little of: quick gestures, spins, idles, keyframes.

The numbers are the ranges that each property is drawn from.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core import Motion
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, dot, smoothstep, unit

from .chance import Chance

CAPTURE_UP = np.array([0, 1, 0])  # the up axis of the training captures
LINEAR_EASING = 0  # the row of `_eased_shares`' curves that keeps a steady speed
SMOOTH_EASING = 1  # the row that eases in and out


def smoothed(motion: Motion, chance: Chance) -> Motion:
    """The motion after a slight Gaussian blur, which takes out the capture's own faint noise."""
    width = chance.log_uniform(0.008, 0.035) * motion.fps
    quaternions = gaussian_filter1d(rotations.continuous(motion.rotations), width, axis=0, mode="nearest")
    translations = gaussian_filter1d(motion.translations, width, axis=0, mode="nearest")
    return replace(motion, rotations=unit(quaternions), translations=translations)


def with_gestures(motion: Motion, chance: Chance) -> Motion:
    """The motion with a random gesture added to some of its bones."""
    quaternions = motion.rotations.copy()
    for bone in np.flatnonzero(chance.rng.random(len(motion.names)) < chance.pick(0.1, 0.3)):
        quaternions[:, bone] = rotations.multiply(quaternions[:, bone], draw_gesture(len(motion), motion.fps, chance))
    return replace(motion, rotations=quaternions)


def draw_gesture(frames: int, fps: float, chance: Chance) -> Array:
    """Quaternions (frames, 4) of a wave or a stroke. Unless the network learns quick moves, they look like errors."""
    draw_rotation_vectors = chance.pick(_draw_wave, _draw_stroke)
    return rotations.from_vector(draw_rotation_vectors(frames, fps, chance))


def _draw_stroke(frames: int, fps: float, chance: Chance) -> Array:
    """Rotation vectors (frames, 3) of a kick, a throw or a swing: far out, and perhaps after a pause back again."""
    out_frames = max(chance.log_uniform(0.13, 0.5) * fps, 4)
    elapsed = np.arange(frames) - chance.rng.uniform(-out_frames / 2, frames - out_frames / 2)
    pause_frames = chance.pick(-0.2, 0, 0, 0.5, 4) * out_frames
    back_frames = out_frames * chance.log_uniform(0.9, 2)
    out = smoothstep(elapsed / out_frames)
    back = smoothstep((elapsed - out_frames - pause_frames) / back_frames)
    swerve = np.sin(np.pi * (out + back)) * chance.pick(0, 0.1, 0.3)
    axes = chance.directions(2)
    angle = min(chance.rng.uniform(0.6, 2.3), 10 * out_frames / fps)  # at most 10 radians a second, on average
    return np.stack([out - back, swerve]).T @ axes * angle


def _draw_wave(frames: int, fps: float, chance: Chance, max_hertz: float = 7) -> Array:
    """Rotation vectors (frames, 3) of a wave, a clap or a shake: some cycles whose frequency and size drift."""
    hertz = min(chance.log_uniform(1.3, max_hertz), fps / 4.5)
    drifts = gaussian_filter1d(chance.rng.normal(size=(frames, 2)), fps / 3, axis=0) * np.sqrt(fps)
    frequency_drift, size_drift = drifts.T
    phase = 2 * np.pi * (np.cumsum(hertz * np.exp(frequency_drift / 6)) / fps + chance.rng.random())

    start = chance.rng.uniform(-0.3, 0.8) * frames
    cycles = chance.log_uniform(1, 25)
    cycles_done = (np.arange(frames) - start) / fps * hertz
    envelope = smoothstep(cycles_done * 2) * smoothstep((cycles - cycles_done) * 2)
    amplitude = envelope * np.exp(size_drift / 4) * chance.log_uniform(0.15, 1.3) / hertz**0.7

    circling = np.cos(phase) * chance.pick(0, 0.2, 0.6)
    overtone = np.sin(2 * phase) * chance.pick(0, 0.2)
    return amplitude[:, None] * (np.stack([np.sin(phase), circling, overtone]).T @ chance.directions(3))


def with_spins(motion: Motion, chance: Chance) -> Motion:
    """The motion with half or whole turns of the root about the vertical, and perhaps of other bones, like wheels.

    Unless the network learns spins, one that is tracked badly looks like a long fault.
    """
    quaternions = motion.rotations.copy()
    seconds = np.arange(len(motion)) / motion.fps
    wheels = np.flatnonzero(chance.rng.random(len(motion.names)) < chance.pick(0, 0.3))
    for bone in [0, *wheels]:
        turns = chance.pick(0.5, 1, 1, 2)
        seconds_per_turn = max(chance.log_uniform(0.45, 1.5), 10 / motion.fps)
        middle = chance.rng.uniform(0, seconds[-1])
        done = smoothstep((seconds - middle) / (turns * seconds_per_turn) + 1 / 2)
        axis = CAPTURE_UP if bone == 0 else chance.directions()
        spin = rotations.from_vector(2 * np.pi * turns * done[:, None] * axis)
        quaternions[:, bone] = rotations.multiply(spin, quaternions[:, bone])
    return replace(motion, rotations=quaternions)


def with_bounce(motion: Motion, chance: Chance) -> Motion:
    """The motion with its root bobbing and swaying to a beat, as in a dance, a jog on the spot or a ride."""
    translations = motion.translations.copy()
    translations[:, 0] += _draw_wave(len(motion), motion.fps, chance, max_hertz=4) * chance.log_uniform(0.4, 1.5)
    return replace(motion, translations=translations)


def as_idle(motion: Motion, chance: Chance) -> Motion:
    """The motion shrunk towards its first pose, until it is so slight that it could be taken for a tracker's drift."""
    share = chance.log_uniform(0.015, 0.3)
    first = motion.take(slice(1))
    quaternions = rotations.slerp(first.rotations, motion.rotations, np.full(motion.rotations.shape[:2], share))
    translations = first.translations + share**1.5 * (motion.translations - first.translations)
    return replace(motion, rotations=quaternions, translations=translations)


def with_joint_stops(motion: Motion, chance: Chance) -> Motion:
    """The motion with some bones turned into hinges that run into a stop and rest there, as retargeting leaves them."""
    vectors = rotations.to_vector(motion.rotations)
    axes = unit(vectors.std(axis=0) + 1e-9)
    angles = dot(vectors, axes)
    stopped = np.maximum(angles, np.quantile(angles, chance.rng.uniform(0.1, 0.6), axis=0))
    is_hinge = (chance.rng.random(len(motion.names)) < 0.3) & (motion.parents >= 0)
    hinged = rotations.from_vector(stopped[..., None] * axes)
    return replace(motion, rotations=np.where(is_hinge[:, None], hinged, motion.rotations))


def as_keyframed(motion: Motion, chance: Chance) -> Motion:
    """The motion as an animator would key it, on all bones or a few: key poses, some held, with easing between them."""
    frames = np.arange(len(motion))
    key_frames = _draw_key_frames(len(motion), motion.fps, chance)
    previous_key = np.searchsorted(key_frames, frames, "right") - 1
    shares = (frames - key_frames[previous_key]) / np.diff(key_frames)[previous_key]
    shares = _eased_shares(shares, previous_key, len(key_frames), chance)

    # The frame of the motion that gives each key its pose. A held key repeats the pose of the one before.
    pose_frames = np.clip(key_frames * chance.log_uniform(1, 2.5), 0, None).astype(int) % len(motion)
    is_held = chance.rng.random(len(key_frames)) < chance.pick(0, 0.2, 0.4)
    pose_frames = pose_frames[np.maximum.accumulate(np.where(is_held, 0, np.arange(len(key_frames))))]
    before = motion.take(pose_frames[previous_key])
    after = motion.take(pose_frames[previous_key + 1])

    is_keyed = chance.rng.random(len(motion.names)) < chance.pick(1, 1, 0.15)
    between = rotations.slerp(before.rotations, after.rotations, shares[:, None])
    translations = motion.translations
    if chance.happens(0.3) and is_keyed.all():
        translations = before.translations + (after.translations - before.translations) * shares[:, None, None]
    return replace(motion, rotations=np.where(is_keyed[:, None], between, motion.rotations), translations=translations)


def _draw_key_frames(frames: int, fps: float, chance: Chance) -> Array:
    """The frames of an animator's keys, evenly spaced or not, from before the first frame to beyond the last."""
    spacing = max(2.5, chance.log_uniform(0.08, 0.6) * fps)
    gaps = np.full(frames, round(spacing)) if chance.happens(0.4) else chance.rng.gamma(4, spacing / 4, frames)
    key_frames = np.cumsum(np.maximum(np.round(gaps), 2)) - chance.rng.integers(2, 2 + gaps[0] + 1)
    return np.concatenate([[min(key_frames[0], 0) - 1], key_frames])


def _eased_shares(shares: Array, previous_key: Array, key_count: int, chance: Chance) -> Array:
    """Each frame's share (frames,) of the way to the next key, after a random easing for each key or one for all.

    An easing is linear, smooth at both ends, a punch that speeds up and stops dead, or the reverse of that.
    """
    curves = np.array([shares, smoothstep(shares), shares**2, 1 - (1 - shares) ** 2])
    if chance.happens(0.5):
        easings = chance.rng.integers(len(curves), size=key_count)
    else:
        easings = np.full(key_count, SMOOTH_EASING if chance.happens(0.4) else LINEAR_EASING)
    return curves[easings[previous_key], np.arange(len(shares))]
