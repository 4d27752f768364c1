"""Whole bodies, damaged beside their truth: simulated, or as real trackers saw them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from benchmarks.paired import Take
from mocap_recovery.core import Motion
from mocap_recovery.core.clips import animated, kinematics
from mocap_recovery.core.filters.curves import POSITION_SCALE, Curves, displaced, from_vectors, positions_as_values
from mocap_recovery.core.filters.gap_filling import bridging
from mocap_recovery.core.maths import rotations, tree
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps, last_true_index, norm, running_median, unit
from mocap_recovery.core.models.fault_features import TRAINED_FPS_RANGE, Signal
from mocap_recovery.core.skeleton import proportions

from . import damage, motions
from .chance import Chance

COMMON_RATES = (24, 25, 30, 30, 30, 30, 30, 30, 60, 60, 100, 120, 120, 120, 120, 240)
GESTURING, SPINNING, SUBDUED, LAGGING = 0.35, 0.1, 0.07, 0.07  # of the examples
SMALLEST_FAULT, SMALLEST_REAL_FAULT = 0.03, 0.17  # radians
SMALLEST_LEAP, SHORTEST_OFFSET = 0.14, 3  # radians; frames
FASTEST_MOTION = 16  # hertz
REAL_FAULT_OVER_NOISE, REAL_TREND = 5, 31  # deviations; frames


@dataclass(frozen=True, eq=False)
class Example:
    signal: Signal
    truth: Array  # (frames, curves, 4), like the signal's values
    labels: Array  # (frames, curves, 3): faulty, noisy, leaping
    mendable: Array  # (curves,): False where only the leaps can be known
    scored: Array  # (curves,): worth learning from


def simulated(clips: list[Motion], takes: Sequence[Take], frames: int, chance: Chance) -> Example:
    fps = chance.pick(*COMMON_RATES) if chance.of(0.85) else chance.scale(*TRAINED_FPS_RANGE)
    # Hurried motion stands for animals and cartoons, which are seldom noisy.
    hurried, by_hand = chance.of(0.2), chance.of(0.12)
    pace = chance.scale(1.4, 4) if hurried else chance.scale(0.7, 1.5)
    drawn = (motions.draw(clips, frames, fps, pace, chance) for _ in range(chance.pick(1, 1, 3)))
    motion = max(drawn, key=motions.liveliness)
    has_noise = chance.of(0.1 if by_hand else 0.35 if hurried else 0.62)
    if chance.of(0.4 if has_noise else 0.25):
        motion = motions.filtered(motion, chance)
    if chance.of(GESTURING):
        motion = motions.gesturing(motion, chance)
    if chance.of(SUBDUED):
        motion = motions.subdued(motion, chance)
    if spins := chance.of(SPINNING):
        motion = motions.spinning(motion, chance)
    if by_hand:
        motion = motions.animated(motion, chance)
    form = chance.pick(*["rotations"] * 11, *["points"] * 6, *["rig"] * 3, "scalars")
    truth = _rotations(motion) if form in ("rotations", "rig") else _points(motion, form, chance)
    if form != "rig" and chance.of(0.15):  # a prop, a camera, or a few markers
        truth = truth.select(np.sort(chance.rng.permutation(truth.count)[: chance.pick(1, 1, 2, 4, 6, 12)]))
    elif form != "rig":
        truth = truth.select(_most_of(truth.count, chance))
    shape = truth.values.shape[:2]
    noise, faults = np.zeros((2, *shape, 3))
    if has_noise:
        borrowed = fps < 65 and chance.of(0.5 if form == "points" else 0.15)
        noise = _borrowed(takes, shape, chance) if borrowed else _noise_at_any_rate(shape, fps, chance)
    if has_noise and chance.of(1 / 2 if spins else LAGGING):
        noise = noise + damage.lag(truth, chance)
    if chance.of(0.35 if by_hand or hurried else 0.55):
        faults = damage.faults(shape, fps, chance)
    elif (by_hand or hurried) and chance.of(0.4):
        faults = damage.spikes(shape, fps, chance)
    shifts = damage.shifts(shape, chance) * (form != "rig" and chance.of(0.15))
    faults = faults + shifts
    if form == "scalars":
        noise, faults = noise * [1, 0, 0], faults * [1, 0, 0]
    values = displaced(displaced(truth.values, faults, truth.is_rotation), noise, truth.is_rotation)
    faulty, noisy, leaping = norm(faults) > SMALLEST_FAULT, noise.any(axis=(0, 2)), _leaping(faults)
    if noisy.all() and chance.of(0.15):
        frozen = damage.stretches(shape, 0.6 * fps, chance) | (chance.rng.random((frames, 1)) < chance.pick(0, 0.1))
        values = np.take_along_axis(values, last_true_index(~frozen)[..., None], axis=0)
    seen = replace(truth, values=values)
    if form == "points" and has_noise and chance.of(0.4):
        seen = _rigid(seen, truth)
    if form == "points" and chance.of(0.15):  # optical markers' own noise, too faint to be worth a changed key
        seen.values[..., 1:] += chance.rng.normal(size=noise.shape) * chance.scale(1e-4, 8e-4)
    if form == "rig":
        seen, truth = (_in_the_world(motion, curves) for curves in (seen, truth))
        errors = seen.values - truth.values
        faulty, noisy, leaping = _stands_out(errors), norm(errors).min(axis=0) > 1e-9, _leaping(errors)
    doubt = np.zeros(faulty.shape)
    if chance.of(0.12):
        unsure = (faulty & (chance.rng.random(faulty.shape) < 0.8)) | damage.stretches(faulty.shape, fps, chance)
        doubt = chance.rng.random(faulty.shape) * np.where(unsure, 0.99, chance.pick(0.02, 0.2))
    truth = truth if by_hand else _calm(truth)
    example = _example(seen, truth, doubt, (faulty, noisy, leaping), chance)
    return example if form == "rig" else replace(example, mendable=~shifts.any(axis=(0, 2)))


def fitted(clips: list[Motion], frames: int, chance: Chance) -> Example:
    """The joints of a body model fitted to video: rigid, with faint and slow noise, and often interpolated."""
    tracked = chance.pick(24, 30, 30, 50, 60, 60, 100, 120)
    fps = chance.pick(tracked, max(tracked, chance.pick(60, 100, 120)), chance.scale(tracked, 2.4 * tracked))
    times = np.arange(frames) * tracked / fps
    motion = motions.draw(clips, int(times[-1]) + 2, tracked, chance.scale(0.7, 1.4), chance)
    truth = _rotations(motion := motions.filtered(motion, chance))
    errors = damage.wander(truth.values.shape[:2], tracked, chance)
    errors[:, -1] *= chance.scale(0.7, 4)  # the root's travel
    errors = damage.when_moving(errors, truth, chance) if chance.of(0.5) else errors
    errors = errors + damage.uneven_pace(truth, chance) * chance.of(0.5)
    seen = replace(truth, values=displaced(truth.values, errors, truth.is_rotation))
    seen, truth = (
        _in_the_world(motion, replace(curves, values=values, fps=fps))
        for curves, cubic in ((seen, chance.of(0.2)), (truth, True))
        for values in [from_vectors(motions.resampled(curves.vectors(), times, cubic), curves.is_rotation)]
    )
    if chance.of(0.5):  # the travel is worked out from a foot on the floor, so the hips shake and the foot does not
        foot = [truth.values[..., 2].mean(axis=0).argmin()]
        seen = replace(seen, values=seen.values - (seen.values - truth.values)[:, foot] * chance.rng.uniform(0.7, 1))
    kept = _most_of(truth.count, chance)
    seen, truth = seen.select(kept), truth.select(kept)
    # Some joints are worked out afterwards, and written with few decimals.
    step, rounded = chance.scale(0.001, 0.005), chance.rng.random((seen.count, 1)) < chance.pick(0, 0.15, 1)
    seen = replace(seen, values=np.where(rounded, np.round(seen.values / step) * step, seen.values))
    return _example(seen, truth, np.zeros((frames, seen.count)), (False, True, False), chance)


def real(takes: Sequence[Take], frames: int, chance: Chance) -> Example:
    """A stretch of a paired take: perhaps backwards, faster, or resampled, and with its errors scaled."""
    take = chance.pick(*takes)
    pace, density = chance.pick(1, 1, 1, 1, 1, 1, 2, 2, 3), chance.pick(1, 1, 1, 1, 1, 1, 1, 2, chance.scale(1.5, 4))
    step = pace / density
    if step * frames >= len(take.truth):
        return real(takes, frames, chance)
    times = chance.rng.integers(len(take.truth) - int(step * frames)) + step * np.arange(frames)
    times = times[:: chance.pick(1, 1, -1)]
    true, errors = _truth_and_errors(take)
    true, errors = (motions.resampled(values, times, chance.of(0.4)) for values in (true, errors))
    # No filter can know a steady offset.
    true = true + np.median(errors, axis=0)
    errors = (errors - np.median(errors, axis=0)) * chance.pick(1, 1, chance.scale(0.4, 1.6))
    errors = damage.after_a_filter(errors, chance) if chance.of(0.25) else errors
    planted = damage.faults(errors.shape[:2], take.points.fps, chance) * chance.of(0.1)
    shifts = damage.shifts(errors.shape[:2], chance) * chance.of(0.06) * chance.scale(1, 4)
    size = chance.scale(0.8, 1.25)
    limbs = np.flatnonzero(take.points.parents > 0)
    for joint in chance.rng.choice(limbs, chance.pick(2, 4) * chance.of(GESTURING), replace=False):
        below, pivot = tree.descendants(take.points.parents)[joint], true[:, [take.points.parents[joint]]]
        turn = motions.gesture(frames, take.points.fps * density, chance)[:, None]
        true[:, below] = pivot + rotations.rotate(turn, true[:, below] - pivot)
    parents = take.points.parents if chance.of(0.9) else np.full_like(take.points.parents, -1)
    truth = Curves(positions_as_values(true * size), np.zeros(len(parents), bool), parents, take.points.fps * density)
    nearest = np.minimum(times.round().astype(int), len(take.truth) - 1)
    told = take.confidence is not None and chance.of(0.4)
    doubt = np.clip(1 - np.nan_to_num(take.confidence[nearest]), 0, 0.99) if told else np.zeros(errors.shape[:2])
    doubt[take.points.missing[nearest]] = 1
    scored = np.isin(np.arange(len(parents)), take.scored) | (chance.rng.random(len(parents)) < 0.2)
    seen = replace(truth, values=truth.values + positions_as_values(errors * size))
    seen = _rigid(seen, truth) if chance.of(0.2) else seen
    seen = replace(seen, values=seen.values + positions_as_values(planted + shifts))
    # A tracker's own leaps are no offsets to take out: the motion between them is wrong too.
    labels = _stands_out(errors + planted), True, _leaping(planted + shifts)
    return replace(_example(seen, truth, doubt, labels, chance), scored=scored, mendable=~shifts.any(axis=(0, 2)))


def _example(seen: Curves, truth: Curves, doubt: Array, labels: Sequence[Array | bool], chance: Chance) -> Example:
    if chance.of(0.12):
        doubt[damage.stretches(doubt.shape, 0.7 * seen.fps, chance)] = 1
    if chance.of(0.03):
        doubt[:: chance.pick(2, 3, 5)] = 1
    doubt[:, (doubt >= 1).all(axis=0)] = 0
    bridging.bridge_in_place(seen.values, doubt >= 1, seen.is_rotation)
    signal, true = Signal.of(seen, doubt), truth.vectors()
    true = true * np.where(truth.is_rotation & ((true * signal.values).sum(axis=(0, 2)) < 0), -1, 1)[:, None]
    faulty, noisy, leaping = (np.broadcast_to(label, doubt.shape) for label in labels)
    known, every = doubt < 1, np.ones(seen.count, bool)
    return Example(signal, true, np.stack([faulty & known, noisy, leaping & known], axis=-1), every, every)


def _calm(curves: Curves) -> Curves:
    """A capture's own faint noise is no reason to change a key. But where keys change anyway, it should go too."""
    if curves.fps < 3 * FASTEST_MOTION:
        return curves
    vectors = sosfiltfilt(butter(3, FASTEST_MOTION, fs=curves.fps, output="sos"), curves.vectors(), axis=0)
    return replace(curves, values=from_vectors(vectors, curves.is_rotation))


