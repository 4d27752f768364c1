"""Optimisers for gradient descent in numpy. Each looks after one array, which it edits in place."""

import numpy as np

from ...maths.arrays import Array

MEAN_RATE = 0.1  # how fast the gradient's running mean follows it: Adam's 1 − β₁
SQUARE_RATE = 0.01  # how fast its running mean square follows it: Adam's 1 − β₂
COVARIANCE_RATE = 0.05  # how fast its running covariances follow it
COVARIANCE_INTERVAL = 4  # steps between updates of those covariances
AXES_INTERVAL = 50  # steps between updates of their principal axes
EARLY_AXES_STEP = 10  # one more update of the axes, since the first rests on a single gradient


class Adam:
    """The Adam optimiser (Kingma and Ba, 2015)."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self._steps = 0
        self._mean = np.zeros_like(values)
        self._mean_square = np.zeros_like(values)

    def step(self, gradient: Array, rate: float) -> None:
        """Move `values` one step against the `gradient`, at this learning `rate`."""
        self.values -= self._next_update(gradient, rate)

    def _next_update(self, gradient: Array, rate: float) -> Array:
        """Take the `gradient` into the running moments, and return what to subtract from the values."""
        self._steps += 1
        self._mean += MEAN_RATE * (gradient - self._mean)
        self._mean_square += SQUARE_RATE * (gradient * gradient - self._mean_square)
        unbiased_rate = rate * (1 - (1 - SQUARE_RATE) ** self._steps) ** 0.5 / (1 - (1 - MEAN_RATE) ** self._steps)
        return unbiased_rate * self._mean / (np.sqrt(self._mean_square) + 1e-12)


class RotatedAdam(Adam):
    """Adam along the principal axes of a layer's gradients, as in SOAP (Vyas and others, 2024).

    Its array is a layer's weight (taps, inputs, outputs).
    """

    def __init__(self, weight: Array) -> None:
        super().__init__(weight)
        _, inputs, outputs = weight.shape
        self._input_covariance = np.zeros((inputs, inputs))
        self._output_covariance = np.zeros((outputs, outputs))
        self._input_axes = np.eye(inputs, dtype=weight.dtype)
        self._output_axes = np.eye(outputs, dtype=weight.dtype)

    def step(self, gradient: Array, rate: float) -> None:
        """Move `values` one step against the `gradient`, with Adam's moments kept along the principal axes."""
        if self._steps % COVARIANCE_INTERVAL == 0:
            self._update_covariances(gradient)
        if self._steps % AXES_INTERVAL == 0 or self._steps == EARLY_AXES_STEP:
            self._update_axes(gradient.dtype)
        self.values -= self._from_axes(self._next_update(self._onto_axes(gradient), rate))

    def _update_covariances(self, gradient: Array) -> None:
        """Take the `gradient` into the running covariances over the layer's inputs and over its outputs."""
        transposed = gradient.swapaxes(1, 2)
        self._input_covariance += COVARIANCE_RATE * ((gradient @ transposed).sum(axis=0) - self._input_covariance)
        self._output_covariance += COVARIANCE_RATE * ((transposed @ gradient).sum(axis=0) - self._output_covariance)

    def _update_axes(self, dtype: np.dtype) -> None:
        """Find the covariances' principal axes anew, and carry the running mean over to them."""
        mean = self._from_axes(self._mean)
        self._input_axes = np.linalg.eigh(self._input_covariance)[1].astype(dtype)
        self._output_axes = np.linalg.eigh(self._output_covariance)[1].astype(dtype)
        self._mean = self._onto_axes(mean)

    def _onto_axes(self, array: Array) -> Array:
        """An array shaped like the weight, expressed along the principal axes."""
        return self._input_axes.T @ array @ self._output_axes

    def _from_axes(self, array: Array) -> Array:
        """An array along the principal axes, expressed in the weight's own coordinates."""
        return self._input_axes @ array @ self._output_axes.T
