"""`poselet`: rebuild each body part, window by window, from a few learned pieces of real motion.

    minimise ‖z − Dθ‖ₚᵖ + λ‖θ‖₁

"Sparse motion bases selection for human motion denoising": p = 2 removes shake, and p = 1 stray values.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from ...body import body
from ...clips import aiming, gaps, kinematics, tracks
from ...clips.motion import Motion, Points
from ...job import Hints, Result
from ...maths import rotations
from ...maths.arrays import Array, batches, interpolate_gaps, running_median, unit
from ...maths.windows import Windows
from ...priors import mapping
from ...priors.placement import Placement
from ...priors.prior import FPS, POSELET_FRAMES, Prior, load
from ...settings import Settings
from ...steps import Stages, Steps, part
from .solver import Dictionary, fit_absolute, fit_squares

OVERLAP = 0.7
# λ: for stray values a number, and for shake a multiple of the noise.
ABSOLUTE_WEIGHT, SQUARES_WEIGHT = 0.3, 1.6
# Times the usual misfit, for a value to count as stray. A rig's noise adds up along each limb, and needs more room.
STRAY_POINT, STRAY_BONE = 6, 12
QUIETEST = 2e-4  # body sizes


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    stages = Stages(gather=1, clean=49)
    prior = load(settings.prior)
    joints = mapping.match(body.sample_of(points), prior.figure, hints.bone_map)
    given = yield from stages.run("gather", kinematics.gather(points, joints))
    cleaned = yield from stages.run("clean", _clean(given, points.fps, prior, settings, STRAY_POINT))
    positions = np.where(points.missing.all(axis=0)[:, None], np.nan, interpolate_gaps(points.positions))
    positions[:, joints[joints >= 0]] = cleaned[:, joints >= 0]
    return Result(replace(points, positions=positions))


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    stages = Stages(gather=1, clean=16, steady=1, aim=2)
    prior = load(settings.prior)
    joints = mapping.match(body.sample_of(motion), prior.figure, hints.bone_map)
    guess = gaps.bridged(motion)
    given = yield from stages.run("gather", kinematics.gather(guess, joints))
    cleaned = yield from stages.run("clean", _clean(given, motion.fps, prior, settings, STRAY_BONE))
    # A rig's pelvis stays where it is keyed, so the targets are taken from there.
    cleaned += (given - cleaned)[:, :1]

    free = np.isin(np.arange(len(motion.names)), tracks.turning(motion))
    owners = aiming.owners(motion, joints[joints >= 0].tolist(), free)
    # Positions say nothing of twist, which therefore comes from a steadied copy of the source.
    yield from stages.run("steady", _steady(guess, list(owners)))
    place = {point: index for index, point in enumerate(joints.tolist())}
    aims = {bone: [(point, cleaned[:, place[point]]) for point in points] for bone, points in owners.items()}
    aimed = yield from stages.run("aim", aiming.aim(guess, aims))
    aimed.rotations[:, np.isnan(motion.rotations[..., 0]).all(axis=0)] = np.nan
    return Result(aimed)


def _steady(motion: Motion, bones: list[int]) -> Steps[None]:
    """Smooth these bones' rotations in place."""
    for done, bone in enumerate(bones, 1):
        steadied = running_median(
            rotations.continuous(motion.rotations[:, bone]), min(5, max(3, round(motion.fps / 20) | 1))
        )
        motion.rotations[:, bone] = unit(gaussian_filter1d(steadied, 0.025 * motion.fps, axis=0, mode="nearest"))
        yield done / len(bones)


def _clean(positions: Array, fps: float, prior: Prior, settings: Settings, stray: float) -> Steps[Array]:
    """The figure's joints (frames, joints, 3), cleaned. Those never seen stay NaN."""
    gauge = mapping.gauge(positions, prior.figure)
    cleaned = positions * gauge.factor
    powers = {"gaussian": [2], "outliers": [1], "mixed": [1, 2]}[settings.noise]
    for index, power in enumerate(powers):
        cleaned = yield from part(_stage(cleaned, fps, prior, settings, power, stray), index, len(powers))
    return cleaned / gauge.factor


def _stage(positions: Array, fps: float, prior: Prior, settings: Settings, power: int, stray: float) -> Steps[Array]:
    present = ~np.isnan(positions[..., 0]).all(axis=0)
    placement = Placement.of_trunk(positions, prior.figure, fps)
    poses = placement.remove(positions)
    total, shares = np.zeros_like(poses), np.zeros(len(present))
    longest = (POSELET_FRAMES - 1) / FPS
    frames = min(len(poses), max(3, int(min(settings.window or longest, longest) * fps + 1e-6) + 1))
    for index, (joints, atoms) in enumerate(zip(prior.parts, prior.dictionaries)):
        if present[joints].any():
            atoms, joints = atoms[..., present[joints].repeat(3)], joints[present[joints]]
            dictionary = Dictionary(atoms, _time_basis(frames, fps))
            fitted = _fit_part(poses[:, joints], placement, dictionary, frames, settings, power, stray)
            total[:, joints] += yield from part(fitted, index, len(prior.parts))
            shares[joints] += 1
    return placement.restore(total / np.where(shares > 0, shares, np.nan)[:, None])


def _time_basis(frames: int, fps: float) -> Array:
    """(frames, POSELET_FRAMES): atoms are resampled to the clip's rate, as the reverse would smear its faults."""
    times = (np.arange(frames) - (frames - 1) / 2) * FPS / fps + (POSELET_FRAMES - 1) / 2
    return make_interp_spline(np.arange(POSELET_FRAMES), np.eye(POSELET_FRAMES))(np.clip(times, 0, POSELET_FRAMES - 1))


def _fit_part(
    poses: Array,
    placement: Placement,
    dictionary: Dictionary,
    frames: int,
    settings: Settings,
    power: int,
    stray: float,
) -> Steps[Array]:
    signal = poses.reshape(len(poses), -1)
    seen, signal = ~np.isnan(signal), interpolate_gaps(signal).astype(np.float32)
    windows = Windows(signal.shape, frames, OVERLAP)
    noise = _noise(signal)
    groups = list(batches(len(windows.starts), frames * poses.shape[1]))
    for index, group in enumerate(groups):
        starts = windows.starts[group]
        batch = windows.cut(signal, starts)
        if power == 1:
            axes = windows.cut(placement.axes.astype(np.float32), starts)
            fitting = fit_absolute(
                dictionary, batch, windows.cut(seen, starts), axes, ABSOLUTE_WEIGHT / settings.error_weight, stray
            )
        else:
            fitting = fit_squares(dictionary, batch, SQUARES_WEIGHT * noise / settings.error_weight)
        windows.add((yield from part(fitting, index, len(groups))), starts)
    return windows.average().reshape(poses.shape)


def _noise(signal: Array) -> float:
    """The deviation of white noise that would give the curves their third differences."""
    return (
        float(np.sqrt(np.mean(np.median(np.abs(np.diff(signal, 3, axis=0)), axis=0) ** 2)) / (0.6745 * np.sqrt(20)))
        + QUIETEST
    )
