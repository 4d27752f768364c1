"""The prior's temporal convolutional autoencoder, with its backpropagation written out.

A linear autoencoder does most of the work: hidden joints get their Gaussian expectation, and every four frames are
reduced to their principal components. Residual convolutions on both sides of the code learn what that leaves.

Poses are (windows, frames, joints, 3), in body sizes, and codes are (windows, frames / 4, components). The encoder also
sees the body's travel (windows, frames, 2, 3), since a planted foot moves against it.

The gradients serve `latent`, which optimises a code, and training inside Blender, where there is no torch.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...maths.arrays import Array
from ..runtime import TAPS, NetworkWeights, NumpyRuntime, bias_key, gather_taps, multiply_channels, weight_key

# A backward pass: it takes the gradient at an output, and returns that at the input. If it is also given a dictionary,
# it stores the gradients of its weights there, under their names.
Backward: TypeAlias = Callable[[Array, NetworkWeights | None], Array]

FRAMES_PER_CODE_STEP = 4  # frames for each time step of the code
TRAVEL_INPUTS = FRAMES_PER_CODE_STEP * 2 * 3  # the encoder's channels for the travel in one time step
TRAVEL_BOUND = 3.0  # of those channels, so that a root that jumps cannot drown the pose
BLOCK_TAPS = {"encode": (1, 1, 3, 1, 3), "decode": (1,)}  # for each half, the taps of each residual block's first layer


def weight_shapes(
    joints: int, channels: int, components: int, travel_inputs: int = TRAVEL_INPUTS
) -> dict[str, tuple[int, ...]]:
    """The shape of every array of an autoencoder, by its name in a prior's file.

    `channels` is the width of the hidden layers, and `components` that of the code.
    """
    coordinates = 3 * joints
    shapes: dict[str, tuple[int, ...]] = {
        "mean": (coordinates,),  # of a pose
        "precision": (coordinates, coordinates),  # the inverse of a pose's covariance, up to a factor
        "analysis": (FRAMES_PER_CODE_STEP * coordinates, components),  # the linear encoder
        "synthesis": (components, FRAMES_PER_CODE_STEP * coordinates),  # the linear decoder
    }
    for half, inputs in (("encode", components + joints + travel_inputs), ("decode", components)):
        layers = {f"{half}.in": (1, inputs, channels), f"{half}.out": (1, channels, components)}
        for index, taps in enumerate(BLOCK_TAPS[half]):
            layers[f"{half}.{index}.a"] = (taps, channels, channels)
            layers[f"{half}.{index}.b"] = (1, channels, channels)
        for layer, shape in layers.items():
            shapes[weight_key(layer)] = shape
            shapes[bias_key(layer)] = shape[-1:]
    return shapes


def is_trained(key: str) -> bool:
    """Whether the array of this name is a layer's weight or bias, and not one of the fixed statistics of poses."""
    return "." in key


def impute_hidden_joints(weights: NetworkWeights, poses: Array, seen: Array) -> Array:
    """The poses less the mean pose, as (windows, frames, joints × 3), with the joints that are not `seen` filled in.

    `seen` is (windows, frames, joints). A hidden joint gets its Gaussian expectation, given its frame's seen joints.
    """
    mean, precision = weights["mean"], weights["precision"]
    centred = np.where(seen[..., None], poses - mean.reshape(-1, 3), 0).reshape(-1, len(mean))
    pull = centred @ precision
    # Consecutive frames that hide the same joints share one solve.
    masks = seen.reshape(len(centred), -1)
    starts = np.flatnonzero(np.concatenate([[True], (masks[1:] != masks[:-1]).any(axis=1)]))
    for start, stop in zip(starts, [*starts[1:], len(centred)]):
        hidden = np.flatnonzero(~masks[start].repeat(3))
        if len(hidden):
            block = precision[hidden][:, hidden]
            centred[start:stop, hidden] = -np.linalg.solve(block, pull[start:stop, hidden].T).T
    return centred.reshape(*seen.shape[:2], -1)


