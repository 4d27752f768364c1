"""Telling where a human's hands pass through the body, and pushing them out if asked."""

from collections.abc import Sequence

import numpy as np

from ..clips import mixing
from ..clips.motion import Clip, Motion, Points
from ..draft import Draft
from ..ik import limb_paths, posing
from ..job import Fault, Job, RigFacts
from ..maths import tree
from ..maths.arrays import Array
from ..phrases import counted, short_list
from ..skeleton.limbs import Human, Limb
from ..steps import Progress, Steps
from . import capsules
from .capsules import Pass

GLANCES = 15  # a second, where passes are only told of
UNFIT = "Hands not pushed out: that needs a human's four limbs, seen and posed by their own keys"


def resolve(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    progress = Progress(gather=1, place=1)
    clip: Clip = draft.clip
    settings, person = draft.settings, draft.character.human
    if not person or _is_hindered(clip, person, job.hints.rig):
        return draft.reporting(notes=[UNFIT] * settings.hands_outside)
    step = 1 if settings.hands_outside else max(1, round(clip.fps / GLANCES))
    space, looked_at = limb_paths.LimbSpace(np.eye(3), draft.character.size), clip.take(slice(None, None, step))
    gathered = yield from progress.run("gather", limb_paths.gather_paths(looked_at, person.limbs, space))
    legs, arms = gathered[:2], gathered[2:]
    shape = capsules.around(legs, arms, *(_radii(clip, person, job.hints.rig) / space.size))
    passes = {limb: capsules.passes(arm, shape) for limb, arm in zip(person.arms, arms)}
    if not any(passes.values()):
        return draft
    if not settings.hands_outside:
        times = [((job.live.start + one.start * step) / clip.fps, limb.end) for limb in passes for one in passes[limb]]
        where = short_list([f"{clip.names[bone]} after {seconds:.1f} s" for seconds, bone in sorted(times)])
        return draft.reporting(notes=[f"Hands pass through the body {counted(len(times), 'time')}: {where}"])
    pushed = [capsules.push_out(arm, shape, clip.fps) for arm in arms]
    posed: Clip = yield from progress.run("place", posing.place(clip, person.arms, arms, pushed, space))
    changed = mixing.changed_samples(clip, posed)
    faults: list[Fault] = [fault for limb in passes for fault in _faults(clip, limb, passes[limb], changed)]
    return draft.with_posed_clip(posed).reporting(faults=faults)


def _faults(clip: Motion | Points, limb: Limb, passes: Sequence[Pass], changed: Array) -> list[Fault]:
    own = tree.descendants(clip.parents)[limb.middle] | (np.arange(len(clip.names)) == limb.top)
    others = tuple(clip.names[bone] for bone in np.flatnonzero(own & changed.any(axis=0)) if bone != limb.end)
    margin = capsules.margin(clip.fps)
    return [
        Fault(
            kind="collision",
            bone=clip.names[limb.end],
            start=max(0, start - margin),
            end=min(len(clip), stop + margin) - 1,
            size=100 * depth,
            channel="location",
            impact=float(depth * (stop - start) / clip.fps * own.mean()),
            others=others,
        )
        for start, stop, depth in passes
    ]


def _is_hindered(clip: Motion | Points, person: Human, rig: RigFacts) -> bool:
    found = person.limbs
    above = {clip.names[bone] for limb in found for bone in tree.lineage(clip.parents, limb.middle)}
    is_lost = clip.missing[:, [limb.joints[:3] for limb in found]].all(axis=0).any()
    return bool(above & rig.constrained or is_lost)


def _radii(clip: Motion | Points, person: Human, rig: RigFacts) -> Array:
    """Of the trunk and a thigh, by the mesh; 0 without one."""
    left, right, leg = (tree.lineage(clip.parents, limb.top) for limb in (*person.arms, person.legs[0]))
    parts = [bone for bone in left if bone in right and bone not in leg], [limb.top for limb in person.legs]
    known = ([rig.girths[name] for bone in bones if (name := clip.names[bone]) in rig.girths] for bones in parts)
    return np.array([np.median(girths or 0) for girths in known])
