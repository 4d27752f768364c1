"""Keys that lie over a trial's result for a preview, and taking them back out.

The trial remembers each key's value before and after, as a patch in text. Once they are taken back the result is
exactly as it was, so its own patch need not know of them. Call `withdraw` before a result is kept, replaced or read.
"""

import numpy as np

from ...core.maths.arrays import Array
from ...core.steps import finish
from ..keys import key_writer
from ..keys.actions import Owner
from ..keys.channels import Channel, read_channels
from ..keys.key_table import ChangedKeys
from ..keys.keyframes import match_keys
from ..state.objects import Trial
from . import patch


def lay_over(trial: Trial, channels: list[Channel], keys: ChangedKeys) -> None:
    """Write `keys` into the trial's result, whose `channels` these are. They must be on the frames of its own."""
    old, new = {}, {}
    for channel in channels:
        for curve, old_keys in zip(channel.ids, channel.keys):
            if curve in keys and old_keys is not None:
                differs = keys[curve][:, 1] != old_keys[:, 1]
                old[curve], new[curve] = old_keys[differs], keys[curve][differs]
    trial.preview = patch.to_text(patch.Patch(old, new, None))
    _write(trial, channels, keys)


def withdraw(owner: Owner, trial: Trial) -> None:
    """End the trial's preview, if it has one. A key that the user has changed since stays as the user left it."""
    if not trial.preview:
        return
    stored = patch.from_text(trial.preview)
    trial.preview = ""
    if not trial.result:
        return
    channels = [each for each in read_channels(owner, trial.result, trial.slot) if stored.full_keys.keys() & each.ids]
    keys = {
        curve: _taken_back(current, stored.full_keys[curve], stored.written_keys[curve])
        for channel in channels
        for curve, current in zip(channel.ids, channel.keys)
        if curve in stored.full_keys and current is not None
    }
    _write(trial, channels, keys)


def _taken_back(current: Array, old: Array, previewed: Array) -> Array:
    """A curve's `current` keys, with the `old` value on each that is still as it was `previewed`."""
    places = match_keys(previewed, current)
    is_untouched = (places >= 0) & (current[places, 1] == previewed[:, 1])
    keys = np.copy(current)
    keys[places[is_untouched], 1] = old[is_untouched, 1]
    return keys


def _write(trial: Trial, channels: list[Channel], keys: ChangedKeys) -> None:
    finish(key_writer.write_keys(trial.result, trial.slot, channels, keys))
    trial.result.update_tag()
