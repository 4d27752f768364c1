"""Filling a long gap: a Gaussian process over time and over what the other bones are doing."""

from collections import defaultdict

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...maths import rotations
from ...maths.arrays import Array, batches, norm, runs_by_column, unit
from ...steps import Steps
from ..curves import REFERENCE_FPS, Curves

SHORTEST_LONG_GAP = 0.1  # seconds; briefer gaps go to `short_gaps`
CONTEXT = 8.0  # seconds each way
EXAMPLES = 220
FEWEST_KNOWN, AT_EACH_EDGE = 4, 3  # frames
MOST_HELPERS, GLANCES = 72, 16  # curves, which keeps the cost linear in their number; frames that choose them
MOSTLY_SEEN = 0.3  # of the gap, that a curve may lack and still help
# Seconds over which each holds: drift, detail, the link to other bones; and over which their speeds are taken.
DRIFT, DETAIL, LINK, SPEED_SPAN = 1.0, 0.15, 5.0, 0.15
SPEED_SHARE, ALIKE = 0.12, 5.0  # how much speed counts in telling two poses apart; deviations between similar ones
NOISE, TINY = 2e-5, 1e-12
# Slow drift, quick detail, others' poses, others' speeds, and poses seen before. Refitted for each gap.
FIRST_WEIGHTS = np.array([0.3, 0.01, 0.2, 0.03, 1.0, NOISE])
REFITS, LEAST_WEIGHTS = 2, FIRST_WEIGHTS / 1000


def fill_in_place(curves: Curves, unknown: Array) -> Steps[None]:
    """Rebuild the samples marked in `unknown`, in place. Curves with the very same gap are solved together."""
    gaps: dict[tuple[int, int], list[int]] = defaultdict(list)
    for curve, start, stop in runs_by_column(unknown):
        gaps[start, stop].append(curve)
    for done, (frames, lost) in enumerate(gaps.items(), 1):
        near = _nearest(curves, unknown, lost, slice(*frames))
        _fill_one(curves, near, unknown, np.searchsorted(near, lost).tolist(), slice(*frames))
        yield done / len(gaps)


def _nearest(curves: Curves, unknown: Array, lost: list[int], gap: slice) -> Array:
    """The lost curves and those that may help: the bones listed beside them, or the joints that stay beside them."""
    if curves.count <= MOST_HELPERS:
        return np.arange(curves.count)
    apart = np.abs(np.arange(curves.count) - np.mean(lost))
    if not curves.is_rotation.any():
        reach = curves.frames_in(CONTEXT) / 2
        values = curves.values[
            np.linspace(gap.start - reach, gap.stop + reach, GLANCES).clip(0, len(curves) - 1).astype(int)
        ]
        apart = norm((values - values[:, lost].mean(axis=1, keepdims=True)).std(axis=0))
    return np.union1d(lost, np.argsort(np.where(unknown[gap].mean(axis=0) < MOSTLY_SEEN, apart, np.inf))[:MOST_HELPERS])


def _fill_one(curves: Curves, near: Array, unknown: Array, lost: list[int], gap: slice) -> None:
    """Rebuild the `lost` among the curves `near` during `gap`, from the frames around it where they are known."""
    reach, turns = curves.frames_in(CONTEXT), curves.is_rotation[near]
    known = np.flatnonzero(~unknown[:, near[lost]].any(axis=1))
    split = np.searchsorted(known, gap.start)
    known = known[max(0, split - reach) : split + reach]
    if len(known) < FEWEST_KNOWN:
        return
    first, last = min(known[0], gap.start), max(known[-1] + 1, gap.stop)
    values = curves.values[first:last, near]
    values[:, turns] = rotations.continuous(values[:, turns])
    known, wanted = known - first, np.arange(gap.start, gap.stop) - first
    split = np.searchsorted(known, wanted[0])
    stride = max(curves.frames_in(1 / REFERENCE_FPS), -(-len(known) // EXAMPLES))
    examples = np.union1d(known[::stride], known[max(0, split - AT_EACH_EDGE) : split + AT_EACH_EDGE])

    helpers = unknown[gap, near].mean(axis=0) < MOSTLY_SEEN
    if not helpers.any() and split in (0, len(known)):  # nothing at all was seen, and there is no far side
        curves.values[gap, near[lost]] = values[known[0 if split == 0 else -1], lost]
        return
    anchor = _anchor(values[examples], turns, helpers, lost)
    origin = np.zeros((len(values), 1, 4)) if anchor is None else values[:, [anchor]]
    values = values - origin * ~turns[:, None]
    targets = values[:, lost].reshape(len(values), -1)
    features = _features(values[:, helpers], targets, examples, curves.fps)
    guess = _regress(features, targets, examples, wanted, curves.fps).reshape(len(wanted), -1, 4)
    curves.values[gap, near[lost]] = np.where(turns[lost, None], unit(guess), guess + origin[wanted])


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
    relevance = np.sqrt((shared**2).sum(axis=(0, 2)) / ((moves**2).sum(axis=(0, 2)) + TINY))
    poses = (others * relevance[:, None]).reshape(len(others), -1)
    speeds = gaussian_filter1d(poses, SPEED_SPAN * fps, axis=0, order=1, mode="nearest")

    def standard(feature: Array) -> Array:
        feature = feature - feature[examples].mean(axis=0)
        return feature / (np.sqrt((feature**2).sum(axis=1).mean()) + TINY)

    return standard(poses), standard(speeds)


def _regress(features: tuple[Array, Array], targets: Array, examples: Array, wanted: Array, fps: float) -> Array:
    mean = targets[examples].mean(axis=0)
    seen = targets[examples] - mean
    kernels = _kernels(features, examples, examples, fps)
    weights = FIRST_WEIGHTS
    for _ in range(REFITS):
        inverse = np.linalg.inv(np.tensordot(weights, kernels, 1))
        pull = inverse @ seen
        explained = ((kernels @ pull) * pull).sum(axis=(1, 2)) * len(seen) / ((pull * seen).sum() + TINY**2)
        weights = weights * explained / (np.tensordot(kernels, inverse, 2) + TINY**2)
        weights = np.maximum(weights, LEAST_WEIGHTS)
    # Not scipy's solver: its own BLAS threads would wait for numpy's at every gap.
    pull = np.linalg.solve(np.tensordot(weights, kernels, 1), seen)
    parts = [wanted[batch] for batch in batches(len(wanted), len(examples))]
    return mean + np.vstack([np.tensordot(weights, _kernels(features, p, examples, fps), 1) @ pull for p in parts])


def _kernels(features: tuple[Array, Array], rows: Array, columns: Array, fps: float) -> Array:
    seconds = np.abs(rows[:, None] - columns) / fps
    poses, speeds = (feature[rows] @ feature[columns].T for feature in features)
    own = (features[0] ** 2).sum(axis=1) + SPEED_SHARE * (features[1] ** 2).sum(axis=1)
    unlike = np.sqrt(np.maximum(own[rows, None] + own[columns] - 2 * (poses + SPEED_SHARE * speeds), 0))
    lately = _matern(seconds / LINK)
    in_time = _matern(seconds / DRIFT), _matern(seconds / DETAIL)
    return np.array([*in_time, poses * lately, speeds * lately, _matern(unlike / ALIKE), seconds == 0])


def _matern(distance: Array) -> Array:
    scaled = np.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)