def _most_of(count: int, chance: Chance) -> Array:
    """So that no set of joints becomes familiar."""
    return np.flatnonzero((chance.rng.random(count) < chance.pick(1, 0.8, 0.6)) | (np.arange(count) == 0))


def _rigid(seen: Curves, truth: Curves) -> Curves:
    """As a rig solved from these joints: each bone points as it was seen to, but has its true length."""
    values = seen.values.copy()
    for joint in tree.top_down(seen.parents):
        if (parent := seen.parents[joint]) >= 0:
            length = norm(truth.values[:, joint] - truth.values[:, parent])[:, None]
            values[:, joint] = values[:, parent] + unit(seen.values[:, joint] - seen.values[:, parent]) * length
    return replace(seen, values=values)


def _rotations(motion: Motion) -> Curves:
    """The turning bones, then the root's travel."""
    bones = animated.rotating_bones(motion)
    values = np.concatenate([motion.rotations[:, bones], positions_as_values(motion.translations[:, :1])], axis=1)
    return Curves(
        values,
        np.arange(len(bones) + 1) < len(bones),
        np.append(tree.parents_among(motion.parents, bones), -1),
        motion.fps,
    )


def _in_the_world(motion: Motion, curves: Curves) -> Curves:
    """The joints of `motion`'s skeleton, posed by curves that stand for its `_rotations`."""
    posed = replace(motion.take(np.zeros(len(curves), int)), fps=curves.fps)
    posed.rotations[:, animated.rotating_bones(motion)] = curves.values[:, :-1]
    posed.translations[:, 0] = curves.values[:, -1, 1:]
    return _joints(posed)


