"""`auto`: find what is wrong, mend only that, and say what it was."""

from collections.abc import Callable
from dataclasses import replace

from ...body import body, limbs
from ...clips.motion import Clip, Motion, Points
from ...job import Hints, Result
from ...settings import Settings
from ...steps import Stages, Steps
from . import bones, joints, limits, lost_limbs, sides


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    return _clean(motion, bones.clean, settings, hints)


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    return _clean(points, joints.clean, settings, hints)


def _clean(
    clip: Clip, clean: Callable[[Clip, Settings], Steps[Result[Clip]]], settings: Settings, hints: Hints
) -> Steps[Result[Clip]]:
    """Exchanges and mirrored hinges come first, while they can still be done exactly."""
    stages = Stages(sides=1, hinges=1, clean=34, rebuild=3, limits=1)
    done: list[Result[Clip]] = []
    person = None if isinstance(clip, Motion) and clip.plain else limbs.human(body.sample_of(clip))
    if person:
        done.append((yield from stages.run("sides", sides.mend(clip, person, settings.sensitivity))))
        done.append((yield from stages.run("hinges", limits.mend_sudden(done[-1].clip, person))))
    result: Result[Clip] = yield from stages.run("clean", clean(done[-1].clip if done else clip, settings))
    result = yield from stages.run("rebuild", lost_limbs.rebuild(result, settings, hints))
    if not person:
        return result
    within: Result[Clip] = yield from stages.run("limits", limits.mend(result.clip, person))
    done += [result, within]
    faults = [fault for each in done for fault in each.faults]
    return replace(result, clip=within.clip, faults=faults)
