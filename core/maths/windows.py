"""Overlapping windows that fade into each other, so that cost is linear in length and no seam shows."""

import numpy as np

from .arrays import Array


class Windows:
    """Equal windows spread evenly over a clip, and the weighted average of what is put back."""

    def __init__(self, shape: tuple[int, ...], size: int, overlap: float) -> None:
        frames = shape[0]
        self.size = min(size, frames)
        hop = max(1, round(self.size * (1 - overlap)))
        count = -(-(frames - self.size) // hop) + 1
        self.starts = np.linspace(0, frames - self.size, count).round().astype(int)
        to_edge = np.minimum(np.arange(self.size), np.arange(self.size)[::-1]) + 0.5
        fade = np.minimum(to_edge / max(1.0, min(overlap, 0.5) * self.size), 1.0)
        self._fade = (np.sin(fade * np.pi / 2) ** 2).reshape(-1, *[1] * (len(shape) - 1))
        self._sum = np.zeros(shape, order="F")
        self._weight = np.zeros((frames, *self._fade.shape[1:]))

    def cut(self, values: Array, starts: Array) -> Array:
        """The windows at `starts`, as (windows, size, ...)."""
        return values[starts[:, None] + np.arange(self.size)]

    def add(self, windows: Array, starts: Array) -> None:
        for window, start in zip(windows, starts):
            self._sum[start : start + self.size] += window * self._fade
            self._weight[start : start + self.size] += self._fade

    def average(self) -> Array:
        """Call once: the sum is divided in place, to spare a long clip's memory."""
        self._sum /= self._weight
        return self._sum
