"""Lone steps: discontinuities that no second one cancels, so that nothing tells which side of them is right.

They are turns and moves of the whole world, and snaps of single bones. Their repairs change frames that may be sound,
so they are only offered.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..filters.curves import Curves, difference, displaced
from ..maths import rotations
from .discontinuities import Discontinuity
from .offsets import distances_from_other_poses
from .shifts import Shift, samples_at_steps
from .survey import Survey

LONGEST_DRIFT_SECONDS = 5.0  # before a snap


def lone_shifts(
    survey: Survey, curves: Curves, found: list[list[Discontinuity]], offsets: Sequence[Shift]
) -> Iterator[Shift]:
    """Join the clear steps `found` in each of the `curves` in place, and yield those shifts.

    A step is left out if one of the `offsets` has joined it, or if a repair is on offer for it already.
    """
    if survey.non_skeletal:
        return
    explained = samples_at_steps([*offsets, *survey.declined], curves)
    lone = [[step for step in steps if not explained[step.frame, curve]] for curve, steps in enumerate(found)]
    # A bone that makes up for another steps on the same frame, if less clearly.
    clear = {step.frame for steps in lone for step in steps if step.is_clear}
    for curve, steps in enumerate(lone):
        earlier = 0
        for step in (step for step in steps if step.frame in clear):
            if survey.carriers[curve]:
                yield _move_of_the_world(survey, curves, curve, step)
            elif not survey.from_noisy_tracker:  # whose bones step as its solver changes its mind, and never drift
                start = max(earlier, step.frame - curves.frames_in(LONGEST_DRIFT_SECONDS))
                yield _drift_before(curves, curve, start, step)
            earlier = step.frame


def _drift_before(curves: Curves, curve: int, start: int, step: Discontinuity) -> Shift:
    """Take out an error that grew evenly from `start` until it snapped back, as an inertial sensor's does.

    A bone may drift about its own axes or its parent's. The repair that lies nearer to its other poses is chosen.
    """
    one, frames = curves.one(curve), slice(start, step.frame)
    values = one.values[frames]
    shares = (np.arange(1, len(values) + 1) / len(values))[:, None, None]
    snap = difference(step.before, step.after, one.is_rotation)
    joined, in_parent_frame = displaced(values, shares * snap, one.is_rotation), False
    if one.is_rotation[0]:
        about_parent = rotations.multiply(rotations.from_vector(shares * rotations.rotate(step.before, snap)), values)
        own, parents = distances_from_other_poses(one, frames, np.stack([joined, about_parent]))
        if parents < own:
            joined, in_parent_frame = about_parent, True
    return Shift.made(
        "snap",
        curves,
        np.array([curve]),
        start,
        joined,
        is_doubtful=True,
        in_parent_frame=in_parent_frame,
        steps=(step.frame,),
    )


def _move_of_the_world(survey: Survey, curves: Curves, curve: int, step: Discontinuity) -> Shift:
    """Move the root back from the `step` on, so that it goes on where it was heading. Its path turns as it does."""
    if not curves.is_rotation[curve]:
        values = curves.values[step.frame :, [curve]] + step.before - step.after
        return Shift.made("jump", curves, np.array([curve]), step.frame, values, is_doubtful=True)
    back = rotations.multiply(step.before, rotations.inverse(step.after))
    which = np.flatnonzero(survey.bones == survey.bones[curve])  # its rotation, and then its location if it has one
    values = curves.values[step.frame :, which]
    values[:, 0] = rotations.multiply(back, values[:, 0])
    path = values[:, 1:, 1:]
    path[:] = path[0] + rotations.rotate(back, path - path[0])
    return Shift.made("jump", curves, which, step.frame, values, is_doubtful=True, in_parent_frame=True)
