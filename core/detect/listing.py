"""From what the stages found and changed to the faults that users read."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..clips import kinematics, mixing
from ..clips.motion import Clip, Motion
from ..draft import Draft, Remaining
from ..filters.curves import POSITION_SCALE, difference
from ..job import Fault
from ..maths.arrays import Array, norm
from ..skeleton.proportions import Proportions
from ..steps import Steps
from . import grouping
from .shifts import Shift
from .survey import ClipSurvey, Finding, Survey

GAP_RANKING_SIZE = 0.2  # radians; nothing says how wrong a gap was, so it ranks as a moderate fault
LEAST_ROTATION_IMPACT = 1e-3  # so that the faults of a bone that moves no joint still rank by their size
WHOLE_BODY_KINDS = (
    "missing",
    "dropout",
    "jump",
    "flip",
    "cut",
)  # any other kind is a glitch when it hits the whole body
SMALLEST_LISTED_MOVE = 5e-4  # body sizes, as a mean over the joints: a doubt about less is not worth a look
FINDINGS_PER_STEP = 10_000


def concluded(
    draft: Draft[Clip], mended: Clip, survey: ClipSurvey, impacts: Array, holds_pose: Array
) -> Steps[Draft[Clip]]:
    """The draft with the clip `mended` from a survey of it, and with what that survey found.

    `impacts` (curves,) is how far the body moves, in body sizes, when a curve changes by one. `holds_pose` (curves,)
    marks the curves whose long gaps are lost limbs.
    """
    names = [mended.names[bone] for bone in survey.bones]
    findings = grouping.grouped(survey)
    faults = yield from _faults(survey, findings, names, impacts)
    remaining = _remaining(survey, names, impacts)
    draft = (
        draft.with_clip(mended).reporting(faults=faults, remaining=remaining).with_report(jitter=_jitter(survey, names))
    )
    return replace(
        draft,
        is_noisy=bool(survey.noise.any()),
        lost_limbs=grouping.lost_limbs(survey, findings, holds_pose, len(mended.names)),
    )


def rotation_impacts(proportions: Proportions) -> Array:
    """(bones,): the weight with which a radian of each bone's rotation counts when faults are ranked."""
    return proportions.reach + LEAST_ROTATION_IMPACT


def position_impacts(joints: int) -> Array:
    """(joints,): the weight with which a bare joint's curve counts when faults are ranked."""
    return np.full(joints, POSITION_SCALE / joints)


def display_scale(is_rotation: bool) -> float:
    """The factor from the unit of `Curves` to what users see: degrees, or percent of the body's size."""
    return 180 / np.pi if is_rotation else 100 * POSITION_SCALE


def _faults(survey: Survey, findings: grouping.GroupedFindings, names: list[str], impacts: Array) -> Steps[list[Fault]]:
    """A fault for each single finding, and one for each stretch in which the whole body was at fault."""
    curves = survey.curves
    corrections = np.zeros((curves.count, len(curves)))
    for group in survey.groups():
        moved = difference(survey.original[:, group], curves.values[:, group], curves.is_rotation[group])
        corrections[group] = np.nan_to_num(norm(moved)).T
        yield 0.0
    # Plain lists are quicker than arrays in a loop over many thousands of findings.
    is_rotation, weights = curves.is_rotation.tolist(), (impacts / curves.fps).tolist()

    def fault_of(finding: Finding) -> Fault:
        kind, curve, start, stop = finding
        sizes = corrections[curve, start:stop].tolist()
        return Fault(
            kind=kind,
            bone=names[curve],
            start=start,
            end=stop - 1,
            size=max(sizes) * display_scale(is_rotation[curve]),
            channel="rotation" if is_rotation[curve] else "location",
            impact=(sum(sizes) or GAP_RANKING_SIZE * len(sizes)) * weights[curve],
        )

    faults: list[Fault] = []
    for first in range(0, len(findings.single), FINDINGS_PER_STEP):
        faults += map(fault_of, findings.single[first : first + FINDINGS_PER_STEP])
        yield first / len(findings.single)
    for (start, stop), parts in findings.whole_body.items():
        faults.append(_whole_body_fault([fault_of(part) for part in parts], start, stop))
        yield 1.0
    return faults


