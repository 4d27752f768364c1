"""A training example, how its samples are labelled, and the last steps of making one."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import median_filter

from mocap_recovery.core.filters import curves
from mocap_recovery.core.filters.curves import Curves
from mocap_recovery.core.maths.arrays import Array, norm, running_median
from mocap_recovery.core.models.fault_features import Signal

from .. import damage
from ..chance import Chance

GESTURE_CHANCE = 0.35  # that quick gestures are added to an example's true motion
MIN_DISCONTINUITY = 0.14  # radians
MIN_OFFSET_FRAMES = 3  # that an error must last for its ends to be discontinuities
MIN_OUTLIER = 0.17  # radians from the error's trend
LABELLED_OUTLIER_OVER_NOISE = 5  # times the curve's median distance from that trend
TREND_FRAMES = 31  # of the running median that gives the trend


class SampleLabels(NamedTuple):
    """What is wrong with each sample, in the order of the network's log odds. Each broadcasts to (frames, curves)."""

    fault: Array | bool
    jitter: Array | bool
    discontinuity: Array | bool  # between this sample and the next


@dataclass(frozen=True, eq=False)
class TrainingExample:
    """One body's damaged curves, with the truth and the labels to learn from."""

    signal: Signal
    truth: Array  # (frames, curves, 4), like the signal's values
    labels: Array  # (frames, curves, 3), as in `SampleLabels`
    recoverable: Array  # (curves,): False under a long offset, of which only the discontinuities can be known
    scored: Array  # (curves,): worth learning from

    def backwards(self) -> Self:
        """The example with time reversed."""
        labels = self.labels[::-1].copy()
        labels[..., -1] = np.roll(labels[..., -1], -1, axis=0)  # a discontinuity is marked on the sample before it
        return replace(self, signal=self.signal.backwards(), truth=self.truth[::-1], labels=labels)


def finish_example(seen: Curves, truth: Curves, doubt: Array, labels: SampleLabels, chance: Chance) -> TrainingExample:
    """The example of damaged curves `seen` and their `truth`, perhaps with dropouts added. All its curves count.

    Edits `doubt` (frames, curves) and bridges the missing samples of `seen`, both in place.
    """
    if chance.happens(0.12):
        doubt[damage.dropout_mask(doubt.shape, 0.7 * seen.fps, chance)] = 1
    if chance.happens(0.03):  # frames that are dropped at a regular interval
        doubt[:: chance.pick(2, 3, 5)] = 1
    doubt[:, (doubt >= 1).all(axis=0)] = 0
    curves.bridge_in_place(seen.values, doubt >= 1, seen.is_rotation)
    signal = Signal.from_curves(seen, doubt)

    # A quaternion and its negative are the same rotation, so the truth takes the sign that is nearer the signal.
    true_vectors = truth.vectors()
    is_opposite = truth.is_rotation & ((true_vectors * signal.values).sum(axis=(0, 2)) < 0)
    true_vectors = true_vectors * np.where(is_opposite, -1, 1)[:, None]

    is_known = doubt < 1
    stacked_labels = np.stack(
        [labels.fault & is_known, np.broadcast_to(labels.jitter, doubt.shape), labels.discontinuity & is_known], axis=-1
    )
    every_curve = np.ones(seen.count, bool)
    return TrainingExample(signal, true_vectors, stacked_labels, recoverable=every_curve, scored=every_curve)


def label_discontinuities(errors: Array) -> Array:
    """A mask (frames, curves) of the samples after which the `errors` take a step that outlasts a spike."""
    lasting = running_median(errors, 2 * MIN_OFFSET_FRAMES - 1)
    steps = norm(np.diff(errors, axis=0, append=errors[-1:]))
    lasting_steps = norm(np.diff(lasting, axis=0, append=lasting[-1:]))
    return np.minimum(steps, lasting_steps) > MIN_DISCONTINUITY


def label_outliers(errors: Array) -> Array:
    """A mask (frames, curves) of the `errors` that lie far beyond those around them.

    These count as the faults where none was planted on the curves themselves.
    """
    channels = errors.reshape(len(errors), -1).T
    trend = np.stack([median_filter(channel, TREND_FRAMES) for channel in channels], axis=1)
    distances = norm(errors - trend.reshape(errors.shape))
    return distances > np.maximum(MIN_OUTLIER, LABELLED_OUTLIER_OVER_NOISE * np.median(distances, axis=0))
