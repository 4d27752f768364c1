"""Known damage for clean clips. Each function returns a damaged copy, and the same seed gives the same damage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import animated
from mocap_recovery.core.maths import rotations, tree
from mocap_recovery.core.maths.arrays import Array, unit

# The standard damage, which a `Severity` multiplies. A pair is the range of a uniform draw.
SPIKE_SHARE = 0.05  # of all samples
SPIKE_DEGREES = (10, 60)
POP_INTERVAL_SECONDS = 8  # the mean time between one bone's pops
POP_SECONDS = (0.1, 0.3)
POP_DEGREES = (20, 60)
POP_DRIFT_DEGREES = (0, 10)  # how far a pop's offset changes while it lasts
FLICKER_SHARE = 0.6  # of a pop's frames, which stay faulty
FLIPPED_BONES = 3  # in a take
FLIP_SECONDS = (0.05, 0.8)
BURST_LENGTH_FACTOR = 3  # a burst's length over a pop's
BURST_DEGREES = 8  # the standard deviation about each axis
FREEZE_SECONDS = 0.5
FREEZE_INTERVAL_SECONDS = 2
FREEZE_CHAIN_BONES = 3  # how many bones, each the parent of the last, freeze together
FREEZE_CANDIDATES = 4  # how many of the busiest chains a freeze chooses from
STILL_RADIANS = 1e-6  # a bone that turns no more than this a frame, on average, cannot be frozen
NOISE_DEGREES = 2  # the standard deviation of jitter and of wobble, about each axis
WOBBLE_SECONDS = 0.04  # the time constant of wobble's correlation
OFFSET_DEGREES = (25, 70)
OFFSET_MARGIN_FRAMES = 3  # the frames on each side of an offset that are scored with it
SCATTER_METRES = 0.25  # the most that a scattered coordinate moves


@dataclass(frozen=True)
class Severity:
    """Multiples of the standard damage's size, length and frequency."""

    size: float = 1.0
    length: float = 1.0
    frequency: float = 1.0


class DamagedMotion(NamedTuple):
    """A damaged clip, and where its faults are."""

    motion: Motion
    faulty: Array  # (frames, bones): True where a fault was planted. Jitter and wobble do not count as faults


DamageFunction = Callable[[Motion, np.random.Generator, Severity], DamagedMotion]


def _rotate_bones(motion: Motion, vectors: Array) -> DamagedMotion:
    """Turn the bones by (frames, bones, 3) rotation vectors, in radians. Bones that never rotate are left alone."""
    is_rotating = np.isin(np.arange(len(motion.names)), animated.rotating_bones(motion))
    faulty = vectors.any(axis=-1) & is_rotating
    turned = rotations.multiply(motion.rotations, rotations.from_vector(vectors))
    return DamagedMotion(replace(motion, rotations=np.where(faulty[..., None], turned, motion.rotations)), faulty)


def _random_rotation_vectors(rng: np.random.Generator, shape: tuple[int, ...], degrees: tuple[float, float]) -> Array:
    """Draw (*shape, 3) rotation vectors in radians, with random axes and angles within the range `degrees`."""
    axes = unit(rng.normal(size=(*shape, 3)))
    return axes * np.radians(rng.uniform(*degrees, (*shape, 1)))


def _without_faults(motion: Motion) -> DamagedMotion:
    """Pair a clip with a mask that marks none of its samples as faulty."""
    return DamagedMotion(motion, np.zeros(motion.rotations.shape[:2], bool))


