"""The proposal: the keys that a trial's result would have with the repairs of all its doubtful faults made too.

It is stored on the trial, since a take with nothing mended has no result to carry it. It is a patch's bytes in
base 64, as a library override cuts a string short at its first zero.
"""

import base64
from collections.abc import Sequence

import numpy as np

from ...core.maths.arrays import Array
from ..keys.actions import CurveId
from ..keys.channels import Channel
from ..keys.key_table import ChangedKeys
from ..state.objects import Trial
from . import patch


def keys_beyond(source: Sequence[Channel], mended: ChangedKeys, proposed: ChangedKeys) -> dict[CurveId, Array]:
    """The keys of those curves in which one version of the `source`, the `proposed`, differs from the `mended`."""
    beyond = {}
    for channel in source:
        for curve, source_keys in zip(channel.ids, channel.keys):
            keys = proposed.get(curve, source_keys)
            mended_keys = mended.get(curve, source_keys)
            if keys is not None and (mended_keys is None or not np.array_equal(keys, mended_keys, equal_nan=True)):
                beyond[curve] = keys
    return beyond


def save(trial: Trial, keys: dict[CurveId, Array]) -> None:
    """Store the keys of the curves in which the proposal differs from the result at full strength."""
    trial.proposal = base64.b64encode(patch.to_bytes(patch.Patch(keys, keys, None))).decode() if keys else ""


def load(trial: Trial) -> dict[CurveId, Array]:
    """The keys that `save` stored."""
    return patch.from_bytes(base64.b64decode(trial.proposal)).full_keys if trial.proposal else {}
