"""The stages that tell the user what changed, and what was left as it was."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .clips import corrections, mixing, unfilled
from .clips.motion import Clip
from .draft import Draft
from .job import Fault, Job, Result
from .maths.arrays import Array
from .phrases import counted, short_list
from .steps import Steps


def note_what_stays(draft: Draft[Clip], job: Job[Clip]) -> Draft[Clip]:
    """Begin the notes with the dead frames that were kept, and the bones that could not be rebuilt.

    It comes straight after the method, because merging puts those bones at rest.
    """
    notes: list[str] = []
    for end, frames in zip(("start", "end"), job.dead_frames):
        if frames:
            notes.append(f"Kept a T-pose or dead frames at the {end} ({counted(frames, 'frame')})")
    not_rebuilt = draft.clip.missing.any(axis=0) & ~unfilled.stray_points(job.whole, job.bad)
    never_seen = [job.whole.names[bone] for bone in np.flatnonzero(not_rebuilt)]
    if never_seen:
        notes.append(f"Never seen, so not rebuilt: {short_list(never_seen)}")
    return draft.with_report(notes=[*notes, *draft.report.notes])


def result_of(draft: Draft[Clip], job: Job[Clip]) -> Steps[Result[Clip]]:
    """The finished `Result`. It lists only the faults whose samples really changed, worst first."""
    changed = mixing.changed_samples(job.whole, draft.clip)
    needs_keys = job.bad | job.whole.missing
    if draft.needs_keys is not None:
        needs_keys |= draft.needs_keys
    report = draft.report
    proposed, remaining = yield from _what_remains(draft, job)
    unplaced = None
    if placement := draft.placement:
        unplaced = yield from mixing.mix(
            draft.clip, placement.unplaced, np.broadcast_to(placement.bones, changed.shape)
        )
    return Result(
        clip=draft.clip,
        faults=_worst_first(_with_a_change(report.faults, changed, job.whole.names)),
        jitter=report.jitter,
        notes=report.notes,
        figures=report.figures,
        changed=changed,
        rebuilt=needs_keys & changed,
        contacts=report.contacts,
        remaining=_worst_first(remaining),
        proposed=proposed,
        unplaced=unplaced,
    )


def _what_remains(draft: Draft[Clip], job: Job[Clip]) -> Steps[tuple[Clip | None, list[Fault]]]:
    """The draft's clip with every known repair of the remaining faults made, if there is any; and those faults.

    Each repair must work alone, so of two that overlap only the worse fault's is kept. A doubt about samples that the
    user has protected is settled, and is not listed.
    """
    pointed_out, doubts = [], []
    is_taken = np.zeros_like(job.free)
    for fault, correction in sorted(draft.report.remaining, key=lambda entry: -entry.fault.impact):
        samples = fault.where(job.whole.names)
        if correction is None or is_taken[samples].any():
            pointed_out.append(replace(fault, has_repair=False))
        else:
            doubts.append((fault, correction))
            is_taken[samples] = True
    if not doubts:
        return None, pointed_out
    all_made = corrections.corrected(draft.clip, [correction for _, correction in doubts])
    proposed = yield from mixing.mix(draft.clip, all_made, job.free)
    changed = mixing.changed_samples(draft.clip, proposed)
    doubtful = _with_a_change([fault for fault, _ in doubts], changed, job.whole.names)
    return proposed if doubtful else None, pointed_out + doubtful


def _worst_first(faults: Sequence[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: -fault.impact)


def _with_a_change(faults: Sequence[Fault], changed: Array, names: tuple[str, ...]) -> list[Fault]:
    """Those of the faults that cover a sample marked in `changed` (frames, bones)."""
    bones = {name: bone for bone, name in enumerate(names)}
    # A look at the first frame nearly always settles it, which saves time on many thousands of faults.
    return [
        fault for fault in faults if changed[fault.start, bones.get(fault.bone, 0)] or changed[fault.where(names)].any()
    ]