def clean(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Leave the clip undamaged, as the control case."""
    return _without_faults(motion)


def spikes(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Turn single samples, chosen at random, by a large angle."""
    shape = motion.rotations.shape[:2]
    is_spike = rng.random(shape) < SPIKE_SHARE * severity.frequency
    vectors = _random_rotation_vectors(rng, shape, SPIKE_DEGREES) * severity.size * is_spike[..., None]
    return _rotate_bones(motion, vectors)


def pops(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Give bones a sudden offset in rotation, which drifts a little and ends as suddenly a few frames later."""
    vectors = np.zeros(motion.translations.shape)
    expected_pops = severity.frequency * len(motion) / motion.fps / POP_INTERVAL_SECONDS
    for bone in range(len(motion.names)):
        for _ in range(rng.poisson(expected_pops)):
            frames = round(rng.uniform(*POP_SECONDS) * severity.length * motion.fps)
            frames = min(len(motion) // 2, max(2, frames))
            start = rng.integers(1, len(motion) - frames)
            drift = np.linspace(0, 1, frames)[:, None] * _random_rotation_vectors(rng, (), POP_DRIFT_DEGREES)
            offset = _random_rotation_vectors(rng, (), POP_DEGREES)
            vectors[start : start + frames, bone] = (offset + drift) * severity.size
    return _rotate_bones(motion, vectors)


def flicker(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Add pops that come and go from frame to frame."""
    popped, faulty = pops(motion, rng, severity)
    faulty &= rng.random(faulty.shape) < FLICKER_SHARE
    flickering = np.where(faulty[..., None], popped.rotations, motion.rotations)
    return DamagedMotion(replace(motion, rotations=flickering), faulty)


def flips(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Give a few bones a half turn about their own X, Y or Z, for a while."""
    vectors = np.zeros(motion.translations.shape)
    for bone in rng.choice(animated.rotating_bones(motion), round(FLIPPED_BONES * severity.frequency), replace=False):
        frames = round(rng.uniform(*FLIP_SECONDS) * severity.length * motion.fps)
        frames = min(len(motion) // 3, max(1, frames))
        start = rng.integers(1, len(motion) - frames)
        vectors[start : start + frames, bone, rng.integers(3)] = np.pi
    return _rotate_bones(motion, vectors)


def bursts(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Add heavy noise to single bones for a while, as when a limb is half hidden."""
    in_burst = pops(motion, rng, replace(severity, length=BURST_LENGTH_FACTOR * severity.length)).faulty
    noise = rng.normal(0, np.radians(BURST_DEGREES * severity.size), motion.translations.shape)
    return _rotate_bones(motion, noise * in_burst[..., None])


def offsets(motion: Motion, rng: np.random.Generator, frames: int) -> DamagedMotion:
    """Turn one bone at a time by a constant offset for exactly `frames`, with a second or more between offsets."""
    vectors = np.zeros(motion.translations.shape)
    pause = max(frames, round(motion.fps / 2))  # before and after each offset
    for start in range(pause, len(motion) - frames - OFFSET_MARGIN_FRAMES, frames + 2 * pause):
        offset = _random_rotation_vectors(rng, (), OFFSET_DEGREES)
        bone = rng.choice(animated.rotating_bones(motion))
        vectors[start : start + frames, bone] = offset
    return _rotate_bones(motion, vectors)


def _busiest_chains(motion: Motion) -> list[list[int]]:
    """Return the short chains of bones that rotate most, busiest first. None holds the root or a still bone."""
    mean_steps = rotations.angle(motion.rotations[1:], motion.rotations[:-1]).mean(axis=0)
    chains = []
    for bone in range(len(mean_steps)):
        below_root = tree.lineage(motion.parents, bone)[:-1]
        chain = below_root[:FREEZE_CHAIN_BONES]
        if len(chain) == FREEZE_CHAIN_BONES and mean_steps[chain].min() > STILL_RADIANS:
            chains.append(chain)
    return sorted(chains, key=lambda chain: -mean_steps[chain].sum())[:FREEZE_CANDIDATES]


def freezes(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Make a busy chain of bones hold its last pose at regular intervals, as in a tracker's dropout."""
    chains = _busiest_chains(motion)
    frames = round(FREEZE_SECONDS * severity.length * motion.fps)
    period = round(FREEZE_INTERVAL_SECONDS * motion.fps / severity.frequency)
    frozen = motion.rotations.copy()
    faulty = np.zeros(motion.rotations.shape[:2], bool)
    for start in range(period // 2, len(motion) - frames - 1, period):
        chain = chains[rng.integers(len(chains))]
        frozen[start : start + frames, chain] = frozen[start - 1, chain]
        faulty[start : start + frames, chain] = True
    return DamagedMotion(replace(motion, rotations=frozen), faulty)


def jitter(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Add white Gaussian noise to every bone that rotates."""
    noise = rng.normal(0, np.radians(NOISE_DEGREES * severity.size), motion.translations.shape)
    return _without_faults(_rotate_bones(motion, noise).motion)


def wobble(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Add noise that is correlated over time (first-order autoregressive) to every bone that rotates."""
    correlation = np.exp(-1 / (WOBBLE_SECONDS * severity.length * motion.fps))
    innovations = rng.normal(0, np.radians(NOISE_DEGREES * severity.size), motion.translations.shape)
    innovations[1:] *= np.sqrt(1 - correlation**2)  # so that every frame has the first one's variance
    noise = lfilter([1], [1, -correlation], innovations, axis=0)
    return _without_faults(_rotate_bones(motion, noise).motion)


def mixed(motion: Motion, rng: np.random.Generator, severity: Severity) -> DamagedMotion:
    """Add spikes, then pops, then jitter."""
    spiked = spikes(motion, rng, severity)
    popped = pops(spiked.motion, rng, severity)
    return DamagedMotion(jitter(popped.motion, rng, severity).motion, spiked.faulty | popped.faulty)


# The benchmark's standard cases, by name.
CASES: dict[str, DamageFunction] = {
    "clean": clean,
    "spikes": spikes,
    "pops": pops,
    "freezes": freezes,
    "jitter": jitter,
    "wobble": wobble,
    "mixed": mixed,
}


def scatter(positions: Array, share: float, rng: np.random.Generator) -> Array:
    """Move a `share` of the coordinates, in metres, by up to 25 cm each. This is the low-rank papers' damage."""
    shifts = rng.uniform(-SCATTER_METRES, SCATTER_METRES, positions.shape)
    is_moved = rng.random(positions.shape) < share
    return positions + shifts * is_moved
