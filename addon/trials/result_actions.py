"""What Clean and Reduce Keys share: checking the objects, making the result actions, and putting those on trial."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import bpy
from bpy.types import Action, Key, Object

from ..keys import actions
from ..state.objects import Review, Trial
from . import bone_renames, patch, takes, trial
from .subjects import Subject


def prepare_objects(objects: Sequence[Object]) -> None:
    """Raise unless each object's action can be replaced, and bring what is stored up to date with renamed bones."""
    for obj in objects:
        for owner in (obj, *takes.animated_owners(obj)):
            actions.require_editable(owner, obj.name)
        bone_renames.apply_renames(obj)


@contextmanager
def source_copies() -> Iterator[Callable[[Subject], Action]]:
    """Provide a function that copies a subject's source. If the block fails or is cancelled, the copies are deleted."""
    source_by_copy: dict[Action, Action] = {}

    def copy_for(subject: Subject) -> Action:
        """A copy of the subject's source whose slot is still free. A slot is taken once it has a patch."""
        # Owners that play different slots of one action go on sharing one.
        for copy, source in source_by_copy.items():
            if source == subject.source and not patch.load(copy, subject.slot):
                return copy
        copy = trial.copy_source(subject.source)
        source_by_copy[copy] = subject.source
        return copy

    try:
        yield copy_for
    except BaseException:
        bpy.data.batch_remove(list(source_by_copy))
        raise


def record_for(subject: Subject, review: Review) -> Trial:
    """Where the subject's trial is stored: an object's in its `review`, and that of shape keys in their own record."""
    return takes.trial_record(subject.owner) if isinstance(subject.owner, Key) else review


def put_on_trial(subject: Subject, review: Review, result: Action | None, suffix: str) -> list[str]:
    """Begin the subject's trial, and play `result` in it. Returns notes on an earlier result that holds edits."""
    record = record_for(subject, review)
    trial.begin(subject.obj, subject.owner, record, subject.source, subject.slot)
    return trial.replace_result(subject.obj, subject.owner, record, result, suffix)
