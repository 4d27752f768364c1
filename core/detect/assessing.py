"""Asking the network about every sample, and solving with its answer."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..filters.banded_solver import CALM, TRUST, BandedSolver
from ..filters.curves import Curves, difference, from_vectors
from ..maths.arrays import BATCH_SAMPLES, Array, norm
from ..maths.windows import Windows
from ..models import fault_features, fault_network
from ..steps import Steps

SHORTEST_WINDOW, OVERLAP = 1000, 0.08  # frames; a share of them
DOUBT_POWER, SMOOTHING_POWER = 2, 2
ANSWERS = 6  # for each sample: the change, followed by the three log odds
CACHED_SAMPLES = 14_000  # the network runs twice as fast on as many as fit the processor's cache


@dataclass(frozen=True, eq=False)
class Opinion:
    """Of each sample. All but `change` are (frames, curves), and the last three are log odds."""

    change: Array  # (frames, curves, 3): what would take out its fault and its noise
    unrest: Array  # the length of that
    faulty: Array
    noisy: Array
    leaping: Array  # that a lasting offset begins or ends after it

    def of(self, curves: slice) -> Self:
        return type(self)(*(values[:, curves] for values in vars(self).values()))


def assess(curves: Curves, doubt: Array, smoothing: float, which: Array | None = None) -> Steps[Opinion]:
    """Of all curves, or those listed in `which`. They must have no gaps, and `doubt` is as in `Signal`."""
    which = np.arange(curves.count) if which is None else which
    count = -(-len(curves) // max(SHORTEST_WINDOW, BATCH_SAMPLES // curves.count))
    size = int(len(curves) / (count - (count - 1) * OVERLAP)) + count
    windows, step = Windows((len(curves), len(which), ANSWERS), size, OVERLAP), max(1, CACHED_SAMPLES // size)
    for index, start in enumerate(windows.starts):
        frames = slice(start, start + windows.size)
        signal = fault_features.Signal.of(curves.during(frames), doubt[frames])
        yield index / len(windows.starts)
        seen, answers = fault_features.of_input(signal), []
        for first in range(0, len(which), step):
            yield (index + first / len(which)) / len(windows.starts)
            answers.append(_answer(signal, seen, which[first : first + step], (smoothing or 1) ** SMOOTHING_POWER))
        windows.add(np.concatenate(answers, axis=1)[None], np.array([start]))
    change, odds = np.split(windows.average().astype(np.float32), 2, axis=-1)
    return Opinion(change, norm(change), *np.moveaxis(odds, -1, 0))


def _answer(signal: fault_features.Signal, seen: Array, curves: Array, stiffness: float) -> Array:
    values, missing = signal.values.T.take(curves, axis=1).T, signal.doubt[:, curves] >= 1
    outputs, state = fault_network.shipped().run(0, seen.take(curves, axis=1).T)
    correction = BandedSolver(fault_network.solver_weights(outputs, signal.rate, missing)).correction(values)
    outputs, _ = fault_network.shipped().run(1, fault_features.of_result(values, correction).T, state)
    weights = fault_network.solver_weights(outputs, signal.rate, missing)
    weights[..., CALM] *= stiffness
    weights[..., TRUST] *= np.where(missing, 1, 1 - signal.doubt[:, curves])[..., None] ** DOUBT_POWER
    turns, solved = signal.is_rotation[curves], values + BandedSolver(weights).correction(values)
    change = difference(from_vectors(values, turns), from_vectors(solved, turns), turns)
    return np.concatenate([change, outputs[..., fault_network.ODDS]], axis=-1)
