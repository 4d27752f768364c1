"""Soft-thresholding the singular values of a matrix that changes little from one round to the next."""

import numpy as np

from ...maths.arrays import Array

SPARE_DIRECTIONS = 6  # that are followed beyond those last kept
SPARES_PER_GAIN = 1.5  # and so many more for each that the last round gained
MOST_FOLLOWED_SHARE = 0.75  # of all directions; beyond it, a full decomposition is as quick


class SingularValueShrinker:
    """Singular value thresholding that remembers the singular directions from one call to the next.

    Most of them end up as nothing. So after the first call, only the leading ones are brought up to date.
    """

    def __init__(self) -> None:
        self._directions = np.empty((0, 0))  # in columns, the strongest first
        self._kept = self._gained = 0

    def shrunk(self, matrix: Array, threshold: float) -> Array:
        """The matrix with each singular value reduced by `threshold`, and no further than zero."""
        if matrix.shape[0] > matrix.shape[1]:
            return self.shrunk(matrix.T, threshold).T
        # Squaring halves the digits, so the Gram matrix needs double precision.
        precise = matrix.astype(float)
        squares = self._update(precise @ precise.T, threshold**2)
        kept = int(np.count_nonzero(squares > threshold**2))
        self._gained = max(0, kept - self._kept)
        self._kept = kept
        gains = (1 - threshold / np.sqrt(squares[:kept])).astype(matrix.dtype)
        vectors = self._directions[:, :kept].astype(matrix.dtype)
        return np.linalg.multi_dot([vectors * gains, vectors.T, matrix])

    def _update(self, gram: Array, least: float) -> Array:
        """Update the directions, and return the squared singular values, down to one under `least` if there is any."""
        count = self._kept + round(SPARES_PER_GAIN * self._gained) + SPARE_DIRECTIONS
        if count < MOST_FOLLOWED_SHARE * len(self._directions):
            # One step of subspace iteration.
            span = np.linalg.qr(gram @ self._directions[:, :count])[0]
            squares, turn = np.linalg.eigh(span.T @ gram @ span)
            if squares[0] < least:
                self._directions[:, :count] = (span @ turn)[:, ::-1]
                return squares[::-1]
        squares, vectors = np.linalg.eigh(gram)
        self._directions = vectors[:, ::-1].copy()
        return squares[::-1]
