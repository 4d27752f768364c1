"""`auto`: find what is wrong, mend only that, and say what it was."""

from ...clips.motion import Clip, Motion, Points
from ...job import Hints, Result
from ...settings import Settings
from ...steps import Stages, Steps
from . import bones, joints, lost_limbs


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    return _with_lost_limbs(bones.clean(motion, settings), settings, hints)


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    return _with_lost_limbs(joints.clean(points, settings), settings, hints)


def _with_lost_limbs(cleaning: Steps[Result[Clip]], settings: Settings, hints: Hints) -> Steps[Result[Clip]]:
    stages = Stages(clean=9, rebuild=1)
    result = yield from stages.run("clean", cleaning)
    return (yield from stages.run("rebuild", lost_limbs.rebuild(result, settings, hints)))
