"""Seeded, known damage for clean clips."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import animated
from mocap_recovery.core.maths import rotations, tree
from mocap_recovery.core.maths.arrays import Array, unit

OFFSET_MARGIN = 3  # frames


@dataclass(frozen=True)
class Severity:
    """Multiples of the standard faults."""

    size: float = 1.0
    length: float = 1.0
    frequency: float = 1.0


# Each kind returns the damaged motion and the bone-frames it made faulty (noise does not count).
Damaged = tuple[Motion, Array]
Damage = Callable[[Motion, np.random.Generator, Severity], Damaged]


def _turned(motion: Motion, vectors: Array) -> Damaged:
    hit = vectors.any(axis=-1) & np.isin(np.arange(len(motion.names)), animated.rotating_bones(motion))
    turns = rotations.multiply(motion.rotations, rotations.from_vector(vectors))
    return replace(motion, rotations=np.where(hit[..., None], turns, motion.rotations)), hit


def _random_turns(rng: np.random.Generator, shape: tuple[int, ...], low: float, high: float) -> Array:
    return unit(rng.normal(size=(*shape, 3))) * np.radians(rng.uniform(low, high, (*shape, 1)))


def clean(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    return motion, np.zeros(motion.rotations.shape[:2], bool)


def spikes(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    shape = motion.rotations.shape[:2]
    hit = rng.random(shape) < 0.05 * severity.frequency
    return _turned(motion, _random_turns(rng, shape, 10, 60) * severity.size * hit[..., None])


def pops(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    vectors = np.zeros(motion.translations.shape)
    for bone in range(len(motion.names)):
        for _ in range(rng.poisson(severity.frequency * len(motion) / motion.fps / 8)):
            frames = min(len(motion) // 2, max(2, round(rng.uniform(0.1, 0.3) * severity.length * motion.fps)))
            start = rng.integers(1, len(motion) - frames)
            drift = np.linspace(0, 1, frames)[:, None] * _random_turns(rng, (), 0, 10)
            vectors[start : start + frames, bone] = (_random_turns(rng, (), 20, 60) + drift) * severity.size
    return _turned(motion, vectors)


def flicker(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    """Pops that come and go from frame to frame."""
    popped, hit = pops(motion, rng, severity)
    hit &= rng.random(hit.shape) < 0.6
    return replace(motion, rotations=np.where(hit[..., None], popped.rotations, motion.rotations)), hit


def flips(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    """Half turns of up to two seconds, about a bone's X, Y or Z."""
    vectors = np.zeros(motion.translations.shape)
    for bone in rng.choice(animated.rotating_bones(motion), round(3 * severity.frequency), replace=False):
        frames = min(len(motion) // 3, max(1, round(rng.uniform(0.05, 0.8) * severity.length * motion.fps)))
        start = rng.integers(1, len(motion) - frames)
        vectors[start : start + frames, bone, rng.integers(3)] = np.pi
    return _turned(motion, vectors)


def bursts(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    """Heavy noise for a while, as when a limb is half hidden."""
    hit = pops(motion, rng, replace(severity, length=3 * severity.length))[1]
    return _turned(motion, rng.normal(0, np.radians(8 * severity.size), motion.translations.shape) * hit[..., None])


def offsets(motion: Motion, rng: np.random.Generator, frames: int) -> Damaged:
    """One bone at a time turned by 25-70° for exactly this many frames, with half a second or more between."""
    vectors, pause = np.zeros(motion.translations.shape), max(frames, round(motion.fps / 2))
    for start in range(pause, len(motion) - frames - OFFSET_MARGIN, frames + 2 * pause):
        vectors[start : start + frames, rng.choice(animated.rotating_bones(motion))] = _random_turns(rng, (), 25, 70)
    return _turned(motion, vectors)


def freezes(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    busy = rotations.angle(motion.rotations[1:], motion.rotations[:-1]).mean(axis=0)
    chains = [tree.lineage(motion.parents, bone)[:-1][:3] for bone in range(len(busy))]
    chains = [chain for chain in chains if len(chain) == 3 and busy[chain].min() > 1e-6]
    busiest = sorted(chains, key=lambda chain: -busy[chain].sum())[:4]
    frames, period = round(0.5 * severity.length * motion.fps), round(2 * motion.fps / severity.frequency)
    turns, hit = motion.rotations.copy(), np.zeros(motion.rotations.shape[:2], bool)
    for start in range(period // 2, len(motion) - frames - 1, period):
        chain = busiest[rng.integers(len(busiest))]
        turns[start : start + frames, chain] = turns[start - 1, chain]
        hit[start : start + frames, chain] = True
    return replace(motion, rotations=turns), hit


def jitter(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    noisy, hit = _turned(motion, rng.normal(0, np.radians(2 * severity.size), motion.translations.shape))
    return noisy, np.zeros_like(hit)


def wobble(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    memory = np.exp(-1 / (0.04 * severity.length * motion.fps))
    white = rng.normal(0, np.radians(2 * severity.size), motion.translations.shape)
    white[1:] *= np.sqrt(1 - memory**2)
    noisy, hit = _turned(motion, lfilter([1], [1, -memory], white, axis=0))
    return noisy, np.zeros_like(hit)


def mixed(motion: Motion, rng: np.random.Generator, severity: Severity) -> Damaged:
    motion, spiked = spikes(motion, rng, severity)
    motion, popped = pops(motion, rng, severity)
    return jitter(motion, rng, severity)[0], spiked | popped


CASES: dict[str, Damage] = {kind.__name__: kind for kind in (clean, spikes, pops, freezes, jitter, wobble, mixed)}


def scatter(positions: Array, share: float, rng: np.random.Generator) -> Array:
    """The papers' damage: a share of the coordinates, in metres, moved by up to 25 cm."""
    return positions + rng.uniform(-0.25, 0.25, positions.shape) * (rng.random(positions.shape) < share)
