"""The trial: a cleaned action that stands in for its source until it is kept, reverted or cleaned again."""

import re

import bpy
from bpy.types import Action, Object

from ...core.steps import finish
from ..keys import actions, edits, strips
from ..keys.actions import Owner
from ..state import ListedResult, Review, Trial, drop, state_of
from . import marks, patch, renames, review, takes

FULL_NAME = 60  # bytes from which Blender may have cut a name short
ENDINGS = CLEANED, REDUCED = "cleaned", "reduced"  # of a result's name


def play(owner: Owner, trial: Trial, action: Action) -> None:
    """Put `action` wherever the trial's source or result plays."""
    is_current = takes.trial_of(owner) == trial and takes.is_reviewed(owner)
    # A strip whose action was deleted stays, empty.
    old = {trial.source, trial.result} - ({None} if takes.shown(owner) else set())
    actions.swap(owner, old, action, trial.slot)
    if is_current and not actions.active(owner) and action not in [s.action for s in strips.of(owner, audible=True)]:
        actions.assign(owner, action, trial.slot)


def copy_of(source: Action) -> Action:
    copy = source.copy()
    copy.use_fake_user = False
    patch.forget(copy, "")
    return copy


def begin(obj: Object, owner: Owner, trial: Trial, source: Action, slot: str) -> None:
    """Make `source` the take under review. A trial of another take counts as kept."""
    if trial.source != source and (trial.source or trial.result):
        _accept(obj, owner, trial)
        if isinstance(trial, Review):
            review.clear(trial)
    if obj.override_library:  # or Blender may drop the changes when the library is reloaded
        obj.override_library.is_system_override = False
    trial.source, trial.slot = source, slot


def replace_result(obj: Object, owner: Owner, trial: Trial, result: Action | None, ending: str = CLEANED) -> list[str]:
    """Play `result`, or else the source, in place of the last one. Returns notes on edits that were set aside."""
    old, hidden = trial.result, trial.full
    if old or result:
        protect(trial.source)
    play(owner, trial, result or trial.source)
    trial.result, trial.full = result, None
    discard(hidden)
    name, notes = f"{trial.source.name} {ending}", []
    is_ours = old and any(_is_given(old.name, f"{trial.source.name} {each}") for each in ENDINGS)
    if old and holds_edits(old, trial.source, trial.slot):
        marks.hand_on(obj, trial.source, old)
        set_aside(old, trial.slot, f"{trial.source.name} edited" if is_ours else old.name)
        notes = [f'Your edits stay in the action "{old.name}"']
    elif old and not old.users:
        name = name if is_ours else old.name
        discard(old)
    if result:
        result.name = name
    return notes


def _is_given(name: str, given: str) -> bool:
    """As opposed to one that the user chose."""
    stem = re.sub(r"\.\d{3}$", "", name)
    return stem == given or (len(name.encode()) >= FULL_NAME and given.startswith(stem))


def holds_edits(result: Action, source: Action, slot: str) -> bool:
    known = patch.load(result, slot)
    if not known or known.digest != finish(edits.digest(result, slot, {})):
        return True
    return edits.is_reshaped(result, source, slot) if known.shape is None else known.shape != edits.shape(result, slot)


def set_aside(action: Action, slot: str, name: str) -> None:
    action.name = name
    patch.forget(action, slot)
    protect(action)


def keep(obj: Object, listed: ListedResult | None = None) -> None:
    """Accept the object's trial, or one of its `listed` ones."""
    renames.follow(obj)
    controls = listed or takes.review_of(obj)
    for owner, trial in takes.trials(obj, controls):
        _accept(obj, owner, trial)
    _close(obj, controls)


def revert(obj: Object, listed: ListedResult | None = None) -> list[str]:
    renames.follow(obj)
    controls, notes = listed or takes.review_of(obj), []
    for owner, trial in takes.trials(obj, controls):
        notes += replace_result(obj, owner, trial, None)
        trial.source = None
    _close(obj, controls)
    return notes


def _accept(obj: Object, owner: Owner, trial: Trial) -> None:
    play(owner, trial, trial.result or trial.source)
    if trial.result:
        protect(trial.result)
        patch.forget(trial.result, trial.slot)
        marks.hand_on(obj, trial.source, trial.result)
    hidden, trial.source, trial.result, trial.full = trial.full, None, None, None
    discard(hidden)


def _close(obj: Object, controls: Review) -> None:
    review.clear(controls)
    state = state_of(obj)
    state.comparing = False
    drop(state.results, lambda row: row == controls)
    point_at_current(obj)


def point_at_current(obj: Object) -> None:
    """In the list of results."""
    rows, current = state_of(obj).results[:], takes.review_of(obj)
    with review.paused():
        state_of(obj).result_index = rows.index(current) if current in rows else -1


def protect(action: Action) -> None:
    """Blender does not save an action that nothing uses."""
    if not action.library:
        action.use_fake_user = True


def discard(action: Action | None) -> None:
    if action and not action.users:
        bpy.data.actions.remove(action)
