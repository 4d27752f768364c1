"""Single curves from many bodies. Making an example costs more than learning from it, so each is reused."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.models import fault_features

from .chance import Chance
from .examples import Example

CURVES_PER_BODY = 20
# Errors count in proportion to the root of the input's, plus this, so that nearly clean takes are heard too.
QUIETEST_INPUT = 0.02
# The solver's result is used only on noisy curves and in faults. Elsewhere it should not learn to hold back.
WITH_FAULTS_ONLY, WITH_NOTHING_WRONG = 0.3, 0.03


class Batch(NamedTuple):
    """Of one curve, or of many side by side on the axis after time."""

    features: Array
    values: Array
    truth: Array
    missing: Array
    labels: Array
    rate: Array
    emphasis: Array  # 0 where only the leaps count


class Pool:
    def __init__(self, make: Callable[[], Example], size: int, chance: Chance) -> None:
        self._make, self._size, self._chance = make, size, chance
        self._curves: list[Batch] = []
        self._owed = size / 8

    def draw(self, count: int, uses: float) -> Batch:
        self._owed += count / uses
        while self._owed > 0:
            self._add(self._make())
        chosen = [self._curves[index] for index in self._chance.rng.integers(len(self._curves), size=count)]
        batch = Batch(*(np.stack(parts, axis=min(1, parts[0].ndim)) for parts in zip(*chosen)))
        return batch._replace(features=batch.features.astype(np.float32))

    def _add(self, example: Example) -> None:
        signal, rng = example.signal, self._chance.rng
        seen, middle = fault_features.of_input(signal), signal.values.mean(axis=0)
        emphasis = (
            norm(signal.values - example.truth).mean(axis=0) @ example.mendable / max(example.mendable.sum(), 1)
            + QUIETEST_INPUT
        ) ** -0.5
        faulty, noisy, _ = example.labels.any(axis=0).T
        shares = np.select([noisy, faulty], [1, WITH_FAULTS_ONLY], WITH_NOTHING_WRONG)
        for curve in rng.permutation(np.flatnonzero(example.scored))[:CURVES_PER_BODY]:
            one = Batch(
                seen[:, curve].T.astype(np.float16, order="C"),
                (signal.values[:, curve] - middle[curve]).astype(np.float32),
                (example.truth[:, curve] - middle[curve]).astype(np.float32),
                signal.doubt[:, curve] >= 1,
                example.labels[:, curve].copy(),
                np.array(signal.rate, np.float32),
                np.array(emphasis * example.mendable[curve] * shares[curve], np.float32),
            )
            if len(self._curves) < self._size:
                self._curves.append(one)
            else:
                self._curves[rng.integers(self._size)] = one
            self._owed -= 1
