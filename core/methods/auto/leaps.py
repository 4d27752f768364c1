"""Leaps: changes of pose that momentum cannot explain, and which of them pair up into a pop."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array, dot, latest, norm
from .curves import DEGREE, Curves, difference, shift
from .spikes import trend

SMALLEST = 6 * DEGREE
FASTEST_REAL = 200 * DEGREE  # a second; a slower leap could be acted
FLIP = 130 * DEGREE
LONGEST, LONGEST_FLIP = 2.0, 20.0  # seconds
# BVH import puts a key on every scene frame, so a slow rate often hides a fast capture and its long pops.
USUAL_RATE = 50
# A leap's score is its size over the roughness around it.
LEAST_SCORE, CLEAR_PAIR = 2.5, 3
MOST_LEAPS = 5
MOST_LEFT_OVER = 0.7  # of the smaller leap, once a pair is added up
USUAL_LENGTH, USUAL_SIZE, NEEDED_MERIT = 0.7, 15 * DEGREE, 8


@dataclass(frozen=True)
class Leap:
    curve: int
    frame: int  # the first frame after it
    offset: Array
    score: float
    size: float


@dataclass(frozen=True)
class Pop:
    leaps: list[Leap]
    in_parent: bool  # its offset is fixed in the parent's frame, not the bone's own
    merit: float  # above 1 to count


def coast(curves: Curves, skipped: Array) -> None:
    """Replace the skipped samples by carrying on from the last good one, which keeps a leap in one frame."""
    frame, curve = np.nonzero(skipped)
    origin = latest(~skipped)[frame, curve]
    speed = trend(curves.velocities(), curves.fps)[np.maximum(frame - 1, 0), curve]
    curves.values[skipped] = shift(curves.values[origin, curve], speed * (frame - origin)[:, None], curves.turns[curve])


def find(curves: Curves, unknown: Array, sensitivity: float) -> list[list[Leap]]:
    """Each curve's changes of pose that its momentum cannot explain. Spikes must be out of the way."""
    velocities = curves.velocities()
    expected = trend(velocities, curves.fps)
    surprise = velocities - expected
    sizes = norm(surprise)
    usual = np.quantile(norm(np.diff(velocities, axis=0)), 0.4, axis=0) * 0.65
    large = sizes * sensitivity > np.maximum(max(SMALLEST, FASTEST_REAL / curves.fps), LEAST_SCORE * usual)
    large &= ~(unknown[1:] | unknown[:-1])
    frames, owners = np.nonzero(large)
    # Roughness is read from the changes of speed on both sides, leaving out the leap's own two.
    beside = np.clip(frames[:, None] + np.r_[-6:-1, 1:6], 0, len(velocities) - 2)
    unrest = norm(velocities[beside + 1, owners[:, None]] - velocities[beside, owners[:, None]])
    turning = norm(velocities[np.minimum(frames + 1, len(velocities) - 1), owners] - velocities[frames - 1, owners])
    roughness = np.maximum(0.65 * np.quantile(unrest, 0.6, axis=1), usual[owners])
    roughness = np.maximum(roughness, 0.14 * turning) + 0.05 * norm(expected[large]) + 0.1 * DEGREE
    # A quick real move builds up: the frames beside it already lean the same way.
    lean = [dot(surprise[np.clip(frames + side, 0, len(surprise) - 1), owners], surprise[large]) for side in (-1, 1)]
    roughness += 0.7 * np.maximum(np.maximum(*lean) / sizes[large] - usual[owners], 0)
    leaps: list[list[Leap]] = [[] for _ in range(curves.count)]
    for frame, curve, score in zip(frames.tolist(), owners.tolist(), sizes[large] / roughness * sensitivity):
        if score > LEAST_SCORE:
            leaps[curve].append(
                Leap(curve, frame + 1, surprise[frame, curve], float(score), float(sizes[frame, curve]))
            )
    return leaps


