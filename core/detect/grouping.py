"""Telling a survey's findings on single curves from those that hit the whole body at once."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ..filters.curves import Curves
from ..maths.arrays import Array, runs
from .cuts import FEWEST_CURVES_IN_A_BODY
from .survey import Finding, Survey

OVER_CALM_FRAMES = 3  # a fault of the whole body has so many times more findings than a calm frame of the take
CALM_FRAME_QUANTILE = 0.1

LOST_LIMB_SECONDS = 2.5  # in a shorter gap, the take's own frames predict better than a prior does


class GroupedFindings(NamedTuple):
    single: list[Finding]
    whole_body: dict[tuple[int, int], list[Finding]]  # by the start and the stop of the stretch that holds them


def grouped(survey: Survey) -> GroupedFindings:
    """The survey's findings, with those set apart that lie within a stretch in which most curves are at fault."""
    findings, groups = [*survey.findings], GroupedFindings([], {})
    for shift in survey.shifts:
        parts = [Finding(shift.kind, curve, shift.start, shift.stop) for curve in shift.curves.tolist()]
        if len(parts) >= whole_body_count(survey.curves):
            groups.whole_body.setdefault((shift.start, shift.stop), []).extend(parts)
        else:
            findings += parts
    stretches = runs(_whole_body_frames(findings, survey.curves))
    starts = [start for start, _ in stretches]
    for finding in findings:
        index = bisect_right(starts, finding.start) - 1
        if index >= 0 and finding.stop <= stretches[index][1]:
            groups.whole_body.setdefault(stretches[index], []).append(finding)
        else:
            groups.single.append(finding)
    return groups._replace(whole_body=dict(sorted(groups.whole_body.items())))


def _whole_body_frames(findings: list[Finding], curves: Curves) -> Array:
    """(frames,): True where most curves are at fault, in a take where that is unusual."""
    changes = np.zeros(len(curves) + 1)
    np.add.at(changes, [finding.start for finding in findings], 1)
    np.add.at(changes, [finding.stop for finding in findings], -1)
    counts = np.cumsum(changes[:-1])
    when_calm = float(np.quantile(counts, CALM_FRAME_QUANTILE))
    return counts >= max(whole_body_count(curves), OVER_CALM_FRAMES * when_calm)


def whole_body_count(curves: Curves) -> float:
    """How many of the curves make the whole body: half of them, if they are enough for a body."""
    return max(FEWEST_CURVES_IN_A_BODY, curves.count / 2)


def lost_limbs(survey: Survey, findings: GroupedFindings, holds_pose: Array, bones: int) -> Array:
    """(frames, bones): long gaps in the curves marked in `holds_pose`, while the rest of the body was seen."""
    lost = np.zeros((len(survey.curves), bones), bool)
    shortest = LOST_LIMB_SECONDS * survey.curves.fps
    for kind, curve, start, stop in findings.single:
        if kind in ("missing", "dropout") and stop - 1 - start >= shortest and holds_pose[curve]:
            lost[start:stop, survey.bones[curve]] = True
    return lost


def samples_at_fault(survey: Survey, bones: int) -> Array:
    """(frames, bones): True for what any finding covers."""
    findings = grouped(survey)
    at_fault = np.zeros((len(survey.curves), bones), bool)
    for _, curve, start, stop in findings.single:
        at_fault[start:stop, survey.bones[curve]] = True
    for start, stop in findings.whole_body:
        at_fault[start:stop] = True
    return at_fault
