"""The one runtime of all the networks: reading their weights, and the operations that their layers are made of.

A network is an architecture written against `Runtime`, so the same code runs on numpy here and on torch in `training/`.

Weights: a layer called NAME has the arrays `NAME.weight` and `NAME.bias`. The bias is (outputs,). The weight is
(taps, inputs, outputs), or the same numbers as a matrix (taps × inputs, outputs). A linear layer has one tap. A
convolution has three, in the order earlier frame, own frame, later frame.

States: what passes from layer to layer is (sequences, frames, channels). Sequences never mix.
"""

from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias
from zipfile import ZipFile

import numpy as np

from ..maths.arrays import Array

NetworkWeights: TypeAlias = dict[str, Array]
# What a convolution reads beyond the ends of a sequence: zeros, or the first and the last frame again.
Padding: TypeAlias = Literal["zero", "edge"]

WEIGHTS_FOLDER = Path(__file__).with_name("weights")
TAPS = 3  # frames that a convolution reads for each frame that it writes
SINGLE_THREAD_MULTIPLICATIONS = 2**18  # up to so many, OpenBLAS keeps a matrix product in one thread
SIMD_LANES = 8  # frames that the processor multiplies at once


def weight_key(layer: str) -> str:
    """The name under which a layer's weight is stored."""
    return f"{layer}.weight"


def bias_key(layer: str) -> str:
    """The name under which a layer's bias is stored."""
    return f"{layer}.bias"


def load_weights(path: Path) -> NetworkWeights:
    """Read a weights file: an `.npz` of arrays by name."""
    with ZipFile(path) as archive:
        return read_arrays(archive)


def read_arrays(archive: ZipFile) -> dict[str, Array]:
    """Every array of an open `.npz`, by name. Half precision is widened to single, and pickles are refused."""
    arrays = {}
    for entry in archive.namelist():
        array = np.lib.format.read_array(archive.open(entry))
        arrays[entry.removesuffix(".npy")] = array.astype(np.float32) if array.dtype == np.float16 else array
    return arrays


class Runtime(Protocol):
    """The layer operations, on one network's weights. Each returns a new state, and leaves the given one unchanged."""

    weights: dict[str, Any]

    def linear(self, layer: str, state: Any) -> Any:
        """Apply a fully connected layer to the channels of each frame."""

    def relu(self, state: Any) -> Any:
        """Replace negative values by zero."""

    def convolve(
        self, layer: str, state: Any, *, dilation: int = 1, padding: Padding = "zero", relu_first: bool = False
    ) -> Any:
        """Convolve over time, reading each frame and the two that lie `dilation` frames from it.

        `relu_first` gives the result for `relu(state)`, and saves a pass over the state.
        """

    def pool(self, state: Any, factor: int) -> Any:
        """Average each `factor` frames into one. The last frame is repeated to fill the last group."""

    def upsample(self, state: Any, factor: int) -> Any:
        """Repeat each frame `factor` times."""


class NumpyRuntime:
    """The `Runtime` for wide layers: each is one large matrix product, with a row for each frame of each sequence.

    It keeps no copy of the weights, so an optimiser may edit them in place.
    """

    def __init__(self, weights: NetworkWeights) -> None:
        self.weights = weights

    def matrix(self, layer: str) -> Array:
        """A layer's weight as (taps × inputs, outputs)."""
        weight = self.weights[weight_key(layer)]
        return weight.reshape(-1, weight.shape[-1])

    def linear(self, layer: str, state: Array) -> Array:
        """Apply a fully connected layer to the last axis of `state`, which may have any other axes."""
        result = multiply_channels(state, self.matrix(layer))
        result += self.weights[bias_key(layer)]
        return result

    def relu(self, state: Array) -> Array:
        """Replace negative values by zero."""
        return state.clip(0, np.inf)  # three times as quick as np.maximum

    def convolve(
        self, layer: str, state: Array, *, dilation: int = 1, padding: Padding = "zero", relu_first: bool = False
    ) -> Array:
        """Convolve over time, as a linear layer on each frame's three taps."""
        return self.linear(layer, gather_taps(state, dilation=dilation, padding=padding, relu_first=relu_first))

    def pool(self, state: Array, factor: int) -> Array:
        """Average each `factor` frames into one. The last frame is repeated to fill the last group."""
        total = np.copy(state[:, ::factor])
        for phase in range(1, factor):
            frames = state[:, phase::factor]
            count = frames.shape[1]
            total[:, :count] += frames
            total[:, count:] += state[:, -1:]
        return total / factor

    def upsample(self, state: Array, factor: int) -> Array:
        """Repeat each frame `factor` times. Unlike `np.repeat`, this keeps the state's order in memory."""
        sequences, frames, channels = state.shape
        result = np.empty_like(state, shape=(sequences, factor * frames, channels))
        for phase in range(factor):
            result[:, phase::factor] = state
        return result


