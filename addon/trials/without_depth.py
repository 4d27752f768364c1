"""What a Clean gives with Correct Depth off. A trial whose depth was corrected stores it, for that row's tick.

The other faults lie within the correction, so going back to the source would lose their repairs too. It is stored as
the `proposal` is: a patch as text.
"""

from typing import NamedTuple

from ..keys.key_table import ChangedKeys
from ..state.objects import Trial
from . import patch


class WithoutDepth(NamedTuple):
    """The keys (keys, 2) of a Clean with Correct Depth off."""

    keys: ChangedKeys  # of the curves that differ from the source
    proposed_keys: ChangedKeys  # of those that the repairs of its doubtful faults would change


def save(trial: Trial, version: WithoutDepth | None) -> None:
    """Store the version on the trial, in place of any that it has. None is for a take whose depth was left alone."""
    if version is None:
        trial.without_depth = ""
        return
    stored = patch.Patch(dict(version.keys), dict(version.proposed_keys), None)
    trial.without_depth = patch.to_text(stored)


def load(trial: Trial) -> WithoutDepth | None:
    """The version that `save` stored, if there is one."""
    if not trial.without_depth:
        return None
    stored = patch.from_text(trial.without_depth)
    return WithoutDepth(stored.full_keys, stored.written_keys)