def _whole_body_fault(parts: list[Fault], start: int, stop: int) -> Fault:
    """One fault for all the `parts`, of the kind that covers the most samples, and as large as the worst."""
    samples: Counter[str] = Counter()
    for part in parts:
        samples[part.kind] += part.end + 1 - part.start
    commonest = samples.most_common(1)[0][0]
    kind = commonest if commonest in WHOLE_BODY_KINDS else "glitch"
    worst = max(parts, key=lambda part: part.impact)
    return Fault(kind, "", start, stop - 1, worst.size, worst.channel, sum(part.impact for part in parts))


def _remaining(survey: ClipSurvey, names: list[str], impacts: Array) -> list[Remaining]:
    """The declined repairs that would show, each with its fault. Those of one kind on the same frames make one."""
    alike = defaultdict(list)
    for shift in survey.declined:
        alike[shift.kind, shift.start, shift.stop].append(shift)
    remaining = []
    for (kind, start, stop), parts in alike.items():
        # Of two parts on one curve, the first is offered.
        curves, firsts = np.unique(np.concatenate([part.curves for part in parts]), return_index=True)
        before = np.concatenate([part.before for part in parts], axis=1)[:, firsts]
        after = np.concatenate([part.after for part in parts], axis=1)[:, firsts]
        is_rotation = survey.curves.is_rotation[curves]
        sizes = norm(difference(before, after, is_rotation))
        moves = sizes * impacts[curves]
        if moves.sum(axis=1).max() < SMALLEST_LISTED_MOVE:
            continue
        worst = int((moves.max(axis=0) * (is_rotation == is_rotation.any())).argmax())
        bone, *others = dict.fromkeys(names[curve] for curve in (curves[worst], *curves))
        is_whole_body = len(curves) >= grouping.whole_body_count(survey.curves)
        fault = Fault(
            kind=kind if kind in WHOLE_BODY_KINDS or not is_whole_body else "glitch",
            bone="" if is_whole_body else bone,
            start=start,
            end=stop - 1,
            size=float(sizes[:, worst].max() * display_scale(is_rotation[worst])),
            channel="rotation" if is_rotation[worst] else "location",
            impact=float(moves.sum() / survey.curves.fps),
            others=() if is_whole_body else tuple(others),
        )
        remaining.append(Remaining(fault, survey.correction_of(Shift(kind, curves, start, before, after))))
    return remaining


def _jitter(survey: Survey, names: list[str]) -> dict[str, float]:
    """Each smoothed bone's noise as users see it: that of its rotation, if its location is noisy too."""
    # Rotations come first among the curves, so going backwards gives them the last word.
    smoothed = np.flatnonzero(survey.noise)[::-1]
    is_rotation = survey.curves.is_rotation
    return {names[curve]: float(survey.noise[curve] * display_scale(is_rotation[curve])) for curve in smoothed}


def unlisted(changed: Array, faults: Sequence[Fault], names: Sequence[str]) -> Array:
    """(frames, bones): those of the `changed` samples that none of the `faults` covers."""
    left = changed.copy()
    for fault in faults:
        left[fault.where(names)] = False
    return left


def fault_of_change(kind: str, clip: Clip, new: Clip, frames: slice, lead: int | None, body_size: float) -> Fault:
    """One fault for all that `new` poses change in some `frames` of a clip.

    It is named after the `lead` joint, or without one it is the whole body's.
    """
    old = clip.take(frames)
    moved = np.nan_to_num(norm(kinematics.points_of(new).positions - kinematics.points_of(old).positions)) / body_size
    if isinstance(old, Motion):
        channel = "rotation"
        size = np.degrees(np.nan_to_num(old.pose_distance(old.poses, new.poses)).max())
    else:
        channel = "location"
        size = 100 * moved.max()
    impact = float(moved.mean(axis=1).sum() / clip.fps)
    fault = Fault(kind, "", frames.start, frames.stop - 1, float(size), channel, impact)
    if lead is None:
        return fault
    # Both ways round, since a gap that moved to another joint is a change too.
    changed: Array = mixing.changed_samples(old, new).any(axis=0) | mixing.changed_samples(new, old).any(axis=0)
    others = tuple(old.names[bone] for bone in np.flatnonzero(changed) if bone != lead)
    return replace(fault, bone=old.names[lead], others=others)
