"""Objects and a face's sliders as a `Motion`: each is a root bone that moves on its own."""

import re
from collections.abc import Sequence

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, nan_median, reduce_over_runs, run_lengths, unit
from .motion import Motion, Points, Skeleton

PERSON_METRES = 1.9  # metres: objects are judged as if they were as large
WEIGHTS_IN_A_BODY = 12  # a slider's full weight then counts as a turn of about 30°
LID_MOVING, LID_CLOSING = 0.12, 0.35  # of a full weight, above the usual
LONGEST_BLINK = 0.4  # seconds; eyes that stay shut for longer are cleaned like any other slider
_BLINK = re.compile(r"blink|eyes?[ _.]?close|まばたき", re.IGNORECASE)


def separate_roots(names: Sequence[str]) -> Skeleton:
    count = len(names)
    at_rest = np.zeros((count, 3)), np.tile(rotations.IDENTITY, (count, 1))
    return Skeleton(tuple(names), np.full(count, -1), *at_rest, unit(np.ones((count, 3))))


def side_by_side(motions: Sequence[Motion]) -> Motion:
    """Several that share their frames, as one."""
    fields = ("rotations", "translations", "keyed")
    turns, moves, keyed = (np.concatenate([getattr(one, field) for one in motions], axis=1) for field in fields)
    names = [name for one in motions for name in one.names]
    locked = np.concatenate([np.asarray(one.locked) for one in motions])
    return Motion(separate_roots(names), motions[0].fps, turns, moves, None, keyed, locked, plain=True)


def of_weights(names: Sequence[str], weights: Array, fps: float) -> Motion:
    """`weights` (frames, sliders) are 1 at full strength."""
    moves = weights[..., None] * np.array([1 / WEIGHTS_IN_A_BODY, 0, 0])
    turns, locked = np.tile(rotations.IDENTITY, (*weights.shape, 1)), np.tile([True, False], (len(names), 1))
    return Motion(separate_roots(names), fps, turns, moves, locked=locked, plain=True)


def weights_of(motion: Motion, source: Array) -> Array:
    """The way back, never beyond what the `source` weights reach."""
    return clipped_to_source(motion.translations[..., 0] * WEIGHTS_IN_A_BODY, source)


def clipped_to_source(values: Array, source: Array) -> Array:
    return np.clip(values, np.fmin.reduce(source), np.fmax.reduce(source))


def blinks(motion: Motion | Points) -> Array:
    """(frames, bones). A blink is as brief as a spike, but both lids make it; a single slider needs two frames."""
    found = np.zeros((len(motion), len(motion.names)), bool)
    if lids := [bone for bone, name in enumerate(motion.names) if _BLINK.search(name)]:
        weights = motion.locations[:, lids, 0] * WEIGHTS_IN_A_BODY
        closed = np.nan_to_num(weights - nan_median(weights))
        closing, moving = closed > LID_CLOSING, closed > LID_MOVING
        lengths = run_lengths(moving)
        if closing.any(axis=0).sum() > 1:
            closing &= closing.sum(axis=1, keepdims=True) > 1
        else:
            closing &= lengths > 1
        found[:, lids] = (reduce_over_runs(np.logical_or, closing, moving) > 0) & (
            lengths <= LONGEST_BLINK * motion.fps
        )
    return found
