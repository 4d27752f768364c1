"""Clean motion to learn from: captures at any rate and pace, and what animators make."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from mocap_recovery.core import Motion, read_bvh
from mocap_recovery.core.clips import dead_frames
from mocap_recovery.core.filters.curves import DESPIKE_WINDOW, POSITION_SCALE
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, running_median, smoothstep, unit
from mocap_recovery.core.maths.rotations import DEGREE
from mocap_recovery.core.skeleton import proportions

from .chance import Chance

FOLDERS = ("cmu/train", "more_training/cmu", "more_training/accad")
SHORTEST, FINEST_RATE = 32, 120  # frames; frames a second
GLITCH, GLITCH_BLUR = 20 * DEGREE, 0.06  # of a step, beyond those around it; seconds
GLITCH_RATE = 60  # frames a second, below which true steps grow, and a glitch must too
UP = np.array([0, 1, 0])


def load(data: Path) -> dict[str, Motion]:
    """By file name, scaled so that a position's unit is worth a radian."""
    motions = {}
    for path in (path for folder in FOLDERS for path in sorted((data / folder).glob("*.bvh*"))):
        motion = read_bvh(path)
        motion = motion.take(slice(max(1, dead_frames.live_frames(motion).start), None))
        if len(motion) >= SHORTEST:
            scale, skeleton = 1 / (POSITION_SCALE * proportions.measure(motion).size), motion.skeleton
            skeleton = replace(skeleton, offsets=skeleton.offsets * scale, tips=skeleton.tips * scale)
            turns = _without_glitches(rotations.continuous(motion.rotations), motion.fps)
            motions[path.name] = Motion(skeleton, motion.fps, turns, motion.translations * scale)
    return motions


def _without_glitches(turns: Array, fps: float) -> Array:
    """Captures have pops of their own, on toes and thumbs most of all, which must not pass for the truth."""
    moves = 2 * np.diff(turns, axis=0, append=turns[-1:])
    largest, blur = GLITCH * max(1, GLITCH_RATE / fps), GLITCH_BLUR * fps
    sudden = norm(moves - running_median(moves, DESPIKE_WINDOW)) > largest
    near = gaussian_filter1d(maximum_filter1d(sudden, 1 + 2 * round(3 * blur), axis=0) * 1.0, blur, axis=0)
    return unit(turns + near[..., None] * (gaussian_filter1d(turns, blur, axis=0, mode="nearest") - turns))


def draw(motions: list[Motion], frames: int, fps: float, pace: float, chance: Chance) -> Motion:
    seconds = np.array([(len(motion) - 1) / motion.fps for motion in motions])
    needed = min(frames / fps * pace, np.quantile(seconds, 0.9))
    # By the root of their length, so that brief runs and jumps are not lost among long takes.
    fine_enough = np.array([motion.fps for motion in motions]) * pace >= min(fps, FINEST_RATE) / 2
    source = motions[chance.index(np.sqrt(seconds) * (seconds >= needed) * fine_enough)]
    step = source.fps * needed / frames
    # Whole steps keep the capture's own faint noise, which interpolation would hide.
    if step > 0.75 and chance.of(0.65) and round(step) * frames < len(source):
        step = round(step)
    times = chance.rng.integers(int(len(source) - 1 - step * (frames - 1)) + 1) + step * np.arange(frames)
    cubic = step < 1 or chance.of(0.5)
    turns, moves = (resampled(values, times, cubic) for values in (source.rotations, source.translations))
    motion = Motion(source.skeleton, fps, unit(turns), moves)
    if chance.of(0.03):  # a cut between two takes
        motion = motion.take(np.roll(np.arange(frames), chance.rng.integers(frames)))
    return motion.take(slice(None, None, -1)) if chance.of(0.25) else motion


def liveliness(motion: Motion) -> float:
    return float(np.median(norm(np.diff(motion.rotations, axis=0)).sum(axis=1)))


def filtered(motion: Motion, chance: Chance) -> Motion:
    """Without the capture's own faint noise."""
    width = chance.scale(0.008, 0.035) * motion.fps
    turns, moves = (
        gaussian_filter1d(values, width, axis=0, mode="nearest")
        for values in (rotations.continuous(motion.rotations), motion.translations)
    )
    return replace(motion, rotations=unit(turns), translations=moves)


def gesture(frames: int, fps: float, chance: Chance) -> Array:
    """(frames, 4). Captures hold too few quick moves, and without them those look like errors."""
    return rotations.from_vector(chance.pick(_wave, _stroke)(frames, fps, chance))


def _stroke(frames: int, fps: float, chance: Chance) -> Array:
    """A kick, a throw or a swing: far out, and perhaps after a pause back again."""
    out = max(chance.scale(0.13, 0.5) * fps, 4)
    since, pause = (
        np.arange(frames) - chance.rng.uniform(-out / 2, frames - out / 2),
        chance.pick(-0.2, 0, 0, 0.5, 4) * out,
    )
    there, back = smoothstep(since / out), smoothstep((since - out - pause) / (out * chance.scale(0.9, 2)))
    path = np.stack([there - back, np.sin(np.pi * (there + back)) * chance.pick(0, 0.1, 0.3)])
    return path.T @ chance.directions(2) * min(chance.rng.uniform(0.6, 2.3), 10 * out / fps)


