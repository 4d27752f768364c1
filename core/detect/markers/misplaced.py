"""Misplaced markers: those that fell off, or whose label jumped to a reflection. Lengths are in spans.

Skin slides and joints bend, so a marker may leave its links and come back. It is only misplaced if it is still away
from them where its stretch breaks off.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ...clips.motion import FEWEST_FRAMES
from ...maths.arrays import Array, last_true_index, norm, runs, runs_with
from ...skeleton import clusters
from ...skeleton.clusters import Links
from ...steps import Steps
from ..outliers import LONGEST_SPIKE_FRAMES
from ..point_survey import PointSurvey
from ..survey import Finding
from .stretches import Stretches

# A link is strained when its length is off by so many of its spreads, and by this much more.
STRAINED_SPREADS = 4
LEAST_STRAIN = 0.003
TORN = 0.02  # more again: farther than skin slides
FEWEST_LINKS = 2  # in view, without which it cannot be told which marker is at fault

STRAINED_SHARE = 0.5  # of the weight of a marker's links, beyond which it is away from them
EARLY_SHARE = 0.25  # of a take, on which a marker's links are measured if it has none over the whole
LONGEST_LEAVING_SECONDS = 0.25  # from the start of a fall to its first torn link
UNSEEN_LEAVING_SECONDS = 0.08  # and to its first strained ones

REST_SECONDS = 0.2
REST_RADIUS = 0.002
ARRIVAL_SECONDS = 0.5  # before its rest, within which a marker must have been far away
ARRIVAL_DISTANCE = 0.03


def detect_misplaced_markers(survey: PointSurvey) -> Steps[PointSurvey]:
    """The survey with the samples of fallen markers and of reflections listed, and unknown."""
    if not survey.draft.are_markers:
        return survey
    positions, _ = clusters.in_spans(survey.curves.values[..., 1:])
    stretches = yield from Stretches.of(positions)
    rests = np.empty_like(survey.unknown)
    for group in survey.groups():
        rests[:, group] = _rests(positions[:, group], survey.curves.fps)
        yield 0.0
    links = _links_before_a_fall(np.where(rests[..., None], np.nan, positions))

    curves, misplaced, findings = survey.curves.copy(), np.zeros_like(survey.unknown), []
    for marker in range(curves.count):
        away = _away(marker, stretches, links, rests[:, marker], survey.settings.sensitivity, curves.fps)
        findings += _findings(marker, away, stretches, rests[:, marker])
        misplaced[:, marker] = away
        yield marker / curves.count
    curves.values[misplaced] = np.nan
    return survey.adding(findings, curves=curves, unknown=survey.unknown | misplaced, misplaced=misplaced)


def _rests(positions: Array, fps: float) -> Array:
    """(frames, markers): True where a marker lies still, after it has come from afar."""
    held = np.take_along_axis(positions, last_true_index(~np.isnan(positions[..., 0]))[..., None], axis=0)
    window = 1 + 2 * max(1, round(REST_SECONDS * fps / 2))
    wander = norm(maximum_filter1d(held, window, axis=0) - minimum_filter1d(held, window, axis=0))
    is_still = maximum_filter1d(wander < 2 * REST_RADIUS, window, axis=0)
    earlier = np.maximum(np.arange(len(held)) - round(ARRIVAL_SECONDS * fps), 0)
    return runs_with(is_still & (norm(held - held[earlier]) > ARRIVAL_DISTANCE), is_still)


def _links_before_a_fall(moving: Array) -> Links:
    """The links of markers, given their positions while they do not rest. One may be gone for most of a take."""
    whole = clusters.links_of(moving)
    early = clusters.links_of(moving[: max(FEWEST_FRAMES, round(EARLY_SHARE * len(moving)))])
    has_links = (whole.spreads < clusters.LOOSE).sum(axis=1, keepdims=True) >= FEWEST_LINKS
    return Links(*(np.where(has_links, *both) for both in zip(vars(whole).values(), vars(early).values())))


def _away(marker: int, stretches: Stretches, links: Links, rests: Array, sensitivity: float, fps: float) -> Array:
    """(frames,): True where one marker is misplaced."""
    spreads = links.spreads[marker]
    errors = np.abs(links.errors(marker, stretches.positions))
    counted = ~np.isnan(errors) & (spreads < clusters.LOOSE)
    counted &= counted.sum(axis=1, keepdims=True) >= FEWEST_LINKS
    excess = np.where(counted, errors * sensitivity - STRAINED_SPREADS * spreads - LEAST_STRAIN, -1)
    is_strained, is_torn = excess > 0, excess > TORN
    weights = counted / np.maximum(spreads, clusters.STEADIEST) ** 2
    # Above 0 where it is away from its links, and 0 where too few are in view to tell.
    votes = (weights * (is_strained - STRAINED_SHARE)).sum(axis=1) / np.maximum(weights.sum(axis=1), 1)

    away = np.zeros(len(rests), bool)
    if not (is_torn.any(axis=1) & (votes > 0)).any():
        return away
    jumps = np.append(stretches.jumps[:, marker], False)
    for stretch in stretches.seen(marker):
        start, stop = stretch.start, stretch.stop
        leaves_its_place = jumps[start] and votes[start - 1] < 0 < votes[start]
        regains_its_place = jumps[stop] and votes[stop] < 0 < votes[stop - 1]
        if (leaves_its_place or regains_its_place) and votes[stretch].sum() > 0 and is_torn[stretch].any():
            away[stretch] = True
            continue
        # Without such a jump it takes a tail of the stretch in which every single link gives way.
        tail = slice(start + int(np.append(0, np.cumsum(votes[stretch])).argmin()), stop)
        at_rest = counted[tail] & rests[tail, None]
        gives_way = is_torn[tail].any(axis=0) | (2 * (is_strained[tail] & at_rest).sum(axis=0) > at_rest.sum(axis=0))
        if is_torn[tail].any() and gives_way[counted[tail].any(axis=0)].all():
            first_tear = tail.start + int((is_torn[tail].any(axis=1) & (votes[tail] > 0)).argmax())
            onset = max(tail.start - UNSEEN_LEAVING_SECONDS * fps, first_tear - LONGEST_LEAVING_SECONDS * fps)
            away[max(start, round(onset)) : stop] = True
    return away


def _findings(marker: int, away: Array, stretches: Stretches, rests: Array) -> list[Finding]:
    """A finding for each run of frames on which a marker is `away`."""
    seen = np.flatnonzero(stretches.is_seen[:, marker])
    findings = []
    for start, stop in runs(away):
        lies_for_good = away[seen[seen >= start]].all() and rests[start:].any()
        leaves_smoothly = start > 0 and not stretches.breaks[start, marker]
        if stop - start <= LONGEST_SPIKE_FRAMES:
            kind = "spike"
        elif lies_for_good or leaves_smoothly:
            kind = "fallen"
        else:
            kind = "reflection"
        findings.append(Finding(kind, marker, start, stop))
    return findings
