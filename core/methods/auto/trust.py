"""Asking the network about every sample, and solving with its answer."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...curves.curves import Curves, difference, from_vectors
from ...curves.solver import CALM, TRUST, Solver
from ...maths.arrays import BATCH, Array, norm
from ...maths.windows import Windows
from ...steps import Steps
from . import features, network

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
    count = -(-len(curves) // max(SHORTEST_WINDOW, BATCH // curves.count))
    size = int(len(curves) / (count - (count - 1) * OVERLAP)) + count
    windows, step = Windows((len(curves), len(which), ANSWERS), size, OVERLAP), max(1, CACHED_SAMPLES // size)
    for index, start in enumerate(windows.starts):
        frames = slice(start, start + windows.size)
        signal = features.Signal.of(curves.during(frames), doubt[frames])
        yield index / len(windows.starts)
        seen, answers = features.of_input(signal), []
        for first in range(0, len(which), step):
            yield (index + first / len(which)) / len(windows.starts)
            answers.append(_answer(signal, seen, which[first : first + step], (smoothing or 1) ** SMOOTHING_POWER))
        windows.add(np.concatenate(answers, axis=1)[None], np.array([start]))
    change, odds = np.split(windows.average().astype(np.float32), 2, axis=-1)
    return Opinion(change, norm(change), *np.moveaxis(odds, -1, 0))


def _answer(signal: features.Signal, seen: Array, curves: Array, stiffness: float) -> Array:
    values, missing = signal.values.T.take(curves, axis=1).T, signal.doubt[:, curves] >= 1
    outputs, state = network.shipped().run(0, seen.take(curves, axis=1).T)
    correction = Solver(network.solver_weights(outputs, signal.rate, missing)).correction(values)
    outputs, _ = network.shipped().run(1, features.of_result(values, correction).T, state)
    weights = network.solver_weights(outputs, signal.rate, missing)
    weights[..., CALM] *= stiffness
    weights[..., TRUST] *= np.where(missing, 1, 1 - signal.doubt[:, curves])[..., None] ** DOUBT_POWER
    turns, solved = signal.turns[curves], values + Solver(weights).correction(values)
    change = difference(from_vectors(values, turns), from_vectors(solved, turns), turns)
    return np.concatenate([change, outputs[..., network.ODDS]], axis=-1)
