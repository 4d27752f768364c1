"""`low-rank`, `isometric` and `spatiotemporal`: one solver, with terms switched on by the method's name.

`auto`'s survey says which samples to trust, and how noisy they are. The solver fills in and calms the rest.
"""

from dataclasses import replace

import numpy as np

from ...clips.motion import Motion, Points
from ...detect import point_survey, rig_survey
from ...filters.rig_curves import RigChannels
from ...job import Hints, Result
from ...settings import Settings
from ...skeleton import proportions
from ...steps import Progress, Steps
from . import evidence, fitting, virtual_markers
from .evidence import METRES


def clean_points(points: Points, settings: Settings, hints: Hints) -> Steps[Result[Points]]:
    return _clean_joints(points, settings)


def clean_motion(motion: Motion, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    """Bone by bone, where a fault is sparse. A rig that was solved from tracked joints is then posed on those."""
    progress, size = Progress(look=10, fit=8, world=4, report=1), proportions.measure(motion)
    if not len((channels := RigChannels(motion, size)).bones):
        return Result(motion, jitter={})
    survey = rig_survey.Survey(channels, size, evidence.survey_settings(settings))
    yield from progress.run("look", survey.look())
    figures = yield from progress.run("fit", virtual_markers.clean(survey.repair, settings))
    posing = survey.posed(lambda points: _clean_joints(points, settings, all_noisy=True))
    mended = yield from progress.run("world", posing)
    return replace((yield from progress.run("report", survey.result(mended))), figures=figures)


def _clean_joints(points: Points, settings: Settings, all_noisy: bool = False) -> Steps[Result[Points]]:
    progress, survey = (
        Progress(look=10, weigh=1, reach=1, fit=8, report=1),
        point_survey.Survey(points, evidence.survey_settings(settings)),
    )
    yield from progress.run("look", survey.look(all_noisy))
    trust, noise = yield from progress.run("weigh", evidence.weigh(survey.repair, settings))
    positions = survey.curves.values[..., 1:]
    lengths = evidence.true_lengths(survey.curves, survey.lengths, trust, noise) if points.inferred else survey.lengths
    if settings.method != "low-rank":
        yield from progress.run("reach", evidence.within_reach(survey.curves, lengths, survey.repair.unknown))
    trust = np.minimum(trust[..., None], np.where(survey.wrong, evidence.GUESS, 1), dtype=np.float32)
    problem = fitting.Problem(
        positions * METRES, trust, noise * METRES, survey.curves.parents, lengths * METRES, points.fps
    )
    error, figures = yield from progress.run("fit", fitting.fit(problem, settings))
    positions -= error / METRES
    return replace((yield from progress.run("report", survey.result())), figures=figures)
