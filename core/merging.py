"""The stages that put a repair back into the clip that it came from."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .clips import kinematics, loops, mixing
from .clips.motion import Clip, Motion
from .draft import Draft, Remaining
from .job import Contact, Fault, Job
from .maths.arrays import Array
from .steps import Steps

Stretch = TypeVar("Stretch", Fault, Contact)


def restore_protected(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """Put the source's protected samples back if IK is to follow, as it must solve around them as they will end up."""
    settings = draft.settings
    if not (settings.lock_feet or settings.ground or settings.hands_outside):
        return draft
    return draft.with_clip((yield from _merged(job.source, draft.clip, job.free[job.live])))


def close_loop(draft: Draft[Clip], job: Job[Clip]) -> Draft[Clip]:
    """Ease the repair's two ends together if the source is a motion that loops."""
    if isinstance(job.source, Motion):
        return replace(draft, clip=loops.keep_closed(job.source, draft.clip))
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
    """Give every sample that is protected, locked or dead its value in the source again."""
    merged = yield from _merged(job.whole, draft.clip, job.free)
    if job.whole.absent is not None:
        merged = merged.without(job.whole.absent[:, None])
    return replace(draft, clip=merged)


def _merged(source: Clip, repaired: Clip, free: Array) -> Steps[Clip]:
    """`repaired` where `free` (frames, bones) is True, and `source` elsewhere. A bone that both lack is at rest."""
    merged = yield from mixing.mix(source, repaired, free)
    return kinematics.at_rest_where_missing(merged) if isinstance(merged, Motion) else merged