def _wave(frames: int, fps: float, chance: Chance) -> Array:
    """Or a clap, or a shake."""
    hertz = min(chance.scale(1.3, 7), fps / 4.5)
    drift = gaussian_filter1d(chance.rng.normal(size=(frames, 2)), fps / 3, axis=0) * np.sqrt(fps)
    phase = 2 * np.pi * (np.cumsum(hertz * np.exp(drift[:, 0] / 6)) / fps + chance.rng.random())
    start, cycles = chance.rng.uniform(-0.3, 0.8) * frames, chance.scale(1, 25)
    since = (np.arange(frames) - start) / fps * hertz
    size = (
        smoothstep(since * 2)
        * smoothstep((cycles - since) * 2)
        * np.exp(drift[:, 1] / 4)
        * chance.scale(0.15, 1.3)
        / hertz**0.7
    )
    waves = np.stack([np.sin(phase), np.cos(phase) * chance.pick(0, 0.2, 0.6), np.sin(2 * phase) * chance.pick(0, 0.2)])
    return size[:, None] * (waves.T @ chance.directions(3))


def gesturing(motion: Motion, chance: Chance) -> Motion:
    turns = motion.rotations.copy()
    for bone in np.flatnonzero(chance.rng.random(len(motion.names)) < chance.pick(0.1, 0.3)):
        turns[:, bone] = rotations.multiply(turns[:, bone], gesture(len(motion), motion.fps, chance))
    return replace(motion, rotations=turns)


def spinning(motion: Motion, chance: Chance) -> Motion:
    """Whole turns of the body, or of a wheel. Without them, a spin that is tracked badly looks like a long fault."""
    turns, seconds = motion.rotations.copy(), np.arange(len(motion)) / motion.fps
    for bone in [0, *np.flatnonzero(chance.rng.random(len(motion.names)) < chance.pick(0, 0.3))]:
        laps, lap = chance.pick(0.5, 1, 1, 2), max(chance.scale(0.45, 1.5), 10 / motion.fps)
        done = smoothstep((seconds - chance.rng.uniform(0, seconds[-1])) / (laps * lap) + 1 / 2)
        spin = rotations.from_vector(2 * np.pi * laps * done[:, None] * (chance.directions() if bone else UP))
        turns[:, bone] = rotations.multiply(spin, turns[:, bone])
    return replace(motion, rotations=turns)


def subdued(motion: Motion, chance: Chance) -> Motion:
    """An idle: motion so slight that it could be taken for a tracker's drift."""
    share, first = chance.scale(0.015, 0.3), motion.take(slice(1))
    turns = rotations.slerp(first.rotations, motion.rotations, np.full(motion.rotations.shape[:2], share))
    moves = first.translations + share**1.5 * (motion.translations - first.translations)
    return replace(motion, rotations=turns, translations=moves)


def resampled(values: Array, times: Array, cubic: bool) -> Array:
    before = np.minimum(times.astype(int), len(values) - 2)
    if cubic and (times % 1).any():
        known = np.arange(before.min(), before.max() + 2)
        return CubicSpline(known, values[known])(times)
    share = (times - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] * (1 - share) + values[before + 1] * share


def animated(motion: Motion, chance: Chance) -> Motion:
    """Key poses with an animator's timing between them: linear, eased, held, or a punch that stops dead."""
    frames = np.arange(len(motion))
    spacing = max(2.5, chance.scale(0.08, 0.6) * motion.fps)
    gaps = np.full(len(motion), round(spacing)) if chance.of(0.4) else chance.rng.gamma(4, spacing / 4, len(motion))
    keys = np.cumsum(np.maximum(np.round(gaps), 2)) - chance.rng.integers(2, 2 + gaps[0] + 1)
    keys = np.concatenate([[min(keys[0], 0) - 1], keys])
    span = np.searchsorted(keys, frames, "right") - 1
    share = (frames - keys[span]) / np.diff(keys)[span]
    timings = np.array([share, smoothstep(share), share**2, 1 - (1 - share) ** 2])
    kinds = chance.rng.integers(len(timings), size=len(keys)) if chance.of(0.5) else np.full(len(keys), chance.of(0.4))
    share = timings[kinds[span].astype(int), frames]
    poses = np.clip(keys * chance.scale(1, 2.5), 0, None).astype(int) % len(motion)
    held = chance.rng.random(len(keys)) < chance.pick(0, 0.2, 0.4)
    poses = poses[np.maximum.accumulate(np.arange(len(keys)) * ~held)]
    first, last = poses[span], poses[span + 1]
    bones = (chance.rng.random(len(motion.names)) < chance.pick(1, 1, 0.15))[:, None]
    turns = rotations.slerp(motion.rotations[first], motion.rotations[last], share[:, None])
    moves = motion.translations[first] + (motion.translations[last] - motion.translations[first]) * share[:, None, None]
    return replace(
        motion,
        rotations=np.where(bones, turns, motion.rotations),
        translations=moves if chance.of(0.3) and bones.all() else motion.translations,
    )
