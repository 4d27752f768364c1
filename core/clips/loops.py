"""What a loop (a cyclic take) is, and keeping one closed through a repair.

A channel closes if it ends where it began. A take is a loop if most of its animated channels close.
"""

from dataclasses import replace

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, norm, smoothstep
from ..maths.rotations import DEGREE
from . import animated
from .motion import Motion

CLOSING_TOLERANCE = 0.3 * DEGREE  # between a channel's first value and its last
CLOSED_SHARE = 0.8  # of the animated channels: a loop closes in more
RETURNING_SHARE = 1e-3  # of its range: a coordinate that ends this near its start does not travel
SEAM_SECONDS = 0.25  # at each end, over which a seam is eased shut
NEGLIGIBLE_SEAM_ANGLE = 1e-9  # radians. A smaller seam is rounding, and closing it would change untouched keys
NEGLIGIBLE_SEAM_LENGTH = 1e-12  # in the clip's units, for the same purpose


def closes(seams: Array) -> Array:
    """True for each channel that closes, given the distance in radians from its first value to its last."""
    return seams < CLOSING_TOLERANCE


def is_loop(closed: Array) -> bool:
    """Whether a take is a loop, given which of its animated channels (channels,) close. With none, it is one."""
    return not len(closed) or bool(closed.mean() > CLOSED_SHARE)


def looping_bones(motion: Motion) -> Array:
    """(bones,): True where a bone's rotation closes. All False if the motion is no loop.

    Only rotations are judged, so a walk cycle that travels is a loop too.
    """
    closed = closes(rotations.angle(motion.rotations[0], motion.rotations[-1]))
    never_seen = np.isnan(motion.rotations[..., 0]).all(axis=0)
    # Still bones always close, so counting them first rules most takes out without a search for the animated ones.
    if is_loop(closed[~never_seen]) and is_loop(closed[animated.rotating_bones(motion)]):
        return closed
    return np.zeros_like(closed)


def continued(values: Array, margin: int) -> Array:
    """A loop's `values` (frames, ...) with `margin` more frames at each end. What has travelled goes on travelling."""
    laps, frames = np.divmod(np.arange(-margin, len(values) + margin), len(values) - 1)
    return values[frames] + np.multiply.outer(laps, values[-1] - values[0])


def continued_motion(loop: Motion, margin: int) -> Motion:
    """The `loop` with `margin` more frames at each end, so that what is done to it does not stop at its seam."""
    frames = np.arange(-margin, len(loop) + margin) % (len(loop) - 1)
    return loop.take(frames).with_locations(continued(loop.translations, margin))


def keep_closed(source: Motion, repaired: Motion, largest_seam: float = np.inf) -> Motion:
    """`repaired`, with both ends eased to meet as the source's do. If the source is no loop, it comes back as it is.

    A translation whose ends are farther off than the `largest_seam` travels, and stays open.
    """
    looping = looping_bones(source)
    if not looping.any():
        return repaired
    frames = int(np.clip(SEAM_SECONDS * source.fps, 1, len(source) // 2))
    # Each end goes half of the way to the other.
    fade = smoothstep(1 - np.arange(frames) / frames)[:, None, None] / 2
    return replace(
        repaired,
        rotations=_closed_rotations(source.rotations, repaired.rotations, looping, fade),
        translations=_closed_translations(source.translations, repaired.translations, fade, largest_seam),
    )


def _closed_rotations(source: Array, repaired: Array, looping: Array, fade: Array) -> Array:
    """A copy of the `repaired` rotations in which the `looping` bones end as far from their start as the source's do.

    `fade` (frames, 1, 1) is the share of the seam that each frame takes up, counted inwards from either end.
    """
    closed = repaired.copy()
    wanted_last = rotations.multiply(closed[0], rotations.between(source[0], source[-1]))
    seam = rotations.to_vector(rotations.between(closed[-1], wanted_last))
    bones = looping & (norm(seam) > NEGLIGIBLE_SEAM_ANGLE)
    start, end = closed[: len(fade)], closed[::-1][: len(fade)]
    start[:, bones] = rotations.multiply(start[:, bones], rotations.from_vector(-fade * seam[bones]))
    end[:, bones] = rotations.multiply(end[:, bones], rotations.from_vector(fade * seam[bones]))
    return closed


def _closed_translations(source: Array, repaired: Array, fade: Array, largest_seam: float) -> Array:
    """A copy of the `repaired` translations, eased shut on each axis along which the source does not travel."""
    closed = repaired.copy()
    travel = source[-1] - source[0]
    returns = np.abs(travel) <= RETURNING_SHARE * np.ptp(np.nan_to_num(source), axis=0)
    seam = np.where(returns, closed[0] + travel - closed[-1], 0.0)
    seam[np.isnan(seam) | (np.abs(seam) < NEGLIGIBLE_SEAM_LENGTH)] = 0  # a gap at an end must not spread
    seam[norm(seam) > largest_seam] = 0
    closed[: len(fade)] -= fade * seam
    closed[::-1][: len(fade)] += fade * seam
    return closed
