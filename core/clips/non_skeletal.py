"""Objects and a face's sliders (shape keys, or blend shapes) as a `Motion`: each is a root bone that moves on its own.

Their translations are in body sizes, so that the thresholds for a body apply to them too. A slider's weight is its
bone's X translation.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, nan_median, run_lengths, runs_with, unit
from .motion import Motion, Points, Skeleton

PERSON_METRES = 1.9  # the body size by which objects are judged
WEIGHTS_IN_A_BODY = 12  # full weights in a body size. A slider's full weight then counts as a turn of about 30°
LID_MOVING_WEIGHT = 0.12  # above its median, from which an eyelid has begun to move
LID_CLOSING_WEIGHT = 0.35  # above its median, from which an eyelid is closing
LONGEST_BLINK_SECONDS = 0.4  # eyes that stay shut for longer are cleaned like any other slider
RESTING_WEIGHT = 0.01  # a slider this near 0 is off
UNANSWERED_SHARE = 0.2  # of a slider's step: if the sum of all weights changes by less, others have taken its weight
HANDED_OVER_SHARE = 1 / 3  # of a page's movement, at least. One at either end of a flipbook has only half
_BLINK_NAME = re.compile(r"blink|eyes?[ _.]?close|まばたき", re.IGNORECASE)


def separate_roots(names: Sequence[str]) -> Skeleton:
    """A skeleton of unconnected bones at the origin. Each has a tip of length 1, which makes the body size 1."""
    count = len(names)
    return Skeleton(
        names=tuple(names),
        parents=np.full(count, -1),
        offsets=np.zeros((count, 3)),
        rest_rotations=np.tile(rotations.IDENTITY, (count, 1)),
        tips=unit(np.ones((count, 3))),
    )


def side_by_side(motions: Sequence[Motion]) -> Motion:
    """One non-skeletal motion with the bones of several, which share their frames and have `keyed` and `locked`."""
    names: list[str] = []
    for motion in motions:
        names.extend(motion.names)
    return Motion(
        skeleton=separate_roots(names),
        fps=motions[0].fps,
        rotations=np.concatenate([motion.rotations for motion in motions], axis=1),
        translations=np.concatenate([motion.translations for motion in motions], axis=1),
        keyed=np.concatenate([np.asarray(motion.keyed) for motion in motions], axis=1),
        locked=np.concatenate([np.asarray(motion.locked) for motion in motions]),
        plain=True,
    )


def of_weights(names: Sequence[str], weights: Array, fps: float) -> Motion:
    """The non-skeletal motion of sliders' `weights` (frames, sliders), which are 1 at full strength."""
    return Motion(
        skeleton=separate_roots(names),
        fps=fps,
        rotations=np.tile(rotations.IDENTITY, (*weights.shape, 1)),
        translations=weights[..., None] * np.array([1 / WEIGHTS_IN_A_BODY, 0, 0]),
        locked=np.tile([True, False], (len(names), 1)),  # a slider has no rotation to write
        plain=True,
    )


def weights_of(motion: Motion, source: Array) -> Array:
    """(frames, sliders): the weights in a motion that `of_weights` made, kept within the `source` weights' range."""
    return clipped_to_source(motion.translations[..., 0] * WEIGHTS_IN_A_BODY, source)


def clipped_to_source(values: Array, source: Array) -> Array:
    """`values` (frames, ...), clipped to the range that each channel of `source` covers over time, ignoring NaN."""
    return np.clip(values, np.fmin.reduce(source), np.fmax.reduce(source))


def blinks(motion: Motion | Points) -> Array:
    """(frames, bones): True during each blink of the sliders that are named as eyelids.

    A blink is as brief as a spike, but both lids make it together. Where only one slider ever closes, a blink must
    last two frames instead.
    """
    blinking = np.zeros((len(motion), len(motion.names)), bool)
    lids = [bone for bone, name in enumerate(motion.names) if _BLINK_NAME.search(name)]
    if not lids:
        return blinking
    weights = motion.locations[:, lids, 0] * WEIGHTS_IN_A_BODY
    above_usual = np.nan_to_num(weights - nan_median(weights))
    moving = above_usual > LID_MOVING_WEIGHT
    closing = above_usual > LID_CLOSING_WEIGHT
    move_frames = run_lengths(moving)
    if closing.any(axis=0).sum() > 1:
        closing &= closing.sum(axis=1, keepdims=True) > 1
    else:
        closing &= move_frames > 1
    move_closes = runs_with(closing, moving)
    blinking[:, lids] = move_closes & (move_frames <= LONGEST_BLINK_SECONDS * motion.fps)
    return blinking


def flipbook_pages(motion: Motion | Points) -> Array:
    """(bones,): True for the sliders that take turns, as the morphs of a baked mesh animation do.

    Each page is on as briefly as a spike, but it takes its weight from the one before and hands it to the next.
    """
    weights = motion.locations[..., 0] * WEIGHTS_IN_A_BODY
    is_slider = ~motion.locations[..., 1:].any(axis=(0, 2)) & (np.abs(np.fmin.reduce(weights)) < RESTING_WEIGHT)
    steps = np.nan_to_num(np.diff(weights, axis=0)) * is_slider
    sizes = np.abs(steps)

    def hands_over(total_steps: Array) -> Array:
        is_answered = np.abs(total_steps) < UNANSWERED_SHARE * sizes
        return (sizes * is_answered).sum(axis=0) > HANDED_OVER_SHARE * sizes.sum(axis=0)

    pages = hands_over(steps.sum(axis=1, keepdims=True))
    # A page that shows just as some other slider leaps is known by completing the rest.
    return pages | hands_over(steps[:, pages].sum(axis=1, keepdims=True) + steps)
