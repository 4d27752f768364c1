"""The stages that fill optical markers' gaps: from their rigid clusters, before and better than any other fill."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...clips import unfilled
from ...detect.point_survey import PointSurvey
from ...filters.gap_filling import from_clusters, long_gaps
from ...maths.arrays import Array, run_lengths, runs_by_column
from ...skeleton import clusters
from ...skeleton.clusters import Links
from ...steps import Steps, run_part
from .mending import long_unfilled

LONGEST_SPLINE_SECONDS = 0.02  # over which a spline does better than a cluster, which adds its own noise
RIVAL_ERROR = 1.5  # times the error of a marker's best cluster. A looser one may only seem rigid while it is seen
MOST_ROUNDS = 4


def fill_from_clusters(survey: PointSurvey) -> Steps[PointSurvey]:
    """The survey with its markers' gaps and outliers filled wherever a cluster is in view.

    A marker that has been placed may complete another's cluster, so this is repeated until no more are.
    """
    if not survey.draft.are_markers:
        return survey
    gaps = survey.unknown | survey.outliers
    # Before a marker's first sample and after its last, nothing else would be filled in, so it takes a rigid cluster.
    is_outside = unfilled.unfillable(survey.draft.clip)[:, survey.bones]
    wanted = (run_lengths(gaps) > survey.curves.frames_in(LONGEST_SPLINE_SECONDS)) | is_outside
    for done in range(MOST_ROUNDS):
        if not (wanted & ~survey.placed).any():
            break
        placing = _placed_once(survey, gaps & ~survey.placed, wanted & ~survey.placed, is_outside)
        before, survey = survey, (yield from run_part(placing, done, MOST_ROUNDS))
        if np.array_equal(before.placed, survey.placed):
            break
    return survey


def _placed_once(survey: PointSurvey, gaps: Array, wanted: Array, is_outside: Array) -> Steps[PointSurvey]:
    """The survey with the `wanted` samples placed by clusters that have no `gaps` there. Masks are (frames, curves)."""
    positions, span, sample, links = _measured(survey, gaps)
    clusters_of = cache(lambda marker: clusters.clusters_of(marker, links, sample))
    curves, placed = survey.curves.copy(), survey.placed.copy()
    for marker, start, stop in runs_by_column(wanted):
        gap = slice(start, stop)
        own, most_error = clusters_of(marker), clusters.LOOSE
        if is_outside[gap, marker].all():
            most_error = min(clusters.RIGID, RIVAL_ERROR * own.errors.min(initial=np.inf))
        path = from_clusters.placed_by_clusters(positions, marker, gap, own, links, curves.fps, most_error)
        placed[gap, marker] = is_placed = ~np.isnan(path[:, 0])
        curves.values[gap, marker, 1:][is_placed] = path[is_placed] * span
        yield marker / curves.count
    return replace(survey, curves=curves, placed=placed)


def hold_to_links(survey: PointSurvey) -> Steps[PointSurvey]:
    """The survey with the long gaps that no cluster could fill held to the one or two links that are in view."""
    if not survey.draft.are_markers or not (wanted := runs_by_column(long_unfilled(survey))):
        return survey
    _, span, _, links = _measured(survey, survey.unknown)
    curves = survey.curves.copy()
    positions = survey.curves.values[..., 1:] / span
    for done, (marker, start, stop) in enumerate(wanted):
        gap = slice(start, stop)
        unknown_shares = survey.unknown[gap, links.neighbours[marker]].mean(axis=0)
        is_in_view = (links.spreads[marker] < clusters.RIGID) & (unknown_shares < long_gaps.MOST_UNKNOWN_SHARE)
        if is_in_view.any():
            curves.values[gap, marker, 1:] = (
                from_clusters.held_to_links(positions, marker, gap, links, is_in_view) * span
            )
        yield done / len(wanted)
    return replace(survey, curves=curves)


def _measured(survey: PointSurvey, gaps: Array) -> tuple[Array, float, Array, Links]:
    """The markers in spans, without their `gaps`; a span in the curves' unit; a sample of them; and their links."""
    positions, span = clusters.in_spans(np.where(gaps[..., None], np.nan, survey.curves.values[..., 1:]))
    sample = positions[clusters.sampled_frames(positions)]
    return positions, span, sample, clusters.find_links(sample)
