"""Two small U-nets over time, shared by all curves. The second sees what the first one's solve made of them.

The weights were trained on the CMU Graphics Lab Motion Capture Database (funded by NSF EIA-0196217), the Open
Motion Project by ACCAD, The Ohio State University (CC BY 3.0), and UI-PRMD (Vakanski, Jun, Paul and Baker; PDDL).
"""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...curves.solver import TRUST
from ...maths.arrays import Array

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
STRIDE = 4  # frames pooled from one level to the next
# Each level's width, and its convolutions' dilations on the way down and on the way up.
LEVELS = ((32, (1, 2), (1, 1)), (48, (1, 2), (1,)), (64, (1, 2, 4), ()))
# The outputs are the solver's five weights as logarithms, then the log odds of a fault, of jitter, and of a leap:
# a lasting offset that begins or ends between this sample and the next.
SOLVER_OUTPUTS, ODDS, OUTPUTS = slice(0, 5), slice(5, 8), 8
BOUND, BLOCK = 8.0, 48  # of those logarithms; rows
# The logarithms for an output of 0, and the power of the frame rate that keeps each term's effect the same.
USUAL_WEIGHTS, RATE_POWERS = np.array([[0, -2, -4, -1, -1], [0, 1, 1, 3, 5]], np.float32)


class Network:
    """States are (frames, curves, width). Training replaces the last five methods, and shares the rest."""

    def __init__(self, layers: Mapping[str, Any]) -> None:
        self.layers = layers

    def run(self, stage: int, features: Any, state: Any = None) -> tuple[Any, Any]:
        """The outputs, and the state for the next stage."""
        entered = self._linear(f"{stage}.in", features)
        state = self._level(stage, 0, entered if state is None else entered + state)
        return self._linear(f"{stage}.out", self.rectify(state)), state

    def _level(self, stage: int, level: int, state: Any) -> Any:
        name, (_, down, up) = f"{stage}.{level}", LEVELS[level]
        for index, dilation in enumerate(down + up):
            if index == len(down):
                coarse = self._linear(f"{name}.down", self.pool(self.rectify(state)))
                coarse = self._linear(f"{name}.up", self.rectify(self._level(stage, level + 1, coarse)))
                state = state + self.spread(coarse)[: len(state)]
            state = state + self.convolve(f"{name}.{index}", self.rectify(state), dilation)
        return state

    def _linear(self, name: str, state: Any) -> Any:
        flat = self.product(state.reshape(-1, state.shape[-1]), self.layers[name]) + self.layers[f"{name}.bias"]
        return flat.reshape(*state.shape[:-1], -1)

    def product(self, rows: Any, matrix: Any) -> Any:
        """In blocks too small for BLAS to share among threads, which on a busy machine is many times slower."""
        result, even = np.empty((len(rows), matrix.shape[1]), np.float32), len(rows) - len(rows) % BLOCK
        np.matmul(
            rows[:even].reshape(-1, BLOCK, len(matrix)), matrix, out=result[:even].reshape(-1, BLOCK, matrix.shape[1])
        )
        result[even:] = rows[even:] @ matrix
        return result

    def rectify(self, state: Any) -> Any:
        return np.maximum(state, 0)

    def convolve(self, name: str, state: Any, dilation: int) -> Any:
        before, here, after = self.layers[name].reshape(3, state.shape[-1], -1)
        flat, step = state.reshape(-1, state.shape[-1]), dilation * state.shape[1]
        result = self.product(flat, here)
        result += self.layers[f"{name}.bias"]
        result[step:] += self.product(flat[:-step], before)
        result[:-step] += self.product(flat[step:], after)
        return result.reshape(state.shape)

    def pool(self, state: Any) -> Any:
        if short := -len(state) % STRIDE:
            state = np.concatenate([state, *[state[-1:]] * short])
        return sum(state[phase::STRIDE] for phase in range(STRIDE)) / STRIDE

    def spread(self, state: Any) -> Any:
        return state.repeat(STRIDE, axis=0)


def shapes(stage: int, features: int) -> Iterator[tuple[str, tuple[int, int]]]:
    """Each layer's name, inputs and outputs."""
    yield f"{stage}.in", (features, LEVELS[0][0])
    yield f"{stage}.out", (LEVELS[0][0], OUTPUTS)
    for level, (width, down, up) in enumerate(LEVELS):
        yield from ((f"{stage}.{level}.{index}", (3 * width, width)) for index in range(len(down + up)))
        if up:
            yield f"{stage}.{level}.down", (width, LEVELS[level + 1][0])
            yield f"{stage}.{level}.up", (LEVELS[level + 1][0], width)


def solver_weights(outputs: Array, rate: float | Array, missing: Array) -> Array:
    """(frames, curves, 5). Nothing is known of a missing sample, nor of the steps to and from it."""
    usual = (USUAL_WEIGHTS + RATE_POWERS * np.log(rate)).astype(outputs.dtype)
    weights = np.exp(BOUND * np.tanh(outputs[..., SOLVER_OUTPUTS] / BOUND) + usual)
    weights[missing, TRUST] = np.exp(-2 * BOUND)
    weights[:-1][missing[1:], 1] = 0
    return weights


@cache
def shipped() -> Network:
    with np.load(WEIGHTS_FILE) as stored:
        return Network({name: stored[name].astype(np.float32) for name in stored})
