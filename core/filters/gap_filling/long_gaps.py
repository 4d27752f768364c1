"""Gap filling for long gaps: Gaussian process regression on time, and on what the other bones are doing.

The curves that are seen during a gap are its *predictors*. The frames around it in which the lost curves are known are
its *examples*. The covariance between two frames is a weighted sum of kernels, whose weights are fitted for each gap.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...maths import rotations
from ...maths.arrays import Array, batches, norm, runs_by_column, unit
from ...steps import Steps
from ..curves import REFERENCE_FPS, Curves

LONGEST_SHORT_GAP_SECONDS = 0.1  # gaps up to this long go to `short_gaps`
CONTEXT_SECONDS = 8.0  # of known frames on each side of a gap, from which the examples are drawn
MOST_EXAMPLES = 220  # frames, spread evenly over that context
EDGE_EXAMPLES = 3  # frames next to each edge of the gap, which are examples as well
FEWEST_KNOWN_FRAMES = 4  # with fewer, a gap is left as it is
MOST_PREDICTORS = 72  # curves, which keeps the cost linear in their number
PREDICTOR_CHOICE_FRAMES = 16  # by which the nearest joints are chosen, where there are more than that
MOST_UNKNOWN_SHARE = 0.3  # of a gap's frames: a curve must lack less to be a predictor

# The kernels' length scales.
DRIFT_SECONDS = 1.0  # of the lost curves' slow drift
DETAIL_SECONDS = 0.15  # of their quick detail
SIMILAR_POSE_DEVIATIONS = 5.0  # between poses that count as similar, in the features' standard deviations
VELOCITY_SECONDS = 0.15  # the deviation of the Gaussian over which the predictors' velocities are taken
VELOCITY_LIKENESS_WEIGHT = 0.12  # how much velocity counts beside the pose in telling two frames apart

INITIAL_KERNEL_WEIGHTS = np.array(
    [
        0.3,  # slow drift
        0.01,  # quick detail
        0.2,  # linear in the predictors' poses
        0.03,  # linear in their velocities
        1.0,  # similar poses at any time
        2e-5,  # white noise
    ]
)
LEAST_KERNEL_WEIGHTS = INITIAL_KERNEL_WEIGHTS / 1000
KERNEL_WEIGHT_REFITS = 2
TINY = 1e-12  # keeps the divisions safe


class PredictorFeatures(NamedTuple):
    """What the predictors do on each frame. Both are (frames, features), centred, and of a mean square length of 1."""

    poses: Array
    velocities: Array


def fill_in_place(curves: Curves, unknown: Array) -> Steps[None]:
    """Rebuild the samples of the `curves` that are marked in `unknown` (frames, curves), in place.

    They must already hold a first guess, such as a bridge. Curves with the very same gap are solved together.
    """
    gaps: dict[tuple[int, int], list[int]] = defaultdict(list)
    for curve, start, stop in runs_by_column(unknown):
        gaps[start, stop].append(curve)
    for done, ((start, stop), lost) in enumerate(gaps.items(), 1):
        gap = slice(start, stop)
        nearby = _nearby_curves(curves, unknown, lost, gap)
        fill_gap(curves, nearby, unknown, np.searchsorted(nearby, lost).tolist(), gap)
        yield done / len(gaps)


def _nearby_curves(curves: Curves, unknown: Array, lost: list[int], gap: slice) -> Array:
    """The sorted indices of the `lost` curves, and of up to MOST_PREDICTORS that may predict them during the `gap`.

    Those are the bones that are listed beside them, or for bare joints, those that move most rigidly with them.
    """
    if curves.count <= MOST_PREDICTORS:
        return np.arange(curves.count)
    if curves.is_rotation.any():
        distances = np.abs(np.arange(curves.count) - np.mean(lost))
    else:
        margin = curves.frames_in(CONTEXT_SECONDS) / 2
        frames = np.linspace(gap.start - margin, gap.stop + margin, PREDICTOR_CHOICE_FRAMES)
        distances = _relative_movement(curves.values[frames.clip(0, len(curves) - 1).astype(int)], lost)
    can_predict = unknown[gap].mean(axis=0) < MOST_UNKNOWN_SHARE
    return np.union1d(lost, np.argsort(np.where(can_predict, distances, np.inf))[:MOST_PREDICTORS])


def _relative_movement(values: Array, lost: list[int]) -> Array:
    """(curves,): how much each joint in `values` (frames, curves, 4) moves relative to the mean of the `lost` ones."""
    return norm((values - values[:, lost].mean(axis=1, keepdims=True)).std(axis=0))


def fill_gap(curves: Curves, nearby: Array, unknown: Array, lost: list[int], gap: slice) -> None:
    """Rebuild the curves `nearby[lost]` during one `gap`, in place, from the frames around it where they are known."""
    known = np.flatnonzero(~unknown[:, nearby[lost]].any(axis=1))
    known = _frames_around(known, gap.start, curves.frames_in(CONTEXT_SECONDS))
    if len(known) < FEWEST_KNOWN_FRAMES:
        return
    # From here on, frames count from `first`, and curves are indices into `nearby`.
    first = min(known[0], gap.start)
    stop = max(known[-1] + 1, gap.stop)
    is_rotation = curves.is_rotation[nearby]
    values = curves.values[first:stop, nearby]
    values[:, is_rotation] = rotations.continuous(values[:, is_rotation])
    known = known - first
    wanted = np.arange(gap.start, gap.stop) - first

    is_predictor = unknown[gap, nearby].mean(axis=0) < MOST_UNKNOWN_SHARE
    is_at_start, is_at_end = wanted[0] < known[0], wanted[0] > known[-1]
    if not is_predictor.any() and (is_at_start or is_at_end):  # there is nothing to go by, so the pose holds
        curves.values[gap, nearby[lost]] = values[known[0] if is_at_start else known[-1], lost]
        return

    stride = max(curves.frames_in(1 / REFERENCE_FPS), math.ceil(len(known) / MOST_EXAMPLES))
    examples = np.union1d(known[::stride], _frames_around(known, wanted[0], EDGE_EXAMPLES))
    origin = np.zeros((len(values), 1, 4))
    if is_predictor.any() and not is_rotation.any():
        # Bare joints are measured from the predictor that stays most steadily beside the lost ones.
        anchor = np.where(is_predictor, _relative_movement(values[examples], lost), np.inf).argmin()
        origin = values[:, [anchor]]
    values = values - origin * ~is_rotation[:, None]
    targets = values[:, lost].reshape(len(values), -1)
    features = _features(values[:, is_predictor], targets, examples, curves.fps)
    predicted = _regress(features, targets, examples, wanted, curves.fps).reshape(len(wanted), -1, 4)
    if not is_predictor.any():
        predicted = _faded_to_a_line(predicted, values[[wanted[0] - 1, wanted[-1] + 1]][:, lost], curves.fps)
    curves.values[gap, nearby[lost]] = np.where(is_rotation[lost, None], unit(predicted), predicted + origin[wanted])


def _faded_to_a_line(predicted: Array, ends: Array, fps: float) -> Array:
    """A gap's `predicted` values near its two `ends`, and the straight line between those farther in.

    With nothing in view, the motion before a gap tells only how it begins. The rest would be invented.
    """
    line = np.linspace(ends[0], ends[1], len(predicted) + 2)[1:-1]
    frames = np.arange(len(predicted))
    seconds_from_end = np.minimum(frames + 1, len(predicted) - frames) / fps
    return line + (predicted - line) * _matern(seconds_from_end / (2 * DETAIL_SECONDS))[:, None, None]


def _frames_around(known: Array, gap_start: int, count: int) -> Array:
    """Of the sorted `known` frames, the last `count` before a gap and the first `count` after it."""
    split = np.searchsorted(known, gap_start)
    return known[max(0, split - count) : split + count]


def _features(predictors: Array, targets: Array, examples: Array, fps: float) -> PredictorFeatures:
    """The features of `predictors` (frames, curves, 4), each weighted by how well it moves with the `targets`.

    `targets` is (frames, components), and is known on the frames `examples`.
    """
    moves = np.gradient(predictors, axis=0)[examples]
    covariance = np.einsum("tc,tkd->ckd", np.gradient(targets, axis=0)[examples], moves, optimize=True)
    relevance = np.sqrt((covariance**2).sum(axis=(0, 2)) / ((moves**2).sum(axis=(0, 2)) + TINY))
    poses = (predictors * relevance[:, None]).reshape(len(predictors), -1)
    velocities = gaussian_filter1d(poses, VELOCITY_SECONDS * fps, axis=0, order=1, mode="nearest")

    def standardised(feature: Array) -> Array:
        feature = feature - feature[examples].mean(axis=0)
        return feature / (np.sqrt((feature**2).sum(axis=1).mean()) + TINY)

    return PredictorFeatures(standardised(poses), standardised(velocities))


def _regress(features: PredictorFeatures, targets: Array, examples: Array, wanted: Array, fps: float) -> Array:
    """(wanted, components): the posterior mean of `targets` (frames, components), given the frames `examples`."""
    mean = targets[examples].mean(axis=0)
    observed = targets[examples] - mean
    kernels = _kernels(features, examples, examples, fps)
    weights = _fit_kernel_weights(kernels, observed)
    # Not scipy's solver: its own BLAS threads would wait for numpy's at every gap.
    coefficients = np.linalg.solve(np.tensordot(weights, kernels, 1), observed)
    predictions = []
    for batch in batches(len(wanted), len(examples)):
        covariance = np.tensordot(weights, _kernels(features, wanted[batch], examples, fps), 1)
        predictions.append(covariance @ coefficients)
    return mean + np.vstack(predictions)


def _fit_kernel_weights(kernels: Array, observed: Array) -> Array:
    """(kernels,): weights for `kernels` (kernels, examples, examples) that suit `observed` (examples, components).

    Each refit is a fixed-point step towards the greatest marginal likelihood: it scales a weight by how much of the
    data its kernel explains, over how much it would be expected to.
    """
    weights = INITIAL_KERNEL_WEIGHTS
    for _ in range(KERNEL_WEIGHT_REFITS):
        precision = np.linalg.inv(np.tensordot(weights, kernels, 1))
        coefficients = precision @ observed
        total = (coefficients * observed).sum() + TINY**2
        explained = ((kernels @ coefficients) * coefficients).sum(axis=(1, 2)) * len(observed) / total
        expected = np.tensordot(kernels, precision, 2) + TINY**2
        weights = np.maximum(weights * explained / expected, LEAST_KERNEL_WEIGHTS)
    return weights


def _kernels(features: PredictorFeatures, rows: Array, columns: Array, fps: float) -> Array:
    """(kernels, rows, columns): each kernel between two lists of frames, in the order of INITIAL_KERNEL_WEIGHTS."""
    seconds = np.abs(rows[:, None] - columns) / fps
    pose_products = features.poses[rows] @ features.poses[columns].T
    velocity_products = features.velocities[rows] @ features.velocities[columns].T
    squares = (features.poses**2).sum(axis=1) + VELOCITY_LIKENESS_WEIGHT * (features.velocities**2).sum(axis=1)
    products = pose_products + VELOCITY_LIKENESS_WEIGHT * velocity_products
    distances = np.sqrt(np.maximum(squares[rows, None] + squares[columns] - 2 * products, 0))
    return np.array(
        [
            _matern(seconds / DRIFT_SECONDS),
            _matern(seconds / DETAIL_SECONDS),
            pose_products,
            velocity_products,
            _matern(distances / SIMILAR_POSE_DEVIATIONS),
            seconds == 0,
        ]
    )


def _matern(distance: Array) -> Array:
    """The Matérn 3/2 kernel, for a distance in length scales."""
    scaled = np.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)
