"""Clean, Clean All Actions and Analyse, from objects to trials. No key or action changes until all the work is done."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import bpy
from bpy.types import Action, Object, Scene

from ...core.errors import NothingToClean, RecoveryError
from ...core.maths.arrays import Array
from ...core.phrases import counted
from ...core.settings import Settings
from ...core.steps import Progress, Steps, run_each, run_part
from ..keys import actions, edits, placing, writing
from ..keys.actions import CurveId
from ..state import VERSION, Review, state_of
from . import patch, remixing, renames, results, review, shares, solving, takes, trial
from .solving import Repair, Scope, Subject


@dataclass(frozen=True, eq=False)
class Outcome:
    repair: Repair
    keys: dict[CurveId, Array] = field(default_factory=dict)  # those that change, until they are in the result
    notes: Sequence[str] = ()
    result: Action | None = None  # None if no key changes


def clean(objects: Sequence[Object], scene: Scene, settings: Settings, scope: Scope) -> Steps[str]:
    """Returns what happened, in a sentence."""
    progress = Progress(solve=9, write=1)
    outcomes, skipped = yield from progress.run("solve", _new_keys(_subjects(objects), scene, settings, scope))
    if settings.method == "latent" and not (outcomes := [one for one in outcomes if not _is_idle(one.repair)]):
        return "Latent rebuilds only what is lost or marked Bad, and nothing is. The result stays as it was"
    outcomes = yield from progress.run("write", _make_results(outcomes))
    told = {obj: _show(obj, takes.review_of(obj), some, scene, "mended") for obj, some in _by_object(outcomes).items()}
    for obj in told:
        if shares.is_blended(takes.review_of(obj)):
            remixing.request(obj, scene)
    return _message(told, skipped)


def _is_idle(repair: Repair) -> bool:
    return takes.is_open(repair.subject.owner) and not any(finding.result.faults for finding in repair.findings)


def analyse(objects: Sequence[Object], scene: Scene, settings: Settings, scope: Scope) -> Steps[str]:
    repairs, skipped = yield from _solve(_subjects(objects), scene, settings, scope)
    told = {}
    for obj, outcomes in _by_object(map(Outcome, repairs)).items():
        if takes.on_trial(obj):
            found = review.summary(obj, [each for one in outcomes for each in one.repair.findings], "found")
            told[obj] = f"In the source: {found}. The list stays that of the result"
        else:
            told[obj] = _show(obj, takes.review_of(obj), outcomes, scene, "found")
    return _message(told, skipped)


def clean_all(obj: Object, scene: Scene, settings: Settings, scope: Scope) -> Steps[str]:
    """Opens a trial for each of a rig's actions, but for those whose result was kept."""
    progress, state = Progress(solve=9, write=1), state_of(obj)
    actions.require_editable(obj, obj.name)
    renames.follow(obj)
    on_trial = {record.source: record.result for record in takes.records(obj)}
    subjects = [
        Subject(obj, obj, action, slot)
        for action, slot in actions.playable_by(obj).items()
        if action in on_trial or not (action in on_trial.values() or f"{action.name} cleaned" in bpy.data.actions)
    ]
    if not subjects:
        raise NothingToClean(f"No action animates the bones of {obj.name}")
    outcomes, skipped = yield from progress.run("solve", _new_keys(subjects, scene, settings, scope))
    outcomes = yield from progress.run("write", _make_results(outcomes))
    for outcome in outcomes:
        _show(obj, _listed(obj, outcome.repair.subject), [outcome], scene, "mended")
    if shares.is_blended(takes.review_of(obj)):
        remixing.request(obj, scene)
    trial.point_at_current(obj)
    changed = sum(bool(outcome.result) for outcome in outcomes)
    state.summary, state.notes = f"{changed} of {counted(len(subjects), 'action')} mended", "\n".join(skipped)
    return ". ".join([state.summary, *skipped])


def _listed(obj: Object, subject: Subject) -> Review:
    """The list's row for a take. Its trial moves there, at full strength unless it is the one in use."""
    state = state_of(obj)
    row = next((row for row in state.results if row.source == subject.source), None) or state.results.add()
    if state.source == subject.source:
        row.source, row.result, row.full, row.slot = state.source, state.result, state.full, state.slot
        state.source = state.result = state.full = None
        review.clear(state)
    if takes.review_of(obj) != row:
        review.clear(row)
    row.name = subject.source.name
    return row


