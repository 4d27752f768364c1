"""Masked training of the autoencoder. Only joints that a take really has are ever scored."""

import numpy as np

from ...maths import rotations, tree
from ...maths.arrays import Array
from ...steps import Steps
from . import autoencoder
from .optimisers import Adam, RotatedAdam
from .prior import Figure

FRAMES, BATCH, WIDTH = 16, 160, 256
TRACKED = BATCH // 10
RATE, DECAY = 3e-3, 0.3
# Differences smaller than these, in body sizes, are one performer's build rather than anything to rely on.
FINEST_CODE, FINEST_POSE = 0.03, 0.005
MOST_BEND = 0.45  # radians


def train(
    takes: list[Array], travels: list[Array], figure: Figure, steps: int, rng: np.random.Generator
) -> Steps[autoencoder.Weights]:
    """`takes` are (frames, joints, 3) at the prior's rate with the heading removed; NaN where missing."""
    takes = [_long_enough(take, np.nan) for take in takes]
    poses, travel = np.concatenate(takes), np.concatenate([_long_enough(each, 0) for each in travels])
    ends = np.cumsum([len(take) for take in takes])
    starts = np.concatenate([np.arange(end - len(take), end - FRAMES + 1) for take, end in zip(takes, ends)])
    chances = _chances(takes)
    frames = rng.choice(starts, 20_000)[:, None] + np.arange(autoencoder.STRIDE)
    weights = initial_weights(_augment(poses[frames], travel[frames], figure, rng)[0], figure, WIDTH, rng)
    optimisers = {name: (RotatedAdam if a.ndim == 3 else Adam)(a) for name, a in weights.items() if "." in name}
    below = tree.descendants(figure.parents)

    for step in range(steps):
        frames = starts[np.searchsorted(chances, rng.random(BATCH))][:, None] + np.arange(FRAMES)
        truth, moves = _augment(poses[frames], travel[frames], figure, rng)
        _bend(truth[: BATCH * 2 // 3], below, rng)
        known = ~np.isnan(truth[..., 0])
        shown = known & ~_hide(below, rng)
        _as_tracked(truth[-TRACKED:], shown[-TRACKED:], figure, rng)
        noise = rng.standard_normal((BATCH, 1, *truth.shape[2:]), np.float32) * (
            rng.random((BATCH, 1, 1, 1), np.float32) ** 3 * 0.01
        )
        gradients = loss_gradients(weights, truth + noise, shown, _unsure(moves, rng), truth, known)[1]
        rate = RATE * min((step + 1) / min(100, steps / 4), 1.0) * (1 - step / steps)
        for name, optimiser in optimisers.items():
            optimiser.step(gradients[name], rate)
            optimiser.values *= 1 - rate * DECAY
        yield (step + 1) / steps
    return weights


def _long_enough(take: Array, filler: float) -> Array:
    return np.pad(take, [(0, max(0, FRAMES - len(take))), (0, 0), (0, 0)], constant_values=filler)


def initial_weights(sample: Array, figure: Figure, width: int, rng: np.random.Generator) -> autoencoder.Weights:
    """The linear autoencoder of `sample` (examples, STRIDE, joints, 3), and convolutions that add nothing yet."""
    values = 3 * len(figure.names)
    apart = np.nan_to_num(sample - figure.mean_pose).reshape(len(sample), -1)
    variances, axes = np.linalg.eigh(apart.T @ apart / len(apart))
    code = min(len(variances), 4 * len(figure.names))
    sizes, axes = np.sqrt(np.maximum(variances[-code:], 0)) + FINEST_CODE, axes[:, -code:]
    single = apart.reshape(-1, values)
    weights = {
        "mean": figure.mean_pose.ravel(),
        "precision": np.linalg.inv(single.T @ single / len(single) + FINEST_POSE**2 * np.eye(values)) * FINEST_POSE**2,
        "analysis": axes / sizes,
        "synthesis": (axes * sizes).T,
    }
    for name, shape in autoencoder.shapes(len(figure.names), width, code).items():
        gain = 0.0 if name.endswith(("bias", "out.weight")) else 0.3 if ".b." in name else 1.0
        weights.setdefault(name, rng.normal(size=shape) * gain / np.sqrt(np.prod(shape[:-1])))
    return {name: array.astype(np.float32) for name, array in weights.items()}


def loss_gradients(
    weights: autoencoder.Weights, poses: Array, shown: Array, travel: Array, truth: Array, known: Array
) -> tuple[float, autoencoder.Weights]:
    """The mean over windows of each one's root mean squared error, so that hard masks do not drown easy ones."""
    code, encoder_backward = autoencoder.encode(weights, poses, shown, travel)
    decoded, decoder_backward = autoencoder.decode(weights, code)
    error = np.where(known[..., None], decoded - truth, 0)
    sizes = np.sqrt((error**2).mean(axis=(1, 2, 3), keepdims=True) + 1e-4)
    gradients: autoencoder.Weights = {}
    encoder_backward(decoder_backward(error / (sizes * error.size), gradients), gradients)
    return float(sizes.mean()), gradients


def _chances(takes: list[Array]) -> Array:
    """Cumulative chances of each window. Lively ones come up more, or standing about would fill the lessons."""
    liveliness = []
    for take in takes:
        speed = np.nan_to_num(np.abs(np.diff(take, axis=0))).mean(axis=(1, 2))
        liveliness.append(np.convolve(speed, np.ones(FRAMES - 1), "valid") ** 0.5 + 1e-6)
    total = np.cumsum(np.concatenate(liveliness))
    return total / total[-1]


def _augment(poses: Array, travel: Array, figure: Figure, rng: np.random.Generator) -> tuple[Array, Array]:
    """Mirror or reverse some windows, and turn and scale all a little, as an unsure heading and size would."""
    poses[::2], travel[::2] = figure.mirrored(poses[::2], travel[::2])
    poses[::3], travel[::3] = poses[::3, ::-1], -travel[::3, ::-1]
    count = len(poses)
    turns = rng.normal(0, 0.1, (count, 3)) * rng.random((count, 1)) ** 2
    matrices = rotations.to_matrix(rotations.from_vector(turns)) * rng.normal(1, 0.02, (count, 1, 1))
    return (poses.reshape(count, -1, 3) @ matrices.astype(np.float32)).reshape(poses.shape), travel


def _unsure(travel: Array, rng: np.random.Generator) -> Array:
    """Some takes are played on the spot, and a tracker's root shakes."""
    on_the_spot = rng.random((BATCH, 1, 1)) < [0.2, 0.2, 0.1]
    travel[:, :, 0] *= ~on_the_spot
    return travel + rng.standard_normal(travel.shape, np.float32) * rng.random((BATCH, 1, 1, 1), np.float32) ** 4


def _as_tracked(poses: Array, shown: Array, figure: Figure, rng: np.random.Generator) -> None:
    """As a tracker of limbs alone sees them, in place: no trunk or tips, and a root that is only a guess."""
    joints = np.arange(len(figure.names))
    if (in_middle := figure.twins == joints).mean() < 1 / 2:
        shown[..., 1:] &= (~in_middle & np.isin(joints, figure.parents))[1:]
    poses[:, :, 1:] += rng.normal(0, 0.012, (len(poses), 1, 1, 3))


def _bend(windows: Array, below: Array, rng: np.random.Generator) -> None:
    """Turn some joints by a fixed amount, in place: new poses, on the same bones, that nobody performed."""
    sizes = below.sum(axis=1)
    joints = np.flatnonzero((sizes > 2) & (sizes < len(below) / 2))
    for joint in joints:
        chosen = np.flatnonzero(rng.random(len(windows)) < 3 / max(10, len(joints)))
        bends = rng.normal(size=(len(chosen), 3)) * rng.uniform(0, MOST_BEND, (len(chosen), 1))
        turns = rotations.to_matrix(rotations.from_vector(bends)).astype(np.float32)
        part = windows[chosen]
        arms = part[:, :, below[joint]] - part[:, :, [joint]]
        turned = arms.reshape(len(chosen), FRAMES * sizes[joint], 3) @ turns
        part[:, :, below[joint]] = turned.reshape(arms.shape) + part[:, :, [joint]]
        windows[chosen] = part


def _hide(below: Array, rng: np.random.Generator) -> Array:
    """(windows, frames, joints): scattered joints, or whole limbs, for all of a window or a part."""
    joints = len(below)
    scattered = rng.random((BATCH, joints)) < rng.uniform(0.1, 0.65, (BATCH, 1))
    sizes = below.sum(axis=1)
    appeal = np.where(sizes <= max(1, joints // 4), sizes**2.0, 0)
    limbs = below[rng.choice(joints, (2, BATCH), p=appeal / appeal.sum())]
    limbs = limbs[0] | (limbs[1] & (rng.random((BATCH, 1)) < 0.2))
    # Other rigs simply lack some joints, mostly at the ends.
    lacking = (rng.random((BATCH, joints)) < np.where(sizes == 1, 0.6, 0.1)) & (rng.random((BATCH, 1)) < 0.25)
    hidden = np.where(rng.random((BATCH, 1)) < 0.4, scattered, limbs)
    since, until = rng.integers(-6 * FRAMES, FRAMES // 2, (2, BATCH, 1))
    during = (np.arange(FRAMES) >= since) & (np.arange(FRAMES)[::-1] >= until)
    hidden = (hidden[:, None] & during[..., None]) | lacking[:, None]
    hidden[..., 0] = False
    return hidden
