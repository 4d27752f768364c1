"""Training the prior's autoencoder to restore joints that are hidden from it. Only joints a take has are scored."""

import numpy as np

from ...maths import tree
from ...maths.arrays import Array
from ...steps import Steps
from ..runtime import NetworkWeights
from . import augmentation, autoencoder
from .optimisers import Adam, RotatedAdam
from .prior import Figure

WINDOW_FRAMES = 16
BATCH_WINDOWS = 160
BENT_WINDOWS = BATCH_WINDOWS * 2 // 3  # the first so many of a batch get poses that nobody performed
TRACKED_WINDOWS = BATCH_WINDOWS // 10  # the last so many are shown as a tracker of limbs would see them
HIDDEN_CHANNELS = 256
COMPONENTS_PER_JOINT = 4  # of the code
STATISTICS_WINDOWS = 20_000  # drawn to fit the linear autoencoder

LEARNING_RATE = 3e-3  # before the warm-up and the decay to 0 scale it
WEIGHT_DECAY = 0.3
WARM_UP_STEPS = 100  # or a quarter of all steps, if that is fewer
RESIDUAL_GAIN = 0.3  # of the initial weights of each residual block's second layer
# Differences smaller than these two are one performer's build rather than anything to rely on.
CODE_DEVIATION_FLOOR = 0.03  # body sizes, added to the deviation of each component
POSE_DEVIATION_FLOOR = 0.005  # body sizes, whose square is added to the variance of each coordinate


def train(
    takes: list[Array], travels: list[Array], figure: Figure, steps: int, rng: np.random.Generator
) -> Steps[NetworkWeights]:
    """Train an autoencoder for so many `steps`, and return its weights.

    `takes` are (frames, joints, 3) in body sizes, at the prior's rate, with the heading removed and NaN where missing.
    `travels` are their (frames, 2, 3).
    """
    takes = [_pad_to_window(take, np.nan) for take in takes]
    all_poses = np.concatenate(takes)
    all_travel = np.concatenate([_pad_to_window(travel, 0) for travel in travels])
    starts = _window_starts(takes)
    cumulative_chances = _cumulative_chances(takes)
    descendants = tree.descendants(figure.parents)

    frames = rng.choice(starts, STATISTICS_WINDOWS)[:, None] + np.arange(autoencoder.FRAMES_PER_CODE_STEP)
    sample, _ = augmentation.mirror_reverse_and_turn(all_poses[frames], all_travel[frames], figure, rng)
    weights = initial_weights(sample, figure, HIDDEN_CHANNELS, rng)
    del sample  # tens of megabytes, which would otherwise be held for all of the training
    optimisers = {
        key: RotatedAdam(array) if array.ndim == 3 else Adam(array)
        for key, array in weights.items()
        if autoencoder.is_trained(key)
    }

    for step in range(steps):
        chosen = np.searchsorted(cumulative_chances, rng.random(BATCH_WINDOWS))
        frames = starts[chosen][:, None] + np.arange(WINDOW_FRAMES)
        truth, travel = augmentation.mirror_reverse_and_turn(all_poses[frames], all_travel[frames], figure, rng)
        augmentation.bend_joints(truth[:BENT_WINDOWS], descendants, rng)
        known = ~np.isnan(truth[..., 0])
        shown = known & ~augmentation.draw_hidden_joints(BATCH_WINDOWS, WINDOW_FRAMES, descendants, rng)
        augmentation.imitate_limb_tracker(truth[-TRACKED_WINDOWS:], shown[-TRACKED_WINDOWS:], figure, rng)
        poses = augmentation.with_joint_offsets(truth, rng)
        travel = augmentation.degrade_travel(travel, rng)

        _, gradients = loss_gradients(weights, poses, shown, travel, truth, known)
        rate = _learning_rate(step, steps)
        for key, optimiser in optimisers.items():
            optimiser.step(gradients[key], rate)
            optimiser.values *= 1 - rate * WEIGHT_DECAY
        yield (step + 1) / steps
    return weights


