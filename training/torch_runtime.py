"""The torch twin of `core/models/runtime.py`, on which any network's architecture can be trained."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from mocap_recovery.core.models.runtime import TAPS, NetworkWeights, NumpyRuntime, Padding, bias_key, weight_key


class TorchRuntime:
    """A `Runtime` whose weights are tensors with gradients. States are (sequences, frames, channels)."""

    def __init__(self, weights: dict[str, Tensor]) -> None:
        self.weights = weights

    @classmethod
    def with_random_weights(
        cls, layer_shapes: Mapping[str, tuple[int, int]], gain: Callable[[str], float] = lambda layer: 1.0
    ) -> Self:
        """A runtime to start training from, with zero biases, for layers given as their (inputs, outputs) by name.

        Each weight is normal, with a deviation of the layer's `gain` over the root of its number of inputs.
        """
        weights = {}
        for layer, (inputs, outputs) in layer_shapes.items():
            weights[weight_key(layer)] = (torch.randn(inputs, outputs) * gain(layer) / inputs**0.5).requires_grad_()
            weights[bias_key(layer)] = torch.zeros(outputs, requires_grad=True)
        return cls(weights)

    @classmethod
    def from_arrays(cls, weights: NetworkWeights) -> Self:
        """A runtime with a copy of numpy's `weights`."""
        return cls({key: torch.tensor(array, requires_grad=True) for key, array in weights.items()})

    def as_numpy(self) -> NumpyRuntime:
        """A runtime on the same memory, whose weights change as these are trained."""
        return NumpyRuntime({key: tensor.detach().numpy() for key, tensor in self.weights.items()})

    def save(self, path: Path) -> None:
        """Write the weights in half precision, as a file that `load_weights` reads."""
        np.savez(path, **{key: tensor.detach().numpy().astype(np.float16) for key, tensor in self.weights.items()})

    def linear(self, layer: str, state: Tensor) -> Tensor:
        """Apply a fully connected layer to the channels of each frame."""
        return state @ self.weights[weight_key(layer)].flatten(0, -2) + self.weights[bias_key(layer)]

    def relu(self, state: Tensor) -> Tensor:
        """Replace negative values by zero."""
        return state.relu()

    def convolve(
        self, layer: str, state: Tensor, *, dilation: int = 1, padding: Padding = "zero", relu_first: bool = False
    ) -> Tensor:
        """Convolve over time, reading each frame and the two that lie `dilation` frames from it."""
        if relu_first:
            state = state.relu()
        zero_frames = dilation
        if padding == "edge":
            state = _repeat_ends(state, dilation, dilation)
            zero_frames = 0
        # Seen as one image with a row for each sequence, a state already lies in torch's quick channels-last order.
        image = state[None].permute(0, 3, 1, 2)
        kernel = self.weights[weight_key(layer)].reshape(1, TAPS, state.shape[-1], -1).permute(3, 2, 0, 1)
        bias = self.weights[bias_key(layer)]
        result = functional.conv2d(image, kernel, bias, padding=(0, zero_frames), dilation=(1, dilation))
        return result.permute(0, 2, 3, 1).squeeze(0)

    def pool(self, state: Tensor, factor: int) -> Tensor:
        """Average each `factor` frames into one. The last frame is repeated to fill the last group."""
        lacking = -state.shape[1] % factor
        if lacking:
            state = _repeat_ends(state, 0, lacking)
        return state.unflatten(1, (-1, factor)).mean(dim=2)

    def upsample(self, state: Tensor, factor: int) -> Tensor:
        """Repeat each frame `factor` times."""
        return state[:, :, None].expand(-1, -1, factor, -1).flatten(1, 2)


def _repeat_ends(state: Tensor, before: int, after: int) -> Tensor:
    """The state with so many more copies of its first frame `before` it, and of its last frame `after` it."""
    frames = state.shape[1]
    return state[:, torch.arange(-before, frames + after).clamp(0, frames - 1)]