def _joints(motion: Motion) -> Curves:
    points = kinematics.points_of(motion)
    apart = np.flatnonzero(
        (points.parents < 0) | (norm(points.positions[0] - points.positions[0, points.parents]) > 1e-4)
    )
    return Curves(
        positions_as_values(points.positions[:, apart]),
        np.zeros(len(apart), bool),
        tree.parents_among(points.parents, apart),
        motion.fps,
    )


def _points(motion: Motion, form: str, chance: Chance) -> Curves:
    curves = _joints(motion)
    values, parents = curves.values, curves.parents
    if chance.of(0.4):  # markers on skin, whose distances vary although nothing is wrong
        slide = chance.rng.random((len(parents), 1)) * chance.pick(0.05, 0.4) * (parents >= 0)[:, None]
        values = values + slide * (values[:, parents] - values)
    if chance.of(0.2):
        values = values - values[:, :1]
    parents = parents if form == "points" and chance.of(0.75) else np.full_like(parents, -1)
    if form == "scalars":
        axes = chance.rng.integers(1, 4, size=values.shape[1])
        values = values[:, np.arange(len(axes)), axes, None] * [0, 1, 0, 0]
    return replace(curves, values=values * chance.scale(0.7, 1.8), parents=parents)


def _noise_at_any_rate(shape: damage.Shape, fps: float, chance: Chance) -> Array:
    """Video trackers' output is often interpolated to a higher rate, and its noise with it."""
    tracked = chance.pick(24, 30, 30, 50, 60)
    if fps <= tracked or chance.of(0.7):
        return damage.noise(shape, fps, chance)
    times = np.arange(shape[0]) * tracked / fps
    return motions.resampled(damage.noise((int(times[-1]) + 2, shape[1]), tracked, chance), times, chance.of(0.4))


