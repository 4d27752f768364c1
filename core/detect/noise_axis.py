"""The direction along which joints shake most, which is depth if one camera saw them."""

from typing import NamedTuple

import numpy as np

from ..maths.arrays import Array, norm

CLEAR_NOISE_SHARE = 0.55  # of the noise, along its main axis. Noise that has no direction gives a third


class NoiseAxis(NamedTuple):
    """The main axis of some joints' noise."""

    direction: Array  # (3,): of unit length, and either sign
    is_clear: bool


def noisiest_axis(positions: Array) -> NoiseAxis:
    """The main axis of the third differences of `positions` (frames, joints, 3) about the hips. Gaps are left out."""
    jerks = np.diff(positions, 3, axis=0).reshape(-1, 3)
    jerks = jerks[norm(jerks) > 0]
    jerks = jerks / np.sqrt(norm(jerks))[:, None]  # so that a few large faults do not decide
    variances, axes = np.linalg.eigh(jerks.T @ jerks)
    return NoiseAxis(axes[:, -1], bool(variances[-1] > CLEAR_NOISE_SHARE * variances.sum()))