def pair(curve: Curves, leaps: list[Leap]) -> tuple[list[Pop], list[Leap]]:
    """Split one curve's leaps into runs that bring it back to its path, and those left over."""
    if len(leaps) < 2:
        return [], leaps
    chosen: list[Pop] = []
    used: set[int] = set()
    for pop in sorted(_candidates(curve, leaps), key=lambda pop: -pop.merit):
        if used.isdisjoint(frames := [leap.frame for leap in pop.leaps]) and _is_believable(curve, pop):
            chosen.append(pop)
            used.update(frames)
    return chosen, [leap for leap in leaps if leap.frame not in used]


def _candidates(curve: Curves, leaps: list[Leap]) -> Iterator[Pop]:
    """Runs with clear leaps at both ends, little left over, and a short time between."""
    frames, scores, sizes = np.array([(leap.frame, leap.score, leap.size) for leap in leaps]).T
    offsets, turns = np.array([leap.offset for leap in leaps]), curve.turns[0]
    # An offset may be fixed in the bone's own frame or in its parent's, where leaps add up in reverse.
    outward = rotations.rotate(curve.values[frames.astype(int), 0], offsets) if turns else offsets
    steps = shift(rotations.IDENTITY * turns, np.stack([offsets, -outward]), turns)
    total, loops = steps, curve.loops()[0]
    for apart in range(1, min(MOST_LEAPS, len(leaps))):
        size = np.minimum(sizes[:-apart], sizes[apart:])
        seconds = (frames[apart:] - frames[:-apart]) / max(curve.fps, USUAL_RATE)
        clarity = np.sqrt(scores[:-apart] * scores[apart:])
        patience = np.where(size > FLIP, 1.0, 1 + (seconds / USUAL_LENGTH) ** 2)
        promise = clarity * np.minimum(size / USUAL_SIZE, 2) / patience / NEEDED_MERIT
        promise /= 1 + loops  # a cycle that closes exactly has been through an animator's hands
        promise *= (clarity > CLEAR_PAIR) & (seconds <= np.where(size > FLIP, LONGEST_FLIP, LONGEST))
        add = rotations.multiply if turns else np.add
        total = add(total[:, :-1], steps[:, apart:])
        # Leaps in between may belong to the motion, or to the pop.
        for stride, summed in {1: total, apart: add(steps[:, :-apart], steps[:, apart:])}.items():
            left_over = norm(difference(rotations.IDENTITY * turns, summed, turns)) / size
            merit = promise / (0.3 + left_over.min(axis=0)) / (apart / stride)
            for first in np.flatnonzero((merit > 1) & (left_over.min(axis=0) < MOST_LEFT_OVER)).tolist():
                yield Pop(leaps[first : first + apart + 1 : stride], bool(left_over[:, first].argmin()), merit[first])


def _is_believable(curve: Curves, pop: Pop) -> bool:
    """A brief pop may land almost anywhere. A long one, or a flip, must really be the odd part of its curve."""
    entry, back = pop.leaps[0], pop.leaps[-1]
    odd = oddness(curve, entry.frame, back.frame, -entry.offset)
    brief = min(entry.size, back.size) < FLIP and back.frame - entry.frame < 0.4 * max(curve.fps, USUAL_RATE)
    return odd > (0.7 if brief else 1) and pop.merit * min(odd, 1) > 1


def oddness(curve: Curves, start: int, stop: int, by: Array) -> float:
    """How far a stretch is from the curve's usual poses, over how far it would be once moved `by`.

    The good stretch between two flips also begins and ends with leaps that cancel; this tells them apart.
    """
    reach, turns = curve.frames(10), curve.turns[0]
    usual = curve.values[max(0, start - reach) : stop + reach, 0]
    inside = curve.values[np.linspace(start, stop - 1, 6).astype(int), 0]
    poses = np.stack([inside, shift(inside, by, turns)])[:, :, None]
    before, after = norm(difference(poses, usual[:: max(1, len(usual) // 40)], turns)).mean(axis=(1, 2))
    return float(before / (after + 1e-9))