def encode(weights: NetworkWeights, poses: Array, seen: Array, travel: Array) -> tuple[Array, Backward]:
    """The code of `poses`, from the joints marked in `seen` (windows, frames, joints), and the backward pass.

    The number of frames must be a multiple of four. The backward pass serves only for the gradients of the weights.
    """
    windows, frames, joints = seen.shape
    imputed = impute_hidden_joints(weights, poses, seen).reshape(windows, frames // FRAMES_PER_CODE_STEP, -1)
    linear_code = multiply_channels(imputed, weights["analysis"])
    hidden_share = (~seen).reshape(windows, -1, FRAMES_PER_CODE_STEP, joints).mean(axis=2, dtype=linear_code.dtype)
    travel = TRAVEL_BOUND * np.tanh(travel / TRAVEL_BOUND, dtype=linear_code.dtype).reshape(windows, -1, TRAVEL_INPUTS)
    inputs = np.concatenate([linear_code, 2 * hidden_share, travel], axis=-1)
    input_count = weights[weight_key("encode.in")].shape[1]  # a prior of version 1 has none for the travel
    correction, backward = _residual_network(NumpyRuntime(weights), "encode", inputs[..., :input_count])
    return linear_code + correction, backward


def decode(weights: NetworkWeights, code: Array) -> tuple[Array, Backward]:
    """The poses that a `code` stands for, and the backward pass from their gradient to the code's."""
    mean, synthesis = weights["mean"], weights["synthesis"]
    correction, correction_backward = _residual_network(NumpyRuntime(weights), "decode", code)
    centred = multiply_channels(code + correction, synthesis).reshape(len(code), -1, len(mean))

    def backward(gradient: Array, weight_gradients: NetworkWeights | None) -> Array:
        """Carry the gradient back through the linear decoder, and then through the correction and past it."""
        gradient = multiply_channels(gradient.reshape(*code.shape[:2], -1), synthesis.T)
        return gradient + correction_backward(gradient, weight_gradients)

    return (centred + mean).reshape(*centred.shape[:2], -1, 3), backward


def _residual_network(runtime: NumpyRuntime, half: str, state: Array) -> tuple[Array, Backward]:
    """The correction to the code that one half's layers make of `state`, and the backward pass."""
    state, layer_backward = _layer(runtime, f"{half}.in", state)
    passes = [layer_backward]
    for index in range(len(BLOCK_TAPS[half])):
        state, block_backward = _residual_block(runtime, f"{half}.{index}", state)
        passes.append(block_backward)
    state, layer_backward = _layer(runtime, f"{half}.out", state)
    passes.append(layer_backward)

    def backward(gradient: Array, weight_gradients: NetworkWeights | None) -> Array:
        """Carry the gradient back through the layers, from the last to the first."""
        for backward_pass in reversed(passes):
            gradient = backward_pass(gradient, weight_gradients)
        return gradient

    return state, backward


def _residual_block(runtime: NumpyRuntime, block: str, state: Array) -> tuple[Array, Backward]:
    """`state` plus the output of two layers with a ReLU between them, and the backward pass."""
    hidden, first_backward = _layer(runtime, f"{block}.a", state)
    hidden = runtime.relu(hidden)
    residual, second_backward = _layer(runtime, f"{block}.b", hidden)

    def backward(gradient: Array, weight_gradients: NetworkWeights | None) -> Array:
        """Carry the gradient back through the two layers, and add what passes them by."""
        hidden_gradient = second_backward(gradient, weight_gradients) * (hidden > 0)
        return gradient + first_backward(hidden_gradient, weight_gradients)

    return state + residual, backward


def _layer(runtime: NumpyRuntime, layer: str, state: Array) -> tuple[Array, Backward]:
    """The output of a linear layer or, if its weight has three taps, of a convolution, and the backward pass."""
    weight = runtime.weights[weight_key(layer)]
    is_convolution = len(weight) == TAPS
    output = runtime.convolve(layer, state, padding="edge") if is_convolution else runtime.linear(layer, state)

    def backward(gradient: Array, weight_gradients: NetworkWeights | None) -> Array:
        """Carry the gradient back through the layer's matrix product."""
        if weight_gradients is not None:
            inputs = gather_taps(state, padding="edge") if is_convolution else state
            input_rows = inputs.reshape(-1, inputs.shape[-1])
            gradient_rows = gradient.reshape(len(input_rows), -1)
            weight_gradients[weight_key(layer)] = (input_rows.T @ gradient_rows).reshape(weight.shape)
            weight_gradients[bias_key(layer)] = gradient_rows.sum(axis=0)
        gradient = multiply_channels(gradient, runtime.matrix(layer).T)
        return _sum_tap_gradients(gradient) if is_convolution else gradient

    return output, backward


def _sum_tap_gradients(gradient: Array) -> Array:
    """The backward pass of `gather_taps` with edge padding: each time step's gradient, from all taps that read it."""
    earlier, own, later = np.split(gradient, TAPS, axis=-1)
    total = own.copy()
    total[:, :-1] += earlier[:, 1:]
    total[:, 1:] += later[:, :-1]
    total[:, 0] += earlier[:, 0]
    total[:, -1] += later[:, -1]
    return total
