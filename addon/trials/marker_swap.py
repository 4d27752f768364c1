"""Swap Markers: exchanging two empties' location keys over a range, as an edit of their actions as they stand."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ...core.clips.motion import LOCATION
from ...core.errors import RecoveryError
from ...core.maths.arrays import Array
from ..keys import strips
from ..keys.channels import Channel
from . import marker_empties, result_actions, takes
from .subjects import Subject


def swap_markers(pair: Sequence[Object], first: float, last: float) -> str:
    """Give each of two empties the other's location keys from one scene frame to another. Returns the message.

    The keys go into each one's trial, where they count as the user's own edits. Gaps change sides with them.
    """
    result_actions.prepare_objects(pair)
    subjects = [Subject(obj, obj, *takes.source_and_slot(obj)) for obj in pair]
    one, other = (_location_channel(subject) for subject in subjects)
    spaces = [np.array(obj.matrix_parent_inverse) for obj in pair]
    if pair[0].parent != pair[1].parent or (pair[0].parent and not np.allclose(spaces[0], spaces[1])):
        raise RecoveryError("The two empties must share a parent, or have none: their keys are in different spaces")
    ranges = {strips.to_action_range(takes.timing_strip(obj), first, last) for obj in pair}
    if len(ranges) > 1:
        raise RecoveryError("The two empties' strips play their actions at different times")
    start, end = ranges.pop()

    def is_within(keys: Array) -> Array:
        return (keys[:, 0] >= start - 0.5) & (keys[:, 0] < end + 0.5)

    def exchanged(own: Array, theirs: Array) -> Array:
        keys = np.vstack([own[~is_within(own)], theirs[is_within(theirs)]])
        return keys[np.argsort(keys[:, 0])]

    swapped = np.concatenate([keys[is_within(keys), 0] for keys in (*_keys(one), *_keys(other))])
    if not len(swapped):
        raise RecoveryError("Neither empty has a key on those frames")
    new_keys = [dict(zip(own.ids, map(exchanged, _keys(own), _keys(far)))) for own, far in ((one, other), (other, one))]
    if not all(len(keys) for each in new_keys for keys in each.values()):
        raise RecoveryError("That would leave one of the empties without any keys")
    for subject, channel, keys in zip(subjects, (one, other), new_keys):
        result_actions.write_as_edit(subject, [channel], keys)
    first, last = takes.to_scene_range(pair[0], swapped.min(), swapped.max())
    names = " and ".join(obj.name for obj in pair)
    return f"Swapped {names} at frame {first:.0f} to {last:.0f}. Keep it before the next Clean, which starts anew"


def _location_channel(subject: Subject) -> Channel:
    """The location of a subject's empty, in its action as that stands. Raises if it is no marker's, or is locked."""
    if marker_empties.is_marker(subject):
        channels = result_actions.as_it_stands(subject).list_channels()
        channel = next(channel for channel in channels if channel.kind == LOCATION)
        if all(channel.curves) and not channel.locked:
            return channel
    raise RecoveryError(f"{subject.obj.name} needs keys on all three axes of its location, and none of them locked")


def _keys(channel: Channel) -> list[Array]:
    return [keys for keys in channel.keys if keys is not None]
