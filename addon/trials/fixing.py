"""Fix Here: mending a few bones around one frame, as an edit of the action as it stands."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Object, Scene

from ...core.clips import mixing, timeline
from ...core.clips.motion import Motion
from ...core.errors import RecoveryError
from ...core.job import Hints, Result
from ...core.maths.arrays import Array
from ...core.phrases import short_list
from ...core.settings import Settings
from ...core.steps import Progress, Steps, finish
from ..keys import actions, placing, strips, writing
from . import marks, patch, renames, solving, takes, trial
from .solving import Subject

AROUND, NEAR, BRIDGED = 5, 0.1, 0.07  # seconds to each side: looked at; in which a fault is meant; else rebuilt
KEEN = 1.5  # times the sensitivity, since the user has seen something


def fix(obj: Object, joints: Sequence[str], scene: Scene, settings: Settings) -> Steps[str]:
    """Mends the faults that touch the current frame, whole. If none is found, the nearest frames are rebuilt."""
    progress, owner = Progress(read=3, mend=6, keys=1), takes.owner_of(obj, joints[0])
    actions.require_editable(owner, obj.name)
    renames.follow(obj)
    subject = Subject(obj, owner, *takes.source_and_slot(owner))
    standing = takes.trial_of(owner).result if takes.is_open(owner) else subject.source
    take = yield from progress.run("read", solving.read(replace(subject, source=standing), scene))
    frame = strips.to_action(takes.strip_of(owner), np.array(scene.frame_current_final))
    fps = solving.with_own_rate(subject, settings).fps or take.motion.fps
    apart = np.abs(take.frames - frame) / timeline.spacing(take.frames)  # in samples
    if apart.min() > 1:
        raise RecoveryError(f"The take has no keys around frame {scene.frame_current}")
    told, seen = marks.hints(obj, subject.source, take), apart <= max(AROUND * fps, 30)
    assert told.protected is not None
    free = ~told.protected & np.isin(take.motion.names, joints) & seen[:, None]
    settings = Settings(sensitivity=min(KEEN * settings.sensitivity, 10), smoothing=0, fps=fps)
    work = _mend(subject, take.motion.take(seen), scene, settings, free[seen], (apart[seen] - apart.min()) / fps)
    result, meant, verb = yield from progress.run("mend", work)

    share, rebuilt = np.zeros((2, *free.shape), bool)
    share[seen], rebuilt[seen] = meant, result.rebuilt
    mended = result.clip.take(np.maximum(np.cumsum(seen) - 1, 0))
    motion = finish(mixing.mix(take.motion, mended, share))
    changed = mixing.changed_samples(take.motion, motion)
    fixed = told.protected | ~changed.any(axis=0)
    written = yield from progress.run("keys", writing.keys_for(take, motion, rebuilt & share, fixed))
    if not written.keys:
        return f"Nothing to change here on {short_list(joints)}: the keys are smooth already, protected or locked"
    if not takes.is_open(owner):
        trial.begin(obj, owner, takes.trial_of(owner), subject.source, subject.slot)
        trial.replace_result(obj, owner, takes.trial_of(owner), trial.copy_of(subject.source))
        patch.save(takes.trial_of(owner).result, subject.slot, patch.Patch({}, {}, None))
    stored = takes.trial_of(owner)
    trial.play(owner, stored, stored.result)
    finish(placing.fill(stored.result, subject.slot, take.channels, written.keys))
    stored.result.update_tag()
    names = [name for name, hit in zip(take.motion.names, changed.any(axis=0)) if hit]
    first, last = sorted(strips.to_scene(takes.strip_of(owner), take.frames[changed.any(axis=1)][[0, -1]]))
    return f"{verb} {short_list(names)} at frame {first:.0f}" + f" to {last:.0f}" * (round(first) < round(last))


def _mend(
    subject: Subject, motion: Motion, scene: Scene, settings: Settings, free: Array, seconds_away: Array
) -> Steps[tuple[Result[Motion], Array, str]]:
    """A result, which of its samples (frames, bones) are meant, and the word for what was done."""
    progress, meant = Progress(find=1, bridge=1), np.zeros_like(free)
    result = yield from progress.run("find", solving.repair(subject, motion, scene, settings, Hints(protected=~free)))
    for fault in result.faults:
        if seconds_away[fault.start : fault.end + 1].min() <= NEAR:
            meant[fault.where(motion.names)] = True
    if (meant & free).any():
        return result, meant & free, "Mended"
    meant = free & (seconds_away <= BRIDGED)[:, None]
    hints = Hints(bad=meant, protected=~meant)
    return (
        (yield from progress.run("bridge", solving.repair(subject, motion, scene, settings, hints))),
        meant,
        "Rebuilt",
    )
