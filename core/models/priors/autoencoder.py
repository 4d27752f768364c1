"""The temporal convolutional autoencoder, with its gradients written out.

A linear autoencoder does most of the work: hidden joints get their Gaussian expectation, and every four
frames are reduced to their principal components. Residual convolutions on both sides of the code learn
what that leaves. Poses are (windows, frames, joints, 3) and codes (windows, frames / 4, components).
The encoder also sees the body's travel (windows, frames, 2, 3), since a planted foot moves against it.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...maths.arrays import Array

Weights: TypeAlias = dict[str, Array]
# From the gradient at a layer's output to that at its input, noting the weights' gradients if asked.
Backward: TypeAlias = Callable[[Array, Weights | None], Array]

STRIDE = 4
TRAVEL_INPUTS = STRIDE * 2 * 3
TRAVEL_BOUND = 3.0
BLOCKS = {"encode": (1, 1, 3, 1, 3), "decode": (1,)}  # the taps of each residual block


def shapes(joints: int, width: int, code: int, travel: int = TRAVEL_INPUTS) -> dict[str, tuple[int, ...]]:
    """Every array of a network. Those with a dot in their name are trained."""
    values = 3 * joints
    found: dict[str, tuple[int, ...]] = {"mean": (values,), "precision": (values, values)}
    found |= {"analysis": (STRIDE * values, code), "synthesis": (code, STRIDE * values)}
    for half, inputs in (("encode", code + joints + travel), ("decode", code)):
        layers = {"in": (1, inputs, width), "out": (1, width, code)}
        for index, taps in enumerate(BLOCKS[half]):
            layers |= {f"{index}.a": (taps, width, width), f"{index}.b": (1, width, width)}
        for name, shape in layers.items():
            found |= {f"{half}.{name}.weight": shape, f"{half}.{name}.bias": shape[-1:]}
    return found


def expect(weights: Weights, poses: Array, seen: Array) -> Array:
    """Poses less their mean, flat, with each hidden joint where the seen ones of its frame suggest."""
    flat = np.where(seen[..., None], poses - weights["mean"].reshape(-1, 3), 0).reshape(-1, len(weights["mean"]))
    masks = seen.reshape(len(flat), -1)
    pull = flat @ weights["precision"]
    starts = np.flatnonzero(np.concatenate([[True], (masks[1:] != masks[:-1]).any(axis=1)]))
    for start, stop in zip(starts, [*starts[1:], len(flat)]):
        if len(hidden := np.flatnonzero(~masks[start].repeat(3))):
            block = weights["precision"][hidden][:, hidden]
            flat[start:stop, hidden] = -np.linalg.solve(block, pull[start:stop, hidden].T).T
    return flat.reshape(*seen.shape[:2], -1)


def encode(weights: Weights, poses: Array, seen: Array, travel: Array) -> tuple[Array, Backward]:
    windows, frames, joints = seen.shape
    linear = _times(expect(weights, poses, seen).reshape(windows, frames // STRIDE, -1), weights["analysis"])
    hidden = (~seen).reshape(windows, -1, STRIDE, joints).mean(axis=2, dtype=linear.dtype)
    # Bounded, so that a root that jumps cannot drown the pose.
    travel = TRAVEL_BOUND * np.tanh(travel / TRAVEL_BOUND, dtype=linear.dtype).reshape(windows, -1, TRAVEL_INPUTS)
    inputs = np.concatenate([linear, 2 * hidden, travel], axis=-1)[..., : weights["encode.in.weight"].shape[1]]
    correction, backward = _tower(weights, "encode", inputs)
    return linear + correction, backward


def decode(weights: Weights, code: Array) -> tuple[Array, Backward]:
    correction, tower_backward = _tower(weights, "decode", code)
    poses = _times(code + correction, weights["synthesis"]).reshape(len(code), -1, len(weights["mean"]))

    def backward(gradient: Array, notes: Weights | None) -> Array:
        gradient = _times(gradient.reshape(*code.shape[:2], -1), weights["synthesis"].T)
        return gradient + tower_backward(gradient, notes)

    return (poses + weights["mean"]).reshape(*poses.shape[:2], -1, 3), backward


def _times(signal: Array, matrix: Array) -> Array:
    """One large product, which is several times faster than one for each window."""
    return (signal.reshape(-1, len(matrix)) @ matrix).reshape(*signal.shape[:2], -1)


def _tower(weights: Weights, half: str, signal: Array) -> tuple[Array, Backward]:
    signal, first = _convolve(weights, f"{half}.in", signal)
    steps = [first]
    for index in range(len(BLOCKS[half])):
        signal, step = _residual(weights, f"{half}.{index}", signal)
        steps.append(step)
    signal, last = _convolve(weights, f"{half}.out", signal)

    def backward(gradient: Array, notes: Weights | None) -> Array:
        for step in (last, *reversed(steps)):
            gradient = step(gradient, notes)
        return gradient

    return signal, backward


def _residual(weights: Weights, name: str, signal: Array) -> tuple[Array, Backward]:
    hidden, first = _convolve(weights, f"{name}.a", signal)
    active = hidden > 0
    added, second = _convolve(weights, f"{name}.b", hidden * active)
    return signal + added, lambda gradient, notes: gradient + first(second(gradient, notes) * active, notes)


def _convolve(weights: Weights, name: str, signal: Array) -> tuple[Array, Backward]:
    """One matrix product. With three taps, the end steps stand in for those beyond them."""
    kernel = weights[f"{name}.weight"]
    matrix, wide = kernel.reshape(-1, kernel.shape[-1]), len(kernel) == 3
    windows, steps, width = signal.shape
    if wide:
        signal = signal.take(np.arange(steps)[:, None] + np.arange(-1, 2), axis=1, mode="clip")
    rows = signal.reshape(windows * steps, -1)
    result = rows @ matrix
    result += weights[f"{name}.bias"]

    def backward(gradient: Array, notes: Weights | None) -> Array:
        gradient = gradient.reshape(len(rows), -1)
        if notes is not None:
            notes[f"{name}.weight"] = (rows.T @ gradient).reshape(kernel.shape)
            notes[f"{name}.bias"] = gradient.sum(axis=0)
        taps = (gradient @ matrix.T).reshape(windows, steps, -1, width)
        if not wide:
            return taps[:, :, 0]
        total = taps[:, :, 1].copy()
        total[:, :-1] += taps[:, 1:, 0]
        total[:, 1:] += taps[:, :-1, 2]
        total[:, 0] += taps[:, 0, 0]
        total[:, -1] += taps[:, -1, 2]
        return total

    return result.reshape(windows, steps, -1), backward
