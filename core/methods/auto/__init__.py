"""`auto`: find what is wrong, mend only that, and say what it was."""

from ...clips.motion import Motion, Points
from ...job import Hints, Result
from ...settings import Settings
from ...steps import Steps, span
from . import bones, joints, lost_limbs


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    result = yield from span(bones.clean(motion, settings), 0.0, 0.95)
    return (yield from span(lost_limbs.rebuild(result, settings, hints), 0.95, 1.0))


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    result = yield from span(joints.clean(points, settings), 0.0, 0.95)
    return (yield from span(lost_limbs.rebuild(result, settings, hints), 0.95, 1.0))
