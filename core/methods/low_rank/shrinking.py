"""Soft-thresholding the singular values of a matrix that changes little from one round to the next."""

import numpy as np

from ...maths.arrays import Array

# Directions that are followed: those last kept, so many times those gained, and some more; or all, if that is most.
GAINED, SPARE, MOST = 1.5, 6, 0.75


class Shrinker:
    """Most directions end up as nothing. So after the first round, only the leading ones are brought up to date."""

    def __init__(self) -> None:
        self._directions = np.empty((0, 0))  # in columns, the strongest first
        self._kept = self._gained = 0

    def shrunk(self, matrix: Array, threshold: float) -> Array:
        if matrix.shape[0] > matrix.shape[1]:
            return self.shrunk(matrix.T, threshold).T
        # Squaring halves the digits, so the Gram matrix needs double precision.
        precise = matrix.astype(float)
        squares = self._update(precise @ precise.T, threshold**2)
        kept = int(np.count_nonzero(squares > threshold**2))
        self._kept, self._gained = kept, max(0, kept - self._kept)
        gains = (1 - threshold / np.sqrt(squares[:kept])).astype(matrix.dtype)
        vectors = self._directions[:, :kept].astype(matrix.dtype)
        return np.linalg.multi_dot([vectors * gains, vectors.T, matrix])

    def _update(self, gram: Array, least: float) -> Array:
        """The squares of the leading singular values, down to one under `least` if there is any."""
        if (count := self._kept + round(GAINED * self._gained) + SPARE) < MOST * len(self._directions):
            span = np.linalg.qr(gram @ self._directions[:, :count])[0]
            squares, turn = np.linalg.eigh(span.T @ gram @ span)
            if squares[0] < least:
                self._directions[:, :count] = (span @ turn)[:, ::-1]
                return squares[::-1]
        squares, vectors = np.linalg.eigh(gram)
        self._directions = vectors[:, ::-1].copy()
        return squares[::-1]
