"""The network that judges whether a joint is planted."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..maths.arrays import Array

WEIGHTS_FILE = Path(__file__).with_name("weights") / "contacts.npz"
LAYERS = 3


def planted_odds(features: Array) -> Array:
    """(frames,): the log odds that a joint is planted, from its features (frames, features)."""
    return judge(_shipped(), features)


def judge(layers: Mapping[str, Any], state: Any) -> Any:
    """The log odds of being planted, for each row of features. Training runs it on tensors."""
    for layer in range(LAYERS):
        state = (state * (state > 0) if layer else state) @ layers[f"{layer}"] + layers[f"{layer}.bias"]
    return state[:, 0]


@cache
def _shipped() -> dict[str, Array]:
    with np.load(WEIGHTS_FILE) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}
