"""Clean and Analyse, from objects to trials. Nothing in the file changes until all the work is done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Action, Context, Object, Scene

from ...core.body import markers
from ...core.clips import mixing, timeline
from ...core.clips.motion import Motion
from ...core.errors import RecoveryError
from ...core.job import Hints, Result
from ...core.maths.arrays import Array
from ...core.recover import recover
from ...core.settings import Settings
from ...core.steps import Stages, Steps, each, finish, part
from ..keys import actions, reading
from ..keys.channels import channels
from . import review, trial

RANGE_FADE = 0.1  # seconds


@dataclass(frozen=True)
class Scope:
    only_selected: bool = False
    frames: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    obj: Object
    take: reading.Take
    result: Result[Motion]
    fenced: Array  # bones with keys that are protected or out of scope


def targets(context: Context) -> list[Object]:
    """The active object and the other selected ones of its kind that are animated."""
    first = context.active_object
    if not first or first.type not in ("ARMATURE", "EMPTY"):
        return []
    others = [
        obj for obj in context.selected_objects if obj.type == first.type and obj != first and actions.active(obj)
    ]
    return [first, *others] if actions.active(first) or not others else others


def clean(
    objects: Sequence[Object], scene: Scene, settings: Settings, scope: Scope, *, write: bool = True
) -> Steps[str]:
    """Returns what happened, in a sentence."""
    for obj in objects:
        actions.require_editable(obj)
    stages = Stages(solve=17, write=3 if write else 0)
    if objects[0].type == "EMPTY":
        solving = _solve_empties(objects, scene, settings, scope)
    else:
        solving = each([_solve(obj, scene, settings, scope) for obj in objects])
    outcomes = yield from stages.run("solve", solving)
    made = yield from stages.run("write", _make_actions(outcomes if write else []))

    verb = "mended" if write else "found"
    for index, outcome in enumerate(outcomes):
        obj, result = outcome.obj, outcome.result
        trial.begin(obj, *trial.source_and_slot(obj))
        review.store(obj, list(result.faults), outcome.take.frames, result.summary(verb), list(result.notes))
        if write:
            trial.show(obj, made[index])
            if trial.is_blended(obj):
                trial.request_remix(obj, scene)
    lines = [". ".join([outcome.result.summary(verb), *outcome.result.notes]) for outcome in outcomes]
    return (
        lines[0]
        if len(lines) == 1 or objects[0].type == "EMPTY"
        else " | ".join(f"{o.name}: {line}" for o, line in zip(objects, lines))
    )


def _make_actions(outcomes: Sequence[Outcome]) -> Steps[list[Action]]:
    """All of them, or none if the work is abandoned."""
    made: list[Action] = []
    try:
        for index, outcome in enumerate(outcomes):
            obj, result = outcome.obj, outcome.result
            assert result.rebuilt is not None
            making = trial.make(*trial.source_and_slot(obj), outcome.take, result.clip, result.rebuilt, outcome.fenced)
            made.append((yield from part(making, index, len(outcomes))))
    except BaseException:
        bpy.data.batch_remove(made)
        raise
    return made


def _solve(obj: Object, scene: Scene, settings: Settings, scope: Scope) -> Steps[Outcome]:
    stages = Stages(read=5, recover=44, fade=1)
    take = yield from stages.run("read", reading.read(obj, *trial.source_and_slot(obj), reading.scene_rate(scene)))
    hints, notes = review.hints(obj, take)
    share = _share(take, scope, settings)
    if scope.only_selected:
        if not (chosen := actions.selected_bones(obj)):
            raise RecoveryError(f"{obj.name} has no bones selected, and the scope is Only Selected Bones")
        share = share * np.isin(take.motion.names, chosen)
    protected = hints.protected | (share == 0)
    result = yield from stages.run("recover", recover(take.motion, settings, replace(hints, protected=protected)))
    if scope.frames:
        faded = yield from stages.run("fade", mixing.mix(take.motion, result.clip, _spare_faults(share, result)))
        result = replace(result, clip=faded)
    result = replace(result, notes=[*result.notes, *notes, *reading.overrides(obj, take)])
    return Outcome(obj, take, result, protected.any(axis=0))


def _share(take: reading.Take, scope: Scope, settings: Settings) -> Array:
    share = np.ones((len(take.frames), len(take.motion.names)), np.float32)
    if scope.frames:
        fade = RANGE_FADE * (settings.fps or take.motion.fps) * timeline.spacing(take.frames)
        share *= timeline.range_share(take.frames, *scope.frames, fade)[:, None]
        if not share.any():
            raise RecoveryError("No keys lie in the frame range {} to {}".format(*scope.frames))
    return share


def _spare_faults(share: Array, result: Result[Motion]) -> Array:
    """Soft edges hide the seam of smoothing. A spike near an edge must still go entirely."""
    share, names = share.copy(), result.clip.names
    for fault in result.faults:
        where = slice(fault.start, fault.end + 1), names.index(fault.bone) if fault.bone else slice(None)
        if share[where].all():
            share[where] = 1
    return share


def _solve_empties(objects: Sequence[Object], scene: Scene, settings: Settings, scope: Scope) -> Steps[list[Outcome]]:
    """Empties are the joints of one body, so they are cleaned together."""
    stages = Stages(frames=1, read=1, recover=18)
    sources = [(obj, *trial.source_and_slot(obj)) for obj in objects]
    frames = yield from stages.run("frames", reading.key_frames([c for source in sources for c in channels(*source)]))
    rate = reading.scene_rate(scene)
    takes = yield from stages.run("read", each([reading.read(*source, rate, frames) for source in sources]))
    share = _share(takes[0], scope, settings)
    marked = [review.hints(obj, take)[0] for obj, take in zip(objects, takes)]
    hints = Hints(
        bad=np.hstack([np.asarray(h.bad) for h in marked]),
        protected=np.hstack([h.protected | (share == 0) for h in marked]),
    )
    names = [obj.name for obj in objects]
    points = markers.from_tracks(names, [take.motion for take in takes])
    whole = yield from stages.run("recover", recover(points, settings, hints))
    outcomes = []
    for index, (obj, take) in enumerate(zip(objects, takes)):
        one = slice(index, index + 1)
        assert whole.changed is not None and whole.rebuilt is not None
        moved = replace(
            take.motion,
            translations=np.where(whole.changed[:, one, None], whole.positions[:, one], take.motion.translations),
        )
        result = Result(
            finish(mixing.mix(take.motion, moved, share)),
            whole.faults,
            whole.jitter,
            whole.notes,
            changed=whole.changed,
            rebuilt=whole.rebuilt[:, one],
        )
        outcomes.append(Outcome(obj, take, result, np.ones(1, bool)))
    return outcomes