class BlockedRuntime(NumpyRuntime):
    """The `Runtime` for narrow layers over many frames, in single precision.

    A channel's frames lie side by side in memory, since numpy is slow along an axis as short as the channels. Products
    are cut into blocks too small for BLAS to share among threads, which on a busy machine is far slower than one.
    """

    def __init__(self, weights: NetworkWeights) -> None:
        super().__init__({key: np.asfortranarray(array, np.float32) for key, array in weights.items()})
        layers = {key.rpartition(".")[0] for key in weights}
        # A convolution's bias goes through the product with its taps, as the weight of an input that is always 1.
        self._matrices_with_bias = {
            layer: np.vstack([self.matrix(layer), self.weights[bias_key(layer)]]) for layer in layers
        }

    def linear(self, layer: str, state: Array) -> Array:
        """Apply a fully connected layer to the channels of each frame."""
        return _multiply_in_blocks(state, self.matrix(layer)) + self.weights[bias_key(layer)]

    def convolve(
        self, layer: str, state: Array, *, dilation: int = 1, padding: Padding = "zero", relu_first: bool = False
    ) -> Array:
        """Convolve over time, with the three taps and the bias in one product."""
        sequences, frames, channels = state.shape
        inputs = np.empty((sequences, TAPS * channels + 1, frames), np.float32).swapaxes(1, 2)
        _write_taps(inputs[..., :-1], state, dilation, padding, relu_first)
        inputs[..., -1] = 1
        return _multiply_in_blocks(inputs, self._matrices_with_bias[layer])


def multiply_channels(state: Array, matrix: Array) -> Array:
    """`state @ matrix` as one large product, which is several times faster than one for each sequence."""
    return (state.reshape(-1, len(matrix)) @ matrix).reshape(*state.shape[:-1], matrix.shape[1])


def gather_taps(state: Array, *, dilation: int = 1, padding: Padding = "zero", relu_first: bool = False) -> Array:
    """What a convolution reads for each frame, as (sequences, frames, 3 × channels)."""
    sequences, frames, channels = state.shape
    taps = np.empty((sequences, frames, TAPS * channels), state.dtype)
    _write_taps(taps, state, dilation, padding, relu_first)
    return taps


def _write_taps(taps: Array, state: Array, dilation: int, padding: Padding, relu_first: bool) -> None:
    """Fill `taps` (sequences, frames, 3 × channels) with the earlier, the own and the later frame of `state`."""
    channels = state.shape[-1]
    earlier = taps[..., :channels]
    own = taps[..., channels : 2 * channels]
    later = taps[..., 2 * channels :]
    if relu_first:
        state.clip(0, np.inf, out=own)
    else:
        own[:] = state
    earlier[:, dilation:] = own[:, :-dilation]
    later[:, :-dilation] = own[:, dilation:]
    earlier[:, :dilation] = own[:, :1] if padding == "edge" else 0
    later[:, -dilation:] = own[:, -1:] if padding == "edge" else 0


def _multiply_in_blocks(state: Array, matrix: Array) -> Array:
    """`state @ matrix`, a block of frames at a time. The result has each channel's frames side by side in memory."""
    inputs = state.swapaxes(1, 2)
    sequences, _, frames = inputs.shape
    result = np.empty((sequences, matrix.shape[1], frames), np.float32)
    block_frames = SINGLE_THREAD_MULTIPLICATIONS // matrix.size // SIMD_LANES * SIMD_LANES
    blocked_frames = frames // block_frames * block_frames

    def blocks(array: Array) -> Array:
        """A view of the frames that fill whole blocks, as (sequences, blocks, channels, frames of a block)."""
        return array[..., :blocked_frames].reshape(*array.shape[:2], -1, block_frames).swapaxes(1, 2)

    np.matmul(matrix.T, blocks(inputs), out=blocks(result))
    np.matmul(matrix.T, inputs[..., blocked_frames:], out=result[..., blocked_frames:])
    return result.swapaxes(1, 2)
