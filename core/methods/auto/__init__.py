"""`auto`: find what is wrong, mend only that, and say what it was."""

from collections.abc import Callable
from dataclasses import replace

from ...clips.motion import Clip, Motion, Points
from ...detect import joint_limits, point_survey, rig_survey, swaps
from ...job import Hints, Result
from ...settings import Settings
from ...skeleton.character import Character
from ...steps import Progress, Steps
from . import lost_limbs


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    return _clean(motion, rig_survey.clean, settings, hints)


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    return _clean(points, point_survey.clean, settings, hints)


def _clean(
    clip: Clip, clean: Callable[[Clip, Settings], Steps[Result[Clip]]], settings: Settings, hints: Hints
) -> Steps[Result[Clip]]:
    """Exchanges and mirrored hinges come first, while they can still be done exactly."""
    progress = Progress(sides=1, hinges=1, clean=34, rebuild=3, limits=1)
    done: list[Result[Clip]] = []
    character = Character.of(clip, hints.bone_map)
    person = character.human
    if person:
        done.append((yield from progress.run("sides", swaps.mend(clip, character, settings.sensitivity))))
        done.append((yield from progress.run("hinges", joint_limits.mend_sudden(done[-1].clip, character))))
    result: Result[Clip] = yield from progress.run("clean", clean(done[-1].clip if done else clip, settings))
    result = yield from progress.run("rebuild", lost_limbs.rebuild(result, settings, hints))
    if not person:
        return result
    within: Result[Clip] = yield from progress.run("limits", joint_limits.mend(result.clip, character))
    done += [result, within]
    faults = [fault for each in done for fault in each.faults]
    return replace(result, clip=within.clip, faults=faults)