def _subjects(objects: Sequence[Object]) -> list[Subject]:
    results.prepare(objects)
    return [Subject(obj, owner, *takes.source_and_slot(owner)) for obj in objects for owner in takes.owners(obj)]


def _solve(
    subjects: Sequence[Subject], scene: Scene, settings: Settings, scope: Scope
) -> Steps[tuple[list[Repair], list[str]]]:
    """Also gives the reasons for which some were skipped. If all were, that is an error."""
    empties = [subject for subject in subjects if solving.is_marker(subject)]
    groups = [[subject] for subject in subjects if subject not in empties] + [empties] * bool(empties)
    repairs: list[Repair] = []
    errors: dict[str, RecoveryError] = {}
    for index, group in enumerate(groups):
        if group is empties:
            work = solving.solve_markers(group, scene, settings, scope)
        else:
            work = run_each([solving.solve(group[0], scene, settings, scope)])
        try:
            repairs += yield from run_part(work, index, len(groups))
        except NothingToClean as error:
            errors[group[0].source.name] = error
    if not repairs:
        raise next(iter(errors.values()))
    return repairs, [f"Skipped {name}: {error}" for name, error in errors.items()]


def _new_keys(
    subjects: Sequence[Subject], scene: Scene, settings: Settings, scope: Scope
) -> Steps[tuple[list[Outcome], list[str]]]:
    """As `_solve`, but with keys in place of the motions, whose memory is needed for the new actions."""
    progress = Progress(solve=17, keys=1)
    repairs, skipped = yield from progress.run("solve", _solve(subjects, scene, settings, scope))
    return (yield from progress.run("keys", run_each([_keys_for(repair) for repair in repairs]))), skipped


def _keys_for(repair: Repair) -> Steps[Outcome]:
    written = yield from writing.keys_for(repair.take, repair.motion, repair.rebuilt, repair.fixed)
    return Outcome(repair.without_motion(), written.keys, written.notes)


def _make_results(outcomes: Sequence[Outcome]) -> Steps[list[Outcome]]:
    with results.copying() as copy_for:
        return (yield from run_each([_with_result(outcome, copy_for) for outcome in outcomes]))


def _with_result(outcome: Outcome, copy_for: Callable[[Subject], Action]) -> Steps[Outcome]:
    if not (keys := outcome.keys):
        return Outcome(outcome.repair)
    progress, subject, channels = Progress(put=5, seal=1), outcome.repair.subject, outcome.repair.take.channels
    result = copy_for(subject)
    yield from progress.run("put", placing.fill(result, subject.slot, channels, keys))
    read = {name: own for one in channels for name, own in zip(one.ids, one.keys) if own is not None}
    digest = yield from progress.run("seal", edits.digest(result, subject.slot, read | keys))
    patch.save(result, subject.slot, patch.Patch(keys, keys, digest))
    return replace(outcome, keys={}, result=result)


def _by_object(outcomes: Iterable[Outcome]) -> dict[Object, list[Outcome]]:
    found: dict[Object, list[Outcome]] = {}
    for outcome in outcomes:
        found.setdefault(outcome.repair.subject.obj, []).append(outcome)
    return found


def _show(obj: Object, controls: Review, outcomes: Sequence[Outcome], scene: Scene, verb: str) -> str:
    findings = [finding for outcome in outcomes for finding in outcome.repair.findings]
    notes = [note for finding in findings for note in finding.result.notes]
    for outcome in outcomes:
        subject = outcome.repair.subject
        notes += results.put_on_trial(subject, controls, outcome.result, trial.CLEANED)
        notes += [*outcome.notes, *subject.notes(outcome.repair.take.channels)]
    notes = list(dict.fromkeys(notes))
    review.store(obj, controls, findings, notes, verb, outcomes[0].repair.sharers)
    controls.basis = review.basis(obj, [outcome.repair.subject.source for outcome in outcomes], scene)
    controls.is_stale = controls.is_reduction = False
    controls.is_analysis, state_of(obj).version = verb == "found", VERSION
    return ". ".join([controls.summary, *notes])


def _message(told: dict[Object, str], skipped: Sequence[str]) -> str:
    """Empties that were cleaned together have the same to say."""
    lines = {line: obj.name for obj, line in reversed(told.items())}
    named = list(lines) if len(lines) == 1 else [f"{name}: {line}" for line, name in reversed(lines.items())]
    return " | ".join([*named, *skipped])
