"""`low-rank`, `isometric` and `spatiotemporal`: one solver, with terms switched on by the method's name."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..body import body
from ..clips import tracks
from ..clips.motion import Motion, Points
from ..job import Hints, Result
from ..maths import rotations
from ..maths.arrays import Array, batches, interpolate_gaps, running_median
from ..maths.windows import Windows
from ..settings import Settings
from ..steps import Stages, Steps, part
from .low_rank_solver import Weights, solve

HUMAN_SIZE = 1.9  # metres along the longest chain: the papers' weights assume data of this size
MARKER_DISTANCE = 0.5  # of a bone's two markers from its head, in those metres
WINDOW_SECONDS, WINDOW_FRAMES = 4.0, (64, 480)
OVERLAP = 0.1
SUDDEN = 0.08  # metres off the running median
LONE_ERROR = np.radians(4)
SMALLEST_CHANGE = 1e-3  # metres


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    scale = HUMAN_SIZE / body.size_of(points)
    lengths = body.bone_lengths(points) * scale
    cleaned, moved, figures = yield from _clean(
        points.positions * scale, points.parents, lengths, points.fps, settings, local=False
    )
    positions = np.where(moved[..., None], cleaned / scale, points.positions)
    return Result(replace(points, positions=positions), figures=figures)


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    """Each bone carries two markers, which hold its swing and its twist.

    They are measured in the parent's frame. In the world a spike would move every marker below the bone,
    and the error would no longer be sparse.
    """
    stages = Stages(place=1, clean=17, turn=2)
    size = body.measure(motion)
    bones = tracks.turning(motion)
    carriers = np.intersect1d(tracks.moving(motion, size.units), np.flatnonzero(size.carriers))
    scales = HUMAN_SIZE * size.units[carriers, None]
    # The origin that the markers hang from, then the carriers' travel, then the markers.
    first = 1 + len(carriers)
    markers = np.zeros((len(motion), first + 2 * len(bones), 3))
    markers[:, 1:first] = motion.translations[:, carriers] * scales
    yield from stages.run("place", _place_markers(motion, bones, markers[:, first:]))
    parents = np.where(np.arange(markers.shape[1]) < first, -1, 0)
    lengths = np.full(len(parents), MARKER_DISTANCE)

    markers, moved, figures = yield from stages.run(
        "clean", _clean(markers, parents, lengths, motion.fps, settings, local=True)
    )

    turns = yield from stages.run("turn", _turn_to_markers(motion, bones, markers[:, first:], moved[:, first:]))
    moves = motion.translations.copy()
    moves[:, carriers] = np.where(moved[:, 1:first, None], markers[:, 1:first] / scales, moves[:, carriers])
    return Result(replace(motion, rotations=turns, translations=moves), figures=figures)


def _place_markers(motion: Motion, bones: Array, markers: Array) -> Steps[None]:
    """Fill `markers` (frames, 2 × bones, 3) with a point on each bone's X axis, and one on its Y axis."""
    for frames in batches(len(motion), len(bones)):
        axes = rotations.to_matrix(motion.rotations[frames, bones]) * MARKER_DISTANCE
        markers[frames, ::2], markers[frames, 1::2] = axes[..., 0], axes[..., 1]
        yield frames.stop / len(motion)


def _turn_to_markers(motion: Motion, bones: Array, markers: Array, moved: Array) -> Steps[Array]:
    """The motion's rotations, following the markers that moved."""
    turns = motion.rotations.copy()
    for index, bone in enumerate(bones):
        x, y = 2 * index, 2 * index + 1
        turned = moved[:, x] | moved[:, y]
        turns[turned, bone] = rotations.from_axes(markers[turned, x], markers[turned, y])
        _finish_spikes(motion.rotations[:, bone], turns[:, bone])
        yield (index + 1) / len(bones)
    return turns


def _finish_spikes(source: Array, cleaned: Array) -> None:
    """An ℓ1 penalty leaves a part of every error behind. A lone frame that it moved far is put midway."""
    moved = np.nan_to_num(rotations.angle(source, cleaned))
    lone = 1 + np.flatnonzero(moved[1:-1] > np.maximum(LONE_ERROR, 2 * np.maximum(moved[:-2], moved[2:])))
    cleaned[lone] = rotations.blend(cleaned[lone - 1], cleaned[lone + 1], 0.5)


