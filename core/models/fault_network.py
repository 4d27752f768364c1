"""Two small U-nets over time, shared by all curves. The second sees what the first one's solve made of them.

The weights were trained on the CMU Graphics Lab Motion Capture Database (funded by NSF EIA-0196217), the Open
Motion Project by ACCAD, The Ohio State University (CC BY 3.0), and UI-PRMD (Vakanski, Jun, Paul and Baker; PDDL).
"""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..filters.banded_solver import TRUST
from ..maths.arrays import Array

WEIGHTS_FILE = Path(__file__).with_name("weights") / "faults.npz"
STRIDE = 4  # frames pooled from one level to the next
# Each level's width, and its convolutions' dilations on the way down and on the way up.
LEVELS = ((32, (1, 2), (1, 1)), (48, (1, 2), (1,)), (64, (1, 2, 4), ()))
# The outputs are the solver's five weights as logarithms, then the log odds of a fault, of jitter, and of a leap:
# a lasting offset that begins or ends between this sample and the next.
SOLVER_OUTPUTS, ODDS, OUTPUTS = slice(0, 5), slice(5, 8), 8
BOUND = 8.0  # of those logarithms
UNSHARED = 2**18  # multiplications, up to which OpenBLAS keeps a product in one thread
LANES = 8  # frames that the processor multiplies at once
# The logarithms for an output of 0, and the power of the frame rate that keeps each term's effect the same.
USUAL_WEIGHTS, RATE_POWERS = np.array([[0, -2, -4, -1, -1], [0, 1, 1, 3, 5]], np.float32)


class Network:
    """States are (frames, curves, width). Training replaces the last five methods, and shares the rest."""

    def __init__(self, layers: Mapping[str, Any]) -> None:
        self.layers = layers

    def run(self, stage: int, features: Any, state: Any = None) -> tuple[Any, Any]:
        """The outputs, and the state for the next stage."""
        entered = self.linear(f"{stage}.in", features)
        state = self._level(stage, 0, entered if state is None else entered + state)
        return self.linear(f"{stage}.out", self.rectify(state)), state

    def _level(self, stage: int, level: int, state: Any) -> Any:
        name, (_, down, up) = f"{stage}.{level}", LEVELS[level]
        for index, dilation in enumerate(down + up):
            if index == len(down):
                coarse = self.linear(f"{name}.down", self.pool(self.rectify(state)))
                coarse = self.linear(f"{name}.up", self.rectify(self._level(stage, level + 1, coarse)))
                state = state + self.spread(coarse)[: len(state)]
            state = state + self.convolve(f"{name}.{index}", state, dilation)
        return state

    def linear(self, name: str, state: Any) -> Any:
        return _product(self.layers[name], _channels_first(state)) + self.layers[f"{name}.bias"]

    def rectify(self, state: Any) -> Any:
        return state.clip(0, np.inf)  # three times as quick as np.maximum

    def convolve(self, name: str, state: Any, dilation: int) -> Any:
        """Of the rectified state. Its three taps and the bias go through one product."""
        frames, curves, width = state.shape
        taps = np.empty((curves, 3 * width + 1, frames), np.float32)
        before, here, after = (taps[:, tap * width : (tap + 1) * width] for tap in range(3))
        _channels_first(state).clip(0, np.inf, out=here)
        before[..., dilation:], after[..., :-dilation] = here[..., :-dilation], here[..., dilation:]
        before[..., :dilation], after[..., -dilation:], taps[:, -1] = 0, 0, 1
        return _product(np.vstack([self.layers[name], self.layers[f"{name}.bias"]]), taps)

    def pool(self, state: Any) -> Any:
        total = np.copy(state[::STRIDE])
        for phase in range(1, STRIDE):
            some = state[phase::STRIDE]
            total[: len(some)] += some
            total[len(some) :] += state[-1]
        return total / STRIDE

    def spread(self, state: Any) -> Any:
        fine = np.empty_like(state, shape=(STRIDE * len(state), *state.shape[1:]))
        for phase in range(STRIDE):
            fine[phase::STRIDE] = state
        return fine


def _channels_first(state: Array) -> Array:
    """(curves, width, frames), which is how a state lies in memory."""
    return state.transpose(1, 2, 0)


def _product(weights: Array, inputs: Array) -> Array:
    """A new state, in blocks too small for BLAS to share among threads, which on a busy machine is far slower."""
    result = np.empty((len(inputs), weights.shape[1], inputs.shape[-1]), np.float32)
    block = UNSHARED // weights.size // LANES * LANES
    whole = inputs.shape[-1] // block * block
    source, target = (each[..., :whole].reshape(*each.shape[:2], -1, block).swapaxes(1, 2) for each in (inputs, result))
    np.matmul(weights.T, source, out=target)
    np.matmul(weights.T, inputs[..., whole:], out=result[..., whole:])
    return result.transpose(2, 0, 1)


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
        return Network({name: stored[name].astype(np.float32, order="F") for name in stored})
