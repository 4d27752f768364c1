"""Putting a method's result back into the clip that it came from."""

from dataclasses import replace

import numpy as np

from .clips import kinematics, loops, mixing
from .clips.motion import Clip, Motion
from .job import Job, Result
from .maths.arrays import Array
from .steps import Steps


def into(clip: Clip, free: Array, result: Result[Clip]) -> Steps[Result[Clip]]:
    """The result where `free` (frames, bones) allows it, and `clip` elsewhere."""
    merged = yield from mixing.mix(clip, result.clip, free)
    return replace(result, clip=kinematics.at_rest_where_missing(merged) if isinstance(merged, Motion) else merged)


def with_loop_closed(job: Job[Clip], result: Result[Clip]) -> Result[Clip]:
    if isinstance(job.source, Motion):
        return replace(result, clip=loops.keep_closed(job.source, result.clip))
    return result


def at_full_length(job: Job[Clip], result: Result[Clip]) -> Result[Clip]:
    """The result in the whole clip's frames. It holds still over the dead ones, in case those have gaps."""
    before, after = job.dead_frames
    if not before + after:
        return result
    return replace(
        result,
        clip=result.clip.take(np.pad(np.arange(len(result.clip)), (before, after), mode="edge")),
        faults=[replace(fault, start=fault.start + before, end=fault.end + before) for fault in result.faults],
        contacts=[replace(held, start=held.start + before, end=held.end + before) for held in result.contacts],
        rebuilt=None if result.rebuilt is None else np.pad(result.rebuilt, [(before, after), (0, 0)]),
    )
