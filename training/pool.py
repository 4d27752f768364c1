"""A replay pool of single curves from many bodies. Making an example costs more than learning from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.models import fault_features

from .chance import Chance
from .examples.example import TrainingExample

MAX_CURVES_PER_EXAMPLE = 20
INITIAL_FILL = 1 / 8  # of a pool's capacity, made before the first draw
# The loss is divided by the root of the input's mean error plus this, so that nearly clean takes count too.
INPUT_ERROR_FLOOR = 0.02  # radians
# The solver's result is used only on noisy curves and in faults. Elsewhere it should not learn to hold back.
FAULTS_ONLY_EMPHASIS = 0.3  # of a curve with faults but no jitter
CLEAN_EMPHASIS = 0.03  # of a curve with neither


class CurveBatch(NamedTuple):
    """Curves to learn from, side by side. In a pool, each is kept alone, without the axis of curves."""

    features: Array  # (frames, curves, features): the first stage's
    values: Array  # (frames, curves, 4): as damaged, less their mean
    truth: Array  # (frames, curves, 4): less the same mean
    missing: Array  # (frames, curves)
    labels: Array  # (frames, curves, 3): a fault, jitter, a discontinuity
    rate: Array  # (curves,): the frame rate as a multiple of the reference rate
    emphasis: Array  # (curves,): the weight of a curve's error in the loss; 0 where the truth cannot be recovered


class CurvePool:
    """Up to `capacity` curves from the examples that `make_example` returns. New curves replace old ones at random."""

    def __init__(self, make_example: Callable[[], TrainingExample], capacity: int, chance: Chance) -> None:
        self._make_example = make_example
        self._capacity = capacity
        self._chance = chance
        self._curves: list[CurveBatch] = []
        self._curves_owed = capacity * INITIAL_FILL

    def draw(self, count: int, uses: float) -> CurveBatch:
        """A batch of `count` random curves, after adding enough new ones that each is drawn about `uses` times."""
        self._curves_owed += count / uses
        while self._curves_owed > 0:
            self._add_example(self._make_example())
        chosen = [self._curves[index] for index in self._chance.rng.integers(len(self._curves), size=count)]
        # The axis of curves comes after that of frames, in the fields that have one.
        batch = CurveBatch(*(np.stack(field, axis=min(1, field[0].ndim)) for field in zip(*chosen)))
        return batch._replace(features=batch.features.astype(np.float32))

    def _add_example(self, example: TrainingExample) -> None:
        """Put a random few of an example's scored curves into the pool."""
        signal = example.signal
        rng = self._chance.rng
        features = fault_features.input_features(signal)
        means = signal.values.mean(axis=0)
        emphases = _emphases(example)
        for index in rng.permutation(np.flatnonzero(example.scored))[:MAX_CURVES_PER_EXAMPLE]:
            curve = CurveBatch(
                features=features[:, index].T.astype(np.float16, order="C"),
                values=(signal.values[:, index] - means[index]).astype(np.float32),
                truth=(example.truth[:, index] - means[index]).astype(np.float32),
                missing=signal.doubt[:, index] >= 1,
                labels=example.labels[:, index].copy(),
                rate=np.array(signal.rate, np.float32),
                emphasis=np.array(emphases[index], np.float32),
            )
            if len(self._curves) < self._capacity:
                self._curves.append(curve)
            else:
                self._curves[rng.integers(self._capacity)] = curve
            self._curves_owed -= 1


def _emphases(example: TrainingExample) -> Array:
    """The weight (curves,) of each of an example's curves in the loss."""
    curve_errors = norm(example.signal.values - example.truth).mean(axis=0)
    mean_error = curve_errors @ example.recoverable / max(example.recoverable.sum(), 1)
    has_faults, has_jitter, _ = example.labels.any(axis=0).T
    by_damage = np.select([has_jitter, has_faults], [1, FAULTS_ONLY_EMPHASIS], CLEAN_EMPHASIS)
    return (mean_error + INPUT_ERROR_FLOOR) ** -0.5 * example.recoverable * by_damage
