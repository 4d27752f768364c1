"""Reduce Keys, from objects to trials. No key or action changes until all the work is done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import bpy
from bpy.types import Action, Object, Scene

from ...core.clips.keyed import Reduction, Saving
from ...core.errors import NothingToClean
from ...core.steps import Progress, Steps, finish, run_each, run_part
from ..keys import edits, rig, thinning
from ..keys.thinning import Curves
from ..state import VERSION, state_of
from . import marks, patch, remixing, results, review, solving, takes, trial
from .solving import Subject


@dataclass(frozen=True, eq=False)
class Plan:
    subject: Subject
    curves: Curves
    reduction: Reduction
    notes: Sequence[str]


def reduce(objects: Sequence[Object], scene: Scene, tolerance: float) -> Steps[str]:
    """Returns what happened, in a sentence."""
    progress = Progress(blend=1, plan=17, write=2)
    results.prepare(objects)
    stale = [obj for obj in objects if takes.review_of(obj).is_stale]
    yield from progress.run("blend", run_each([remixing.remix(obj, scene) for obj in stale]))
    plans = yield from progress.run(
        "plan", _plans([one for obj in objects for one in _subjects(obj)], scene, tolerance)
    )
    made = yield from progress.run("write", _make_results(plans))
    saving = Saving(
        sum(thinning.count(plan.subject.source, plan.subject.slot) for plan in plans),
        sum(thinning.count(made[plan] or plan.subject.source, plan.subject.slot) for plan in plans),
        max(plan.reduction.millimetres for plan in plans),
        [name for plan in plans for name in plan.curves.left],
    )
    notes = []
    for obj in dict.fromkeys(plan.subject.obj for plan in plans):
        notes += _show(obj, {plan: result for plan, result in made.items() if plan.subject.obj == obj}, saving)
    return ". ".join(dict.fromkeys([saving.summary, *notes]))


def _subjects(obj: Object) -> list[Subject]:
    """A Clean's result is what gets reduced, but an earlier reduction is only replaced."""
    found = []
    for owner in takes.owners(obj):
        source, slot = takes.source_and_slot(owner)
        is_cleaned = takes.is_open(owner) and not takes.is_reduced(obj)
        found.append(Subject(obj, owner, takes.trial_of(owner).result if is_cleaned else source, slot))
    return found


def _plans(subjects: Sequence[Subject], scene: Scene, tolerance: float) -> Steps[list[Plan]]:
    plans = []
    for index, subject in enumerate(subjects):
        try:
            plans.append((yield from run_part(_plan(subject, scene, tolerance), index, len(subjects))))
        except NothingToClean:
            continue
    if not plans:
        raise NothingToClean("Nothing to reduce: no rotation, location or shape key is animated over time")
    return plans


def _plan(subject: Subject, scene: Scene, tolerance: float) -> Steps[Plan]:
    from ...core.edit import reduction  # with scipy, on first use

    progress, owner, marked = Progress(read=1, reduce=9), subject.owner, takes.source_and_slot(subject.owner)[0]
    take = yield from progress.run("read", solving.read(subject, scene))
    take = replace(take, motion=replace(take.motion, fps=marks.rate_of(subject.obj, marked) or take.motion.fps))
    curves = Curves(
        take, owner, subject.source, subject.slot, None if rig.is_rig(owner) else solving.size_of(owner, scene)
    )
    protected = marks.hints(subject.obj, marked, take).protected
    found = yield from progress.run("reduce", reduction.reduce(curves.keyed, tolerance, protected))
    return Plan(subject, curves, found, subject.notes(take.channels))


def _make_results(plans: Sequence[Plan]) -> Steps[dict[Plan, Action | None]]:
    """None for a plan that saves no keys, unless it shares its action with one that does."""
    copies: dict[Plan, Action] = {}
    with results.copying() as copy_for:
        for index, plan in enumerate(plans):
            copy, slot = copy_for(plan.subject), plan.subject.slot
            yield from run_part(plan.curves.write(copy, plan.reduction), index, len(plans))
            patch.save(copy, slot, patch.Patch({}, {}, finish(edits.digest(copy, slot, {})), edits.shape(copy, slot)))
            copies[plan] = copy
    useful = {copy for plan, copy in copies.items() if _gain(plan.subject, copy) > 0}
    made = {plan: copy if copy in useful else None for plan, copy in copies.items()}
    bpy.data.batch_remove(set(copies.values()) - useful)
    return made


def _gain(subject: Subject, result: Action) -> int:
    return thinning.count(subject.source, subject.slot) - thinning.count(result, subject.slot)


def _show(obj: Object, made: dict[Plan, Action | None], saving: Saving) -> list[str]:
    notes = ["The Clean was kept, and Revert goes back to it"] * bool(takes.on_trial(obj) and not takes.is_reduced(obj))
    if not takes.is_reduced(obj):
        trial.keep(obj)
    controls = takes.review_of(obj)
    for plan, result in made.items():
        notes += [*results.put_on_trial(plan.subject, controls, result, trial.REDUCED), *plan.notes]
    notes += saving.notes
    review.clear(controls)
    controls.summary, controls.notes = saving.summary, "\n".join(dict.fromkeys(notes))
    controls.is_analysis, controls.is_reduction, state_of(obj).version = False, True, VERSION
    return notes