def _clean(
    points: Array, parents: Array, lengths: Array, fps: float, settings: Settings, *, local: bool
) -> Steps[tuple[Array, Array, dict[str, float]]]:
    """Cleaned points, which of them moved, and the weights used. Joints never seen stay NaN."""
    stages = Stages(doubt=1, solve=19)
    frames, joints, _ = points.shape
    never = np.isnan(points[..., 0]).all(axis=0)
    lengths = np.where(never | never[parents], np.nan, lengths)
    data = points.reshape(frames, -1)
    trust = _trust(~np.isnan(data), fps)
    if np.isnan(data).any():
        data = interpolate_gaps(data)
    if local:
        yield from stages.run("doubt", _doubt_sudden_values(data, trust))
    size = max(8, round(settings.window * fps)) if settings.window else np.clip(WINDOW_SECONDS * fps, *WINDOW_FRAMES)
    windows = Windows(data.shape, min(int(size), 2000), OVERLAP)
    weights = _weights(settings, windows.size, _damage(data), local)
    # The wavelet transform wraps around. Free frames past the end let it turn back smoothly.
    padding = [(0, 0), (0, 0), (0, 16 + -windows.size % 4 if weights.wavelets else 0)]

    groups = list(batches(len(windows.starts), windows.size * joints // 2))
    for index, group in enumerate(groups):
        starts = windows.starts[group]
        batch = windows.cut(data, starts).transpose(2, 0, 1)
        trusted = np.pad(windows.cut(trust, starts).transpose(2, 0, 1), padding)
        # Without the travel, single precision is enough however far the body is from the origin.
        batch = batch - (_straight_line(batch) * (parents < 0).repeat(3)[:, None, None] if local else _middle(batch))
        back = np.linspace(batch[..., -1], batch[..., 0], trusted.shape[-1] - windows.size, axis=-1)
        batch = np.ascontiguousarray(np.concatenate([batch, back], axis=-1), np.float32)
        solving = part(solve(batch, trusted, parents, lengths, weights), index, len(groups))
        error = yield from stages.run("solve", solving)
        windows.add(error[..., : windows.size].transpose(1, 2, 0), starts)

    error = windows.average().reshape(points.shape)
    del trust
    moved = (((error > SMALLEST_CHANGE) | (error < -SMALLEST_CHANGE)).any(axis=-1) | np.isnan(points[..., 0])) & ~never
    figures = {"lambda": weights.error, "gamma": weights.bones, "mu": weights.wavelets, "window": windows.size}
    return np.subtract(data.reshape(points.shape), error, out=error), moved, figures


def _trust(seen: Array, fps: float) -> Array:
    """1 for a sample. A straight line is nearly as good at a gap's edges, and worth nothing deep inside it."""
    trust = seen.astype(np.float32)
    for channel in np.flatnonzero(~seen.all(axis=0) & seen.any(axis=0)):
        trust[:, channel] = np.exp(-((distance_transform_edt(~seen[:, channel]) / max(3, 0.1 * fps)) ** 2))
    return trust


def _doubt_sudden_values(data: Array, trust: Array) -> Steps[None]:
    """A bone that moves on its own has little to be checked against, so its sudden values get less `trust`."""
    for channels in batches(data.shape[1], len(data)):
        sudden = np.abs(data[:, channels] - running_median(data[:, channels], 5))[2:-2] > SUDDEN
        trust[2:-2, channels] /= 1 + sudden
        yield channels.stop / data.shape[1]


def _straight_line(batch: Array) -> Array:
    edge = max(1, batch.shape[-1] // 10)
    return np.linspace(
        np.median(batch[..., :edge], axis=-1), np.median(batch[..., -edge:], axis=-1), batch.shape[-1], axis=-1
    )


def _middle(batch: Array) -> Array:
    middle = np.median(batch.reshape(-1, 3, *batch.shape[1:])[..., :1], axis=0)
    return np.tile(middle, (len(batch) // 3, 1, 1))


def _damage(data: Array) -> float:
    """The share of entries that stand well off their neighbours in time."""
    sample = data[:2000]
    return float((np.abs(sample - running_median(sample, 5)) > 0.03).mean())


def _weights(settings: Settings, frames: int, damage: float, local: bool) -> Weights:
    """λ falls as damage grows: a clean clip is trusted, a wrecked one leans on the priors."""
    smooth = settings.method == "spatiotemporal"
    # Markers share less structure than joints do, and the wavelet term can do more of the work.
    most, least = ((4.0, 2.5) if smooth else (2.5, 1.8)) if local else (2.2, 0.8)
    error = float(np.interp(damage, (0.0, 0.5), (most, least)) / np.sqrt(frames))
    return Weights(
        error=error * settings.error_weight,
        bones=0.0 if settings.method == "low-rank" else 100 * settings.bone_weight,
        wavelets=float(np.interp(damage, (0.0, 0.03), (0.25, 0.4))) * error * settings.wavelet_weight
        if smooth
        else 0.0,
    )
