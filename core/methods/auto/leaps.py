"""Leaps: changes of pose that momentum cannot explain, and which of them pair up into a pop."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Array, dot, latest, norm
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
MOST_LEFT_OVER = 0.7  # of the smaller leap, once a pair is added up
USUAL_LENGTH, USUAL_SIZE, NEEDED_MERIT = 0.7, 15 * DEGREE, 8


@dataclass(frozen=True)
class Leap:
    curve: int
    frame: int  # the first frame after it
    offset: Array
    score: float

    @property
    def size(self) -> float:
        return float(norm(self.offset))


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
            leaps[curve].append(Leap(curve, frame + 1, surprise[frame, curve], float(score)))
    return leaps


def pair(curve: Curves, leaps: list[Leap]) -> tuple[list[list[Leap]], list[Leap]]:
    """Split one curve's leaps into runs that bring it back to its path, and those left over."""
    options = []
    for first, entry in enumerate(leaps):
        longest = (LONGEST_FLIP if entry.size > FLIP else LONGEST) * max(curve.fps, USUAL_RATE)
        for last in range(first + 1, min(first + 5, len(leaps))):
            if leaps[last].frame - entry.frame > longest:
                break
            # Leaps in between may belong to the pop, or to the motion.
            for run in [[entry, leaps[last]]] + [leaps[first : last + 1]] * (last > first + 1):
                if (merit := _merit(curve, run)) > 1:
                    options.append((merit, run))
    chosen: list[list[Leap]] = []
    used: set[int] = set()
    for _, run in sorted(options, key=lambda option: -option[0]):
        if used.isdisjoint(frames := [leap.frame for leap in run]):
            chosen.append(run)
            used.update(frames)
    return chosen, [leap for leap in leaps if leap.frame not in used]


def _merit(curve: Curves, run: list[Leap]) -> float:
    """Above 1 for a pop: clear leaps, little left over, and soon."""
    entry, back = run[0], run[-1]
    clarity = np.sqrt(entry.score * back.score)
    if clarity < CLEAR_PAIR:
        return 0.0
    size = min(entry.size, back.size)
    left_over = min(remainder(curve, run, in_parent) for in_parent in (False, True))
    if left_over > MOST_LEFT_OVER * size:
        return 0.0
    seconds = (back.frame - entry.frame) / max(curve.fps, USUAL_RATE)
    patience = 1.0 if size > FLIP else 1 + (seconds / USUAL_LENGTH) ** 2
    boldness = min(size / (USUAL_SIZE * DEGREE), 2)
    merit = clarity * boldness / (0.3 + left_over / size) / patience / (len(run) - 1) / NEEDED_MERIT
    if merit < 0.5:
        return 0.0
    # A brief pop may land anywhere. A long one, or a flip, must really be the odd part of its curve.
    odd = oddness(curve, entry.frame, back.frame, -entry.offset)
    sure = size < FLIP and seconds < 0.4
    return float(merit * min(odd, 1.3) ** (0.5 if sure else 2) * (odd > (0.7 if sure else 1)))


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


def remainder(curve: Curves, run: list[Leap], in_parent: bool) -> float:
    """What is left of a run's offsets, taken as fixed in the bone's frame or in its parent's."""
    offsets = np.array([leap.offset for leap in run])
    if not curve.turns[0]:
        return float(norm(offsets.sum(axis=0)))
    if in_parent:
        offsets = rotations.rotate(curve.values[[leap.frame for leap in run], 0], offsets)[::-1]
    total, *others = rotations.from_vector(offsets)
    for turn in others:
        total = rotations.multiply(total, turn)
    return float(rotations.angle(total, rotations.IDENTITY))
