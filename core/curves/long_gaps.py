"""Filling a long gap: a Gaussian process over time and over what the other bones are doing."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import gaussian_filter1d

from ...maths import rotations
from ...maths.arrays import Array, batches, norm, unit
from .curves import Curves

SHORTEST = 0.1  # seconds; briefer gaps go to `short_gaps`
CONTEXT = 8.0  # seconds each way
EXAMPLES = 220
NOISE = 2e-5
# Slow drift, quick detail, others' poses, others' speeds, and poses seen before. Refitted for each gap.
FIRST_WEIGHTS = np.array([0.3, 0.01, 0.2, 0.03, 1.0, NOISE])
REFITS = 2


def fill(curves: Curves, unknown: Array, lost: list[int], gap: slice) -> None:
    """Rebuild the curves `lost` during `gap`, from the frames near it where they are known."""
    reach = curves.frames(CONTEXT)
    known = np.flatnonzero(~unknown[:, lost].any(axis=1))
    split = np.searchsorted(known, gap.start)
    known = known[max(0, split - reach) : split + reach]
    if len(known) < 4:
        return
    first, last = min(known[0], gap.start), max(known[-1] + 1, gap.stop)
    values = curves.values[first:last]
    values = np.where(curves.turns[:, None], rotations.continuous(values), values)
    known, wanted = known - first, np.arange(gap.start, gap.stop) - first
    split = np.searchsorted(known, wanted[0])
    stride = max(curves.frames(1 / 30), -(-len(known) // EXAMPLES))
    examples = np.union1d(known[::stride], known[max(0, split - 3) : split + 3])

    helpers = unknown[gap].mean(axis=0) < 0.3
    anchor = _anchor(values[examples], curves.turns, helpers, lost)
    origin = np.zeros((len(values), 1, 4)) if anchor is None else values[:, [anchor]]
    values = values - origin * ~curves.turns[:, None]
    targets = values[:, lost].reshape(len(values), -1)
    features = _features(values[:, helpers], targets, examples, curves.fps)
    guess = _regress(features, targets, examples, wanted, curves.fps).reshape(len(wanted), -1, 4)
    curves.values[gap, lost] = np.where(curves.turns[lost, None], unit(guess), guess + origin[wanted])


def _anchor(values: Array, turns: Array, helpers: Array, lost: list[int]) -> int | None:
    """For bare joints, the seen joint that stays most steadily beside the lost ones."""
    if turns.any() or not helpers.any():
        return None
    apart = values - values[:, lost].mean(axis=1, keepdims=True)
    return int(np.where(helpers, norm(apart.std(axis=0)), np.inf).argmin())


def _features(others: Array, targets: Array, examples: Array, fps: float) -> tuple[Array, Array]:
    """The other curves' poses and speeds, each weighted by how well it moves with the targets."""
    moves = np.gradient(others, axis=0)[examples]
    shared = np.einsum("tc,tkd->ckd", np.gradient(targets, axis=0)[examples], moves, optimize=True)
    relevance = np.sqrt((shared**2).sum(axis=(0, 2)) / ((moves**2).sum(axis=(0, 2)) + 1e-12))
    poses = (others * relevance[:, None]).reshape(len(others), -1)
    speeds = gaussian_filter1d(poses, 0.15 * fps, axis=0, order=1, mode="nearest", truncate=3)

    def standard(feature: Array) -> Array:
        feature = feature - feature[examples].mean(axis=0)
        return feature / (np.sqrt((feature**2).sum(axis=1).mean()) + 1e-12)

    return standard(poses), standard(speeds)


def _regress(features: tuple[Array, Array], targets: Array, examples: Array, wanted: Array, fps: float) -> Array:
    mean = targets[examples].mean(axis=0)
    seen = targets[examples] - mean
    kernels = _kernels(features, examples, examples, fps)
    weights = FIRST_WEIGHTS
    for _ in range(REFITS):
        inverse = np.linalg.inv(np.tensordot(weights, kernels, 1))
        pull = inverse @ seen
        explained = ((kernels @ pull) * pull).sum(axis=(1, 2)) * len(seen) / ((pull * seen).sum() + 1e-30)
        weights = weights * explained / (np.tensordot(kernels, inverse, 2) + 1e-30)
        weights = np.maximum(weights, FIRST_WEIGHTS / 1000)
    pull = cho_solve(cho_factor(np.tensordot(weights, kernels, 1)), seen)
    parts = [wanted[batch] for batch in batches(len(wanted), len(examples))]
    return mean + np.vstack([np.tensordot(weights, _kernels(features, p, examples, fps), 1) @ pull for p in parts])


def _kernels(features: tuple[Array, Array], rows: Array, columns: Array, fps: float) -> Array:
    seconds = np.abs(rows[:, None] - columns) / fps
    poses, speeds = (feature[rows] @ feature[columns].T for feature in features)
    own = (features[0] ** 2).sum(axis=1) + 0.12 * (features[1] ** 2).sum(axis=1)
    unlike = np.sqrt(np.maximum(own[rows, None] + own[columns] - 2 * (poses + 0.12 * speeds), 0))
    lately = _matern(seconds / 5)
    return np.array(
        [_matern(seconds), _matern(seconds / 0.15), poses * lately, speeds * lately, _matern(unlike / 5), seconds == 0]
    )


def _matern(distance: Array) -> Array:
    scaled = np.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)
