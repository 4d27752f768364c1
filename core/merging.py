"""The stages that put a repair back into the clip that it came from."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .clips import kinematics, loops, mixing, unfilled
from .clips.motion import Clip, Motion, Points
from .draft import Draft, Remaining
from .job import DEPTH, JITTER, Contact, Fault, Job
from .maths.arrays import Array, runs, runs_by_column
from .steps import Steps

LARGEST_SEAM = 0.1  # body sizes: a loop whose ends have come farther apart was given travel
Stretch = TypeVar("Stretch", Fault, Contact)


def restore_protected(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """Put the source's protected samples back if IK is to follow, as it must solve around them as they will end up."""
    settings = draft.settings
    if not (settings.needs_contacts or settings.hands_outside):
        return draft
    return draft.with_clip((yield from _merged(job.source, draft.clip, job.free[job.live])))


def close_loop(draft: Draft[Clip], job: Job[Clip]) -> Draft[Clip]:
    """Ease the repair's two ends together if the source is a motion that loops."""
    if isinstance(job.source, Motion):
        return replace(draft, clip=loops.keep_closed(job.source, draft.clip, LARGEST_SEAM * draft.character.size))
    return draft


def restore_dead_frames(draft: Draft[Clip], job: Job[Clip]) -> Draft[Clip]:
    """Extend the draft to the whole clip's frames. It holds still over the dead ones, in case those have gaps."""
    before, after = job.dead_frames
    if not before + after:
        return draft
    draft = draft.with_report(
        faults=[_later(fault, before) for fault in draft.report.faults],
        contacts=[_later(contact, before) for contact in draft.report.contacts],
        remaining=[
            Remaining(_later(fault, before), correction and replace(correction, start=correction.start + before))
            for fault, correction in draft.report.remaining
        ],
    )
    return replace(
        draft,
        clip=draft.clip.take(np.pad(np.arange(len(draft.clip)), (before, after), mode="edge")),
        needs_keys=None if draft.needs_keys is None else np.pad(draft.needs_keys, [(before, after), (0, 0)]),
    )


def _later(stretch: Stretch, frames: int) -> Stretch:
    return replace(stretch, start=stretch.start + frames, end=stretch.end + frames)


def merge_with_source(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """Give every sample that is protected, locked or dead its pose in the source again, and keep unfillable gaps."""
    merged = yield from _merged(draft.placement.source if draft.placement else job.whole, draft.clip, job.free)
    draft = replace(draft, clip=merged)
    if isinstance(job.whole, Points):
        return (yield from _with_gaps_kept(draft, job))
    return draft


def _with_gaps_kept(draft: Draft[Points], job: Job[Points]) -> Steps[Draft[Points]]:
    """The draft without what it has no ground or no place for, and with every gap that is left listed as remaining."""
    source = job.whole
    placed = False if draft.placed is None else np.pad(draft.placed, [job.dead_frames, (0, 0)])
    empty = unfilled.unfillable(source, job.bad, placed)
    if empty.any():
        draft = yield from _relisted(replace(draft, clip=draft.clip.without(empty)), source.without(job.bad), empty)
    gaps = draft.clip.missing
    if source.absent is not None:
        gaps &= ~source.absent[:, None]
        draft = replace(draft, clip=draft.clip.without(source.absent[:, None]))
    return draft.reporting(remaining=[Remaining(fault) for fault in _gap_faults(gaps, source.names)])


def _relisted(draft: Draft[Points], source: Points, empty: Array) -> Steps[Draft[Points]]:
    """The draft with each fault that reaches into the `empty` samples replaced by those of what really changed."""
    from .methods.changes import list_changes  # with scipy, which the method has loaded by now

    kept = []
    overstated = np.zeros_like(empty)
    for fault in draft.report.faults:
        if fault.kind != DEPTH and empty[fault.where(source.names)].any():
            overstated[fault.where(source.names)] = True
        else:
            kept.append(fault)
    draft = draft.with_report(faults=kept)
    listed = yield from list_changes(replace(draft, clip=source), draft)
    changes = listed.report.faults[len(kept) :]
    return draft.reporting(
        faults=[fault for fault in changes if fault.kind != JITTER and overstated[fault.where(source.names)].any()]
    )


def _gap_faults(gaps: Array, names: tuple[str, ...]) -> list[Fault]:
    """A fault for each stretch in which all of `gaps` (frames, joints) is True, and for each other run of a joint's."""
    nobody = gaps.all(axis=1)
    stretches = [("", start, stop) for start, stop in runs(nobody)]
    stretches += [(names[joint], start, stop) for joint, start, stop in runs_by_column(gaps & ~nobody[:, None])]
    return [Fault("missing", bone, start, stop - 1, 0.0, "location") for bone, start, stop in stretches]


def _merged(source: Clip, repaired: Clip, free: Array) -> Steps[Clip]:
    """`repaired` where `free` (frames, bones) is True, and `source` elsewhere. A bone that both lack is at rest."""
    merged = yield from mixing.mix(source, repaired, free)
    return kinematics.at_rest_where_missing(merged) if isinstance(merged, Motion) else merged