def _borrowed(takes: Sequence[Take], shape: damage.Shape, chance: Chance) -> Array:
    """A real tracker's errors, for motion faster than it was ever shown."""
    errors = _truth_and_errors(chance.pick(*(take for take in takes if len(take.truth) > shape[0])))[1]
    errors = errors[chance.rng.integers(len(errors) - shape[0]) :][: shape[0]]
    errors = (errors - np.median(errors, axis=0))[:, chance.rng.integers(errors.shape[1], size=shape[1])]
    return (damage.after_a_filter(errors, chance) if chance.of(0.3) else errors) * chance.scale(0.5, 2)


def _truth_and_errors(take: Take) -> tuple[Array, Array]:
    radian = POSITION_SCALE * proportions.size_of_points(take.points)
    return interpolate_gaps(take.truth) / radian, interpolate_gaps(take.points.positions - take.truth) / radian


def _leaping(errors: Array) -> Array:
    """Steps in the error that outlast a spike."""
    lasting = running_median(errors, 2 * SHORTEST_OFFSET - 1)
    steps = (norm(np.diff(values, axis=0, append=values[-1:])) for values in (errors, lasting))
    return np.minimum(*steps) > SMALLEST_LEAP


def _stands_out(errors: Array) -> Array:
    """Where nothing was planted on these curves, a fault is an error far beyond those around it."""
    trend = np.stack([median_filter(channel, REAL_TREND) for channel in errors.reshape(len(errors), -1).T], axis=1)
    off = norm(errors - trend.reshape(errors.shape))
    return off > np.maximum(SMALLEST_REAL_FAULT, REAL_FAULT_OVER_NOISE * np.median(off, axis=0))
