"""Gradient descent on one array, which is edited in place."""

import numpy as np

from ...maths.arrays import Array


class Adam:
    """Kingma and Ba, 2015."""

    def __init__(self, values: Array) -> None:
        self.values, self.steps = values, 0
        self.mean, self.square = np.zeros_like(values), np.zeros_like(values)

    def step(self, gradient: Array, rate: float) -> None:
        self.values -= self._stride(gradient, rate)

    def _stride(self, gradient: Array, rate: float) -> Array:
        self.steps += 1
        self.mean += 0.1 * (gradient - self.mean)
        self.square += 0.01 * (gradient * gradient - self.square)
        unbiased = rate * (1 - 0.99**self.steps) ** 0.5 / (1 - 0.9**self.steps)
        return unbiased * self.mean / (np.sqrt(self.square) + 1e-12)


class RotatedAdam(Adam):
    """Adam along the main axes of a layer's gradients, as in SOAP (Vyas and others, 2024)."""

    REFRESH = 50

    def __init__(self, kernel: Array) -> None:
        super().__init__(kernel)
        _, inputs, outputs = kernel.shape
        self.scatters = [np.zeros((size, size)) for size in (inputs, outputs)]
        self.left, self.right = (np.eye(size, dtype=kernel.dtype) for size in (inputs, outputs))

    def step(self, gradient: Array, rate: float) -> None:
        if self.steps % 4 == 0:
            for scatter, product in zip(
                self.scatters, (gradient @ gradient.swapaxes(1, 2), gradient.swapaxes(1, 2) @ gradient)
            ):
                scatter += 0.05 * (product.sum(axis=0) - scatter)
        if self.steps % self.REFRESH == 0 or self.steps == 10:
            mean = self.left @ self.mean @ self.right.T
            self.left, self.right = (np.linalg.eigh(scatter)[1].astype(gradient.dtype) for scatter in self.scatters)
            self.mean = self.left.T @ mean @ self.right
        self.values -= self.left @ self._stride(self.left.T @ gradient @ self.right, rate) @ self.right.T
