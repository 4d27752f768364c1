"""`poselet`: rebuild each body part, window by window, from a few learned pieces of real motion.

    minimise ‖z − Dθ‖ₚᵖ + λ‖θ‖₁

"Sparse motion bases selection for human motion denoising": p = 2 removes shake, and p = 1 stray values.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from ...clips import kinematics
from ...clips.motion import Motion, Points
from ...filters import smoothing
from ...filters.curves import POSITION_SCALE, position_curves
from ...filters.gap_filling import bridging
from ...filters.rig_curves import RigChannels
from ...ik import look_at
from ...job import Hints, Result
from ...maths.arrays import Array, batches, interpolate_gaps
from ...maths.windows import Windows
from ...models.priors import mapping
from ...models.priors.placement import Placement
from ...models.priors.prior import POSELET_FRAMES, PRIOR_FPS, Prior, load_prior
from ...settings import Settings
from ...skeleton import proportions
from ...skeleton.character import Character
from ...steps import Progress, Steps, run_part
from . import polish
from .solver import Dictionary, fit_absolute, fit_squares

OVERLAP = 0.7
POWERS = {"gaussian": {2}, "outliers": {1}, "mixed": {1, 2}}
# λ: for stray values a number, and for shake a multiple of the noise.
ABSOLUTE_WEIGHT, SQUARES_WEIGHT = 0.3, 1.6
# Times the usual misfit, for a value to count as stray. A rig's noise adds up along each limb, and needs more room.
STRAY_POINT, STRAY_BONE = 6, 12
QUIETEST = 2e-4  # body sizes


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    progress = Progress(gather=1, clean=44, spikes=1, steady=2)
    prior = load_prior(settings.prior)
    joints = mapping.match(Character.of(points, hints.bone_map), prior.figure, needs_root=False)
    given = yield from progress.run("gather", kinematics.gather_positions(points, joints))
    cleaned = yield from progress.run("clean", _clean(given, points.fps, prior, settings, STRAY_POINT))
    positions = points.positions.copy()
    positions[:, joints[joints >= 0]] = cleaned[:, joints >= 0]
    result = bridging.bridged_points(replace(points, positions=positions))
    if len(others := np.setdiff1d(np.flatnonzero(~result.missing[0]), joints)):
        radian = POSITION_SCALE * proportions.size_of_points(points)
        curves = position_curves(result.positions[:, others] / radian, np.full(len(others), -1), points.fps)
        if settings.noise != "gaussian":
            yield from progress.run("spikes", polish.bridge_spikes(curves))
        if settings.noise != "outliers":
            yield from progress.run("steady", polish.smooth_shake(curves, settings.error_weight))
        result.positions[:, others] = curves.values[..., 1:] * radian
    return Result(result)


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    progress = Progress(spikes=1, gather=1, clean=16, steady=2, base=1, aim=2)
    prior = load_prior(settings.prior)
    joints = mapping.match(Character.of(motion, hints.bone_map), prior.figure)
    yield 0.0
    guess = bridging.bridged_motion(motion)
    channels = RigChannels(guess, proportions.measure(guess))
    yield 0.0
    if settings.noise != "gaussian":  # in the world, one bone's spike would throw every joint below it
        yield from progress.run("spikes", polish.bridge_spikes(channels.curves))
    given = yield from progress.run("gather", kinematics.gather_positions(channels.posed(), joints))
    cleaned = yield from progress.run("clean", _clean(given, motion.fps, prior, settings, STRAY_BONE))

    # Positions say nothing of twist, which therefore comes from a steadied copy, as do the bones that are not mapped.
    if settings.noise != "outliers":
        yield from progress.run("steady", polish.smooth_shake(channels.curves, settings.error_weight))
    steadied = channels.posed()
    base = yield from progress.run("base", kinematics.gather_positions(steadied, joints))
    # The two estimates err in different ways, so the bones aim halfway.
    cleaned = (cleaned + (base - cleaned)[:, :1] + base) / 2
    owners = look_at.bones_to_aim(
        motion, joints[joints >= 0].tolist(), np.isin(range(len(motion.names)), channels.turning)
    )
    place = {point: index for index, point in enumerate(joints.tolist())}
    aims = {bone: [(point, cleaned[:, place[point]]) for point in points] for bone, points in owners.items()}
    aimed = yield from progress.run("aim", look_at.aim(steadied, aims))
    aimed.rotations[:, np.isnan(motion.rotations[..., 0]).all(axis=0)] = np.nan
    return Result(aimed)


def _clean(positions: Array, fps: float, prior: Prior, settings: Settings, stray: float) -> Steps[Array]:
    """The figure's joints (frames, joints, 3), cleaned. Those never seen stay NaN."""
    gauge, powers = mapping.find_alignment(positions, prior.figure), POWERS[settings.noise]
    progress, cleaned = Progress(strays=9 * (1 in powers), shake=5 * (2 in powers), detail=1), positions * gauge.factor
    if 1 in powers:
        fitted = yield from progress.run("strays", _stage(cleaned, fps, prior, settings, 1, stray))
        cleaned = polish.only_where_sudden(cleaned, fitted)
    if 2 in powers:
        fitted = yield from progress.run("shake", _stage(cleaned, fps, prior, settings, 2, stray))
        cleaned = yield from progress.run("detail", polish.with_own_detail(cleaned, fitted, fps, settings.error_weight))
    return cleaned / gauge.factor


def _stage(positions: Array, fps: float, prior: Prior, settings: Settings, power: int, stray: float) -> Steps[Array]:
    present = ~np.isnan(positions[..., 0]).all(axis=0)
    placement = Placement.of_trunk(positions, prior.figure, fps)
    poses = placement.remove(positions)
    yield 0.0
    total, shares = np.zeros_like(poses), np.zeros(len(present))
    longest = (POSELET_FRAMES - 1) / PRIOR_FPS
    frames = min(len(poses), max(3, int(min(settings.window or longest, longest) * fps + 1e-6) + 1))
    for index, (joints, atoms) in enumerate(zip(prior.parts, prior.dictionaries)):
        if present[joints].any():
            atoms, joints = atoms[..., present[joints].repeat(3)], joints[present[joints]]
            dictionary = Dictionary(atoms, _time_basis(frames, fps))
            fitted = _fit_part(poses[:, joints], placement, dictionary, frames, settings, power, stray)
            total[:, joints] += yield from run_part(fitted, index, len(prior.parts))
            shares[joints] += 1
            yield (index + 1) / len(prior.parts)
    return placement.restore(total / np.where(shares > 0, shares, np.nan)[:, None])


def _time_basis(frames: int, fps: float) -> Array:
    """(frames, POSELET_FRAMES): atoms are resampled to the clip's rate, as the reverse would smear its faults."""
    times = (np.arange(frames) - (frames - 1) / 2) * PRIOR_FPS / fps + (POSELET_FRAMES - 1) / 2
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
    noise = float(np.sqrt((smoothing.noise_level(signal.reshape(poses.shape)) ** 2).mean())) + QUIETEST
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
        windows.add((yield from run_part(fitting, index, len(groups))), starts)
    return windows.average().reshape(poses.shape)
