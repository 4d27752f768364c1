"""`latent`: rebuild lost joints by finding the code whose decoded motion matches the joints that are left.

Lohit, Anirudh, Turaga: Recovering trajectories of unmarked joints in 3D human actions using latent space
optimization, WACV 2021.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import distance_transform_edt

from ..clips import kinematics, resampling
from ..clips.motion import Clip, Motion, Points
from ..filters.gap_filling import bridging
from ..ik import bone_lengths, look_at
from ..job import Fault, Hints, Result
from ..maths import tree
from ..maths.arrays import Array, batches, interpolate_gaps, nan_median, norm, runs, unit
from ..maths.windows import Windows
from ..models.priors import autoencoder, mapping
from ..models.priors.optimisers import Adam
from ..models.priors.placement import Placement
from ..models.priors.prior import PRIOR_FPS, Figure, Prior, load_prior
from ..phrases import short_list
from ..settings import Settings
from ..skeleton import proportions
from ..skeleton.character import Character
from ..steps import Progress, Steps, finish, run_each

WINDOW, OVERLAP = 128, 0.2
ROUNDS, RATE = 25, 0.1
BONE_WEIGHT, CODE_WEIGHT = 0.1, 1e-3
JOIN = 0.25  # seconds over which a rebuilt stretch eases onto the seen frames beside it
NOTHING_MISSING = "Nothing is missing: mark the lost bones as bad first"


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    progress = Progress(gather=1, complete=19)
    prior = load_prior(settings.prior)
    joints = mapping.match(Character.of(points, hints.bone_map), prior.figure, needs_root=False)
    if not points.missing.any():
        return Result(points, notes=[NOTHING_MISSING])
    positions = yield from progress.run("gather", kinematics.gather_positions(points, joints))
    direct = (joints >= 0) & (points.parents[joints] == joints[prior.figure.parents])
    lengths = np.where(direct, proportions.median_lengths(points)[joints], np.nan)
    completed = yield from progress.run("complete", complete(positions, lengths, points.fps, prior, rigid=False))
    filled = points.positions.copy()
    completed[np.isnan(positions).all(axis=(1, 2))] = np.nan  # with nobody in view, a plain bridge is truer and calmer
    filled[:, joints[joints >= 0]] = np.where(np.isnan(positions), completed, positions)[:, joints >= 0]
    result = bridging.bridged_points(replace(points, positions=filled))
    return _reported(result, points.missing & np.isin(np.arange(len(points.names)), joints), "location")


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    progress = Progress(gather=2, complete=15, aim=3)
    prior = load_prior(settings.prior)
    figure, sample = prior.figure, proportions.sampled_points(motion)
    joints = mapping.match(Character.of(motion, hints.bone_map), figure)
    if not motion.missing.any():
        return Result(motion, notes=[NOTHING_MISSING])
    lost, guess = np.isnan(motion.rotations[..., 0]), bridging.bridged_motion(motion)
    owners = look_at.bones_to_aim(motion, joints[joints >= 0].tolist(), lost.any(axis=0))
    # Only what a rebuilt bone carries is unknown; any other gap is simply bridged.
    hidden = (lost & np.isin(np.arange(lost.shape[1]), list(owners)))[..., None]
    positions = yield from progress.run("gather", kinematics.gather_positions(guess.without(hidden[..., 0]), joints))
    if np.isnan(positions[:, 1:]).all():
        raise mapping.DoesNotFit("The hips are lost for the whole take, so nothing tells the pose")
    bones = sample.positions[:, joints] - sample.positions[:, joints[figure.parents]]
    lengths = np.where((joints >= 0) & (joints[figure.parents] >= 0), nan_median(norm(bones)), np.nan)
    completed = yield from progress.run("complete", complete(positions, lengths, motion.fps, prior, rigid=True))

    place = {point: index for index, point in enumerate(joints.tolist())}
    aims = {
        bone: [(point, np.where(hidden[:, bone], completed[:, place[point]], np.nan)) for point in points]
        for bone, points in owners.items()
    }
    rebuilt = yield from progress.run("aim", look_at.aim(guess, aims))
    unknowable = lost.all(axis=0) & ~hidden[0, :, 0]
    rebuilt.rotations[:, unknowable] = np.nan
    return _reported(rebuilt, hidden[..., 0], "rotation")


def _reported(clip: Clip, rebuilt: Array, channel: str) -> Result[Clip]:
    bones = np.flatnonzero(rebuilt.any(axis=0))
    faults = [
        Fault("missing", clip.names[bone], start, stop - 1, 0.0, channel, (stop - start) / clip.fps)
        for bone in bones
        for start, stop in runs(rebuilt[:, bone])
    ]
    notes = [f"The learned prior rebuilt {short_list([clip.names[bone] for bone in bones])}"] if faults else []
    return Result(clip, faults, notes=notes)


def complete(
    positions: Array, lengths: Array, fps: float, prior: Prior, *, rigid: bool, rounds: int = ROUNDS
) -> Steps[Array]:
    """The figure's joints (frames, joints, 3) with every NaN filled. `lengths` may hold NaN too.

    `rigid` joints come from a rig, so their bones can be stretched to the prior's proportions. With no `rounds`,
    it is a single pass of the network.
    """
    figure, lost = prior.figure, np.isnan(positions)
    gauge = mapping.find_alignment(positions, figure)
    given = positions * gauge.factor
    own_lengths = np.where(
        figure.parents < 0, np.nan, np.where(np.isnan(lengths), figure.lengths, lengths * gauge.scale)
    )
    shown = mapping.with_usual_trunk(mapping.with_usual_limbs(given, figure) if rigid else given, figure)
    shown = resampling.resample(shown, max(4, round((len(shown) - 1) / fps * PRIOR_FPS) + 1))
    # A usual length helps to place a joint between seen ones. At a limb's free end it would only add a guess.
    anchored = (tree.descendants(figure.parents) & ~lost.all(axis=(0, 2))).any(axis=1)
    involved = lost.any(axis=(0, 2)) | lost.any(axis=(0, 2))[figure.parents]
    known_lengths = np.where(
        involved & (anchored | ~np.isnan(lengths)), figure.lengths if rigid else own_lengths, np.nan
    )

    yield 0.0
    placement = Placement.of_likeliest_heading(shown, prior, gauge.up)
    poses = placement.remove(shown).astype(np.float32)
    fitting = (_fit_both_ways if rounds else _fit)(poses, placement.travel(), known_lengths, prior, rounds)
    decoded = placement.restore((yield from fitting))
    decoded += _edge_offsets(shown - decoded, figure)
    decoded = make_interp_spline(np.linspace(0, 1, len(decoded)), decoded)(np.linspace(0, 1, len(given)))

    filled = np.where(lost, decoded, given)
    if rigid:
        for joint, parent in enumerate(figure.parents[1:], 1):
            bone = decoded[:, joint] - decoded[:, parent]
            if not np.isnan(lengths[joint]):
                bone = unit(bone) * own_lengths[joint]
            filled[:, joint] = np.where(lost[:, joint], filled[:, parent] + bone, given[:, joint])
    elif rounds:
        stretchy = np.where(
            lost[..., 0].any(axis=0) | lost[:, figure.parents, 0].any(axis=0), lengths * gauge.scale, np.nan
        )
        filled = np.where(
            lost, finish(bone_lengths.restore_lengths(filled, figure.parents, stretchy, lost + 1e-9)), given
        )
    return filled / gauge.factor


def _edge_offsets(residual: Array, figure: Figure) -> Array:
    """What the decoder missed on seen samples, carried into the hidden ones: in time, and down the limb."""
    offsets = interpolate_gaps(residual)
    for joint, parent in enumerate(figure.parents):
        lost = np.isnan(residual[:, joint, 0])
        near = 0.0 if lost.all() else np.exp(-((distance_transform_edt(lost)[:, None] / (JOIN * PRIOR_FPS)) ** 2))
        offsets[:, joint] = near * offsets[:, joint] + (1 - near) * (offsets[:, parent] if parent >= 0 else 0)
    return offsets


def _fit_both_ways(poses: Array, travel: Array, lengths: Array, prior: Prior, rounds: int) -> Steps[Array]:
    """The network was taught mirrored motion too. Its errors differ there, and partly cancel."""
    figure = prior.figure
    cases = (poses, travel, lengths), (*figure.mirrored(poses, travel), lengths[figure.twins])
    plain, mirrored = yield from run_each([_fit(*case, prior, rounds) for case in cases])
    return (plain + figure.mirrored(mirrored, travel)[0]) / 2


def _fit(poses: Array, travel: Array, lengths: Array, prior: Prior, rounds: int) -> Steps[Array]:
    windows = Windows(poses.shape, WINDOW, OVERLAP)
    padding = [(0, 0), (0, -windows.size % autoencoder.STRIDE), (0, 0), (0, 0)]
    groups = list(batches(len(windows.starts), 50 * windows.size))
    for index, group in enumerate(groups):
        batch, moves = (np.pad(windows.cut(a, windows.starts[group]), padding, mode="edge") for a in (poses, travel))
        first = autoencoder.encode(prior.network, batch, ~np.isnan(batch[..., 0]), moves)[0]
        code = Adam(first.copy())
        for done in range(rounds):
            code.step(objective(code.values, first, batch, lengths, prior)[1], RATE * (1 - done / rounds))
            yield (index + done / rounds) / len(groups)
        windows.add(autoencoder.decode(prior.network, code.values)[0][:, : windows.size], windows.starts[group])
    return windows.average()


def objective(code: Array, first: Array, poses: Array, lengths: Array, prior: Prior) -> tuple[float, Array]:
    """Half the squared misfit to the seen joints, the known bone lengths and the `first` code, and its gradient."""
    decoded, backward = autoencoder.decode(prior.network, code)
    misfit = np.where(np.isnan(poses), 0, decoded - poses)
    parents = prior.figure.parents
    bones = decoded - decoded[:, :, parents]
    stretch = np.nan_to_num(norm(bones) - np.where(parents < 0, np.nan, lengths)).astype(code.dtype)
    tension = BONE_WEIGHT * stretch[..., None] * unit(bones)
    children = (np.arange(len(parents))[:, None] == parents).astype(code.dtype)
    drift = code - first
    value = (misfit**2).sum() + BONE_WEIGHT * (stretch**2).sum() + CODE_WEIGHT * (drift**2).sum()
    return float(value) / 2, backward(misfit + tension - children @ tension, None) + CODE_WEIGHT * drift