def initial_weights(sample: Array, figure: Figure, channels: int, rng: np.random.Generator) -> NetworkWeights:
    """Starting weights: the linear autoencoder of `sample` (windows, 4, joints, 3), and layers that add nothing."""
    joints = len(figure.names)
    coordinates = 3 * joints
    windows = np.nan_to_num(sample - figure.mean_pose).reshape(len(sample), -1)
    variances, axes = np.linalg.eigh(windows.T @ windows / len(windows))
    components = min(len(variances), COMPONENTS_PER_JOINT * joints)
    deviations = np.sqrt(np.maximum(variances[-components:], 0)) + CODE_DEVIATION_FLOOR
    axes = axes[:, -components:]

    poses = windows.reshape(-1, coordinates)
    covariance = poses.T @ poses / len(poses) + POSE_DEVIATION_FLOOR**2 * np.eye(coordinates)
    weights = {
        "mean": figure.mean_pose.ravel(),
        "precision": np.linalg.inv(covariance) * POSE_DEVIATION_FLOOR**2,
        "analysis": axes / deviations,
        "synthesis": (axes * deviations).T,
    }
    # Numbers are drawn for the four arrays above too, and not used. Leaving them out would change every seeded prior.
    for key, shape in autoencoder.weight_shapes(joints, channels, components).items():
        weights.setdefault(key, rng.normal(size=shape) * _initial_gain(key) / np.sqrt(np.prod(shape[:-1])))
    return {key: array.astype(np.float32) for key, array in weights.items()}


def loss_gradients(
    weights: NetworkWeights, poses: Array, shown: Array, travel: Array, truth: Array, known: Array
) -> tuple[float, NetworkWeights]:
    """The loss of restoring the `known` joints of `truth` from the `shown` ones of `poses`, and its gradients by name.

    The loss is the mean over windows of each one's root mean squared error, so that hard masks do not drown easy ones.
    """
    code, encoder_backward = autoencoder.encode(weights, poses, shown, travel)
    decoded, decoder_backward = autoencoder.decode(weights, code)
    error = np.where(known[..., None], decoded - truth, 0)
    window_losses = np.sqrt((error**2).mean(axis=(1, 2, 3), keepdims=True) + 1e-4)
    gradients: NetworkWeights = {}
    code_gradient = decoder_backward(error / (window_losses * error.size), gradients)
    encoder_backward(code_gradient, gradients)
    return float(window_losses.mean()), gradients


def _initial_gain(key: str) -> float:
    """The scale of the random numbers that the array of this name starts with."""
    if key.endswith(("bias", "out.weight")):
        return 0.0
    return RESIDUAL_GAIN if ".b." in key else 1.0


def _learning_rate(step: int, steps: int) -> float:
    """The learning rate at a step: a linear warm-up, times a linear decay to 0."""
    warmed_up = min((step + 1) / min(WARM_UP_STEPS, steps / 4), 1.0)
    return LEARNING_RATE * warmed_up * (1 - step / steps)


def _pad_to_window(take: Array, filler: float) -> Array:
    """The take with frames of `filler` appended, if it is shorter than a window."""
    return np.pad(take, [(0, max(0, WINDOW_FRAMES - len(take))), (0, 0), (0, 0)], constant_values=filler)


def _window_starts(takes: list[Array]) -> Array:
    """The first frame of every window that lies within one take, counted along the takes laid end to end."""
    ends = np.cumsum([len(take) for take in takes])
    return np.concatenate([np.arange(end - len(take), end - WINDOW_FRAMES + 1) for take, end in zip(takes, ends)])


def _cumulative_chances(takes: list[Array]) -> Array:
    """The running sum of each window's chance of being drawn, up to 1.

    Lively windows come up more often, or standing about would fill the batches.
    """
    liveliness = []
    for take in takes:
        speed = np.nan_to_num(np.abs(np.diff(take, axis=0))).mean(axis=(1, 2))
        liveliness.append(np.convolve(speed, np.ones(WINDOW_FRAMES - 1), "valid") ** 0.5 + 1e-6)
    total = np.cumsum(np.concatenate(liveliness))
    return total / total[-1]
