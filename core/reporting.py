"""What the user is told: what changed, and what was left as it was."""

from dataclasses import replace

import numpy as np

from .clips import mixing
from .clips.motion import Clip, Points
from .job import Job, Result
from .phrases import counted, short_list


def of_what_stays(job: Job[Clip], result: Result[Clip]) -> Result[Clip]:
    """Adds the notes. `result` must be the method's own, as merging puts lost bones at rest."""
    notes: list[str] = [
        f"Kept a T-pose or dead frames at the {end} ({counted(frames, 'frame')})"
        for end, frames in zip(("start", "end"), job.dead_frames)
        if frames
    ]
    if lost := [job.whole.names[bone] for bone in np.flatnonzero(result.clip.missing.any(axis=0))]:
        notes.append(f"Never seen, so not rebuilt: {short_list(lost)}")
    return replace(result, notes=[*notes, *result.notes])


def of_changes(job: Job[Clip], result: Result[Clip]) -> Result[Clip]:
    """Adds what changed, and keeps only the faults that were mended, worst first."""
    if isinstance(job.whole, Points) and job.whole.absent is not None:
        result = replace(result, clip=result.clip.without(job.whole.absent[:, None]))
    changed = mixing.changed_samples(job.whole, result.clip)
    rebuilt = job.bad | job.whole.missing
    if result.rebuilt is not None:
        rebuilt |= result.rebuilt
    bones = {name: bone for bone, name in enumerate(job.whole.names)}
    faults = [
        fault
        for fault in sorted(result.faults, key=lambda fault: -fault.impact)
        # The first frame nearly always settles it, and there can be many thousands.
        if changed[fault.start, bones.get(fault.bone, 0)] or changed[fault.where(job.whole.names)].any()
    ]
    return replace(result, faults=faults, changed=changed, rebuilt=rebuilt & changed)
