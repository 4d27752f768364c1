"""Resampling: the values of a clip, or of any array with frames first, at other times.

Times are in frames, from 0 to the last frame, and may lie between them.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from ..maths import rotations
from ..maths.arrays import Array, unit
from .motion import Motion

CUBIC_DEGREE = 3


def sample_at(values: Array, times: Array, *, cubic: bool = False) -> Array:
    """(times, ...): `values` (frames, ...) interpolated at `times`, linearly or by a `cubic` spline.

    A linear sample is missing if the frame on either side is; a whole time lies between its own frame and the next.
    The spline goes through all the frames, which must have no gaps.
    """
    if cubic and (times % 1).any():
        return make_interp_spline(np.arange(len(values)), values, k=min(CUBIC_DEGREE, len(values) - 1))(times)
    before = np.minimum(times.astype(int), len(values) - 2)
    share = (times - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] * (1 - share) + values[before + 1] * share


def resample(values: Array, frames: int, *, cubic: bool = False) -> Array:
    """(frames, ...): `values` over the same span of time in another number of `frames`. The first and last stay."""
    if frames == len(values):
        return values
    return sample_at(values, np.linspace(0, len(values) - 1, frames), cubic=cubic)


def motion_at(motion: Motion, times: Array, fps: float, *, cubic: bool = False) -> Motion:
    """A motion that plays the poses at `times` as its frames, at the rate `fps`.

    Quaternions are interpolated the short way and normalised. `scales` and `keyed` are the nearest frame's.
    """
    nearest = motion.take(times.round().astype(int))
    return replace(
        nearest,
        fps=fps,
        rotations=unit(sample_at(rotations.continuous(motion.rotations), times, cubic=cubic)),
        translations=sample_at(motion.translations, times, cubic=cubic),
    )
