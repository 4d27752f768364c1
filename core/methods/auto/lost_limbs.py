"""Handing what the clip itself cannot tell to the learned prior, where the skeleton fits one."""

from dataclasses import replace

import numpy as np

from ...clips import mixing
from ...clips.motion import Clip, Motion
from ...job import Fault, Hints, Result
from ...models.priors.mapping import DoesNotFit
from ...settings import Settings
from ...steps import Progress, Steps
from .. import run

# Seconds. In shorter gaps the clip's own frames predict better; see "gaps" in the benchmark.
LONG_GAP = 2.5


def rebuild(result: Result[Clip], settings: Settings, hints: Hints) -> Steps[Result[Clip]]:
    clip, progress = result.clip, Progress(latent=9, mix=1)
    lost = np.zeros((len(clip), len(clip.names)), bool)
    for fault in result.faults:
        is_gap = fault.kind in ("missing", "dropout") and fault.end - fault.start >= LONG_GAP * clip.fps
        if is_gap and fault.bone and (fault.channel == "rotation" or not isinstance(clip, Motion)):
            lost[fault.start : fault.end + 1, clip.names.index(fault.bone)] = True
    lost[:, clip.parents < 0] = False
    if not (lost.any() or clip.missing.any()):
        return result
    try:
        work = run(clip.without(lost), replace(settings, method="latent"), hints)
        learned: Result[Clip] = yield from progress.run("latent", work)
    except DoesNotFit:
        return result
    # Bones that the prior does not know keep what they had.
    share = np.isin(clip.names, [fault.bone for fault in learned.faults]) | np.zeros_like(lost)
    whole_take: list[Fault] = [fault for fault in learned.faults if clip.missing[:, clip.names.index(fault.bone)].all()]
    mixed = yield from progress.run("mix", mixing.mix(clip, learned.clip, share))
    return replace(result, clip=mixed, faults=[*result.faults, *whole_take], notes=[*result.notes, *learned.notes])
