"""What Clean and Reduce Keys share: checking the objects, making the new actions, and putting those on trial."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import bpy
from bpy.types import Action, Key, Object

from ..keys import actions
from ..state import Review
from . import patch, renames, takes, trial
from .solving import Subject


def prepare(objects: Sequence[Object]) -> None:
    """Raises unless a result can replace what each of them plays."""
    for obj in objects:
        for owner in (obj, *takes.owners(obj)):
            actions.require_editable(owner, obj.name)
        renames.follow(obj)


@contextmanager
def copying() -> Iterator[Callable[[Subject], Action]]:
    """Hands out copies of the sources, and removes them all if the work is abandoned."""
    sources: dict[Action, Action] = {}  # by copy

    def copy_for(subject: Subject) -> Action:
        # Those who play different slots of one action go on sharing one. A slot with a patch is taken.
        for copy, source in sources.items():
            if source == subject.source and not patch.load(copy, subject.slot):
                return copy
        sources[copy := trial.copy_of(subject.source)] = subject.source
        return copy

    try:
        yield copy_for
    except BaseException:
        bpy.data.batch_remove(list(sources))
        raise


def put_on_trial(subject: Subject, controls: Review, result: Action | None, ending: str) -> list[str]:
    """Returns notes on edits that were set aside."""
    stored = takes.trial_of(subject.owner) if isinstance(subject.owner, Key) else controls
    trial.begin(subject.obj, subject.owner, stored, subject.source, subject.slot)
    return trial.replace_result(subject.obj, subject.owner, stored, result, ending)
