"""The low-rank fit of bare joints, in the papers' own form: positions in the world, tied by their bone lengths."""

from dataclasses import replace

import numpy as np

from ...detect import stretch
from ...detect.point_survey import PointSurvey
from ...filters.curves import Curves
from ...ik import bone_lengths
from ...maths.arrays import Array, norm
from ...steps import Progress, Steps
from . import evidence, fitting
from .evidence import METRES_PER_CURVE_UNIT, Evidence

EXPLAINED_DEVIATIONS = 3  # of its ends' noise, by which an inferred bone may stretch
SKIN_SLIDE = 0.005 / METRES_PER_CURVE_UNIT  # by which a marker may move besides
OVERSTRETCHED_SHARE = 0.02  # of the frames, in which it may stretch further
STRETCH_STIFFNESS = 20  # the weight of a length against the capture of it, at the default γ
SEEN_MOBILITY = 1e-6  # of a seen joint, beside 1 for a guessed one


def fit_joints(survey: PointSurvey) -> Steps[PointSurvey]:
    """The survey with the solver's error taken out of its curves, and the weights used as its draft's figures."""
    progress = Progress(weigh=1, reach=1, fit=8, stretch=1)
    draft, settings = survey.draft, survey.draft.settings
    known = yield from progress.run("weigh", evidence.weigh(survey, settings))
    curves = known.curves
    lengths = _believable_lengths(survey.lengths, known) if draft.clip.inferred else survey.lengths
    if settings.method != "low-rank":
        yield from progress.run("reach", _draw_gaps_to_lengths(curves, lengths, survey.unknown))

    positions = curves.values[..., 1:]
    coordinate_trust = np.where(survey.wrong_coordinates, evidence.GUESS_TRUST, 1)
    problem = fitting.Problem(
        points=positions * METRES_PER_CURVE_UNIT,
        trust=np.minimum(known.trust[..., None], coordinate_trust, dtype=np.float32),
        noise=known.noise * METRES_PER_CURVE_UNIT,
        parents=curves.parents,
        lengths=lengths * METRES_PER_CURVE_UNIT,
        fps=curves.fps,
    )
    error, figures = yield from progress.run("fit", fitting.fit_take(problem, settings))
    positions -= error / METRES_PER_CURVE_UNIT
    fitted = replace(survey, curves=curves, noise=known.overall_noise, draft=draft.with_report(figures=figures))
    if settings.method == "low-rank" or not settings.bone_weight:
        return fitted
    # Slow stretch is neither sparse nor noise, so the fit keeps most of it, and the bone term must act on it alone.
    stiffness = STRETCH_STIFFNESS * settings.bone_weight
    # A noisy take's lengths are held as firmly as is good for it, unless the fit left a stretch or γ asks for more.
    judged_by = fitted if survey.smoothing_share.any() and settings.bone_weight <= 1 else survey
    mending = stretch.mend_stretch(fitted, stiffness / (1 + stiffness), judged_by)
    return (yield from progress.run("stretch", mending))


def _believable_lengths(lengths: Array, known: Evidence) -> Array:
    """The lengths of inferred bones, with NaN for one that stretches by more than its ends' noise explains."""
    values, parents = known.curves.values, known.curves.parents
    errors = np.abs(norm(values - values[:, parents]) - lengths)
    is_overstretched = errors - EXPLAINED_DEVIATIONS * np.hypot(known.noise, known.noise[:, parents]) > SKIN_SLIDE
    share = (is_overstretched * known.trust * known.trust[:, parents]).mean(axis=0)
    return np.where(share < OVERSTRETCHED_SHARE, lengths, np.nan)


def _draw_gaps_to_lengths(curves: Curves, lengths: Array, unknown: Array) -> Steps[None]:
    """Move each gap's guess in place until its bones have their lengths, or it would drag the seen joints along."""
    positions = curves.values[..., 1:]
    frames = np.flatnonzero(unknown.any(axis=1) & ~unknown.all(axis=1))
    some, lost = positions[frames], unknown[frames, :, None]
    rigid = yield from bone_lengths.restore_lengths(some, curves.parents, lengths, np.where(lost, 1, SEEN_MOBILITY))
    positions[frames] = np.where(lost, rigid, some)
