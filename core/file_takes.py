"""Repairing all the takes of one file, whose people may have traded tracks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .clips.motion import Motion, Points
from .errors import NothingToClean
from .formats.document import Results
from .job import Hints, Result
from .maths.arrays import Array
from .recover import recover
from .settings import Settings
from .steps import Steps, run_part


def recover_takes(
    clips: Mapping[str, Motion | Points], stamps: Mapping[str, Array], settings: Settings, hints: Mapping[str, Hints]
) -> Steps[Results]:
    """A result for each of the `clips`, by name. `stamps` are their `Document`'s.

    A sound take is kept, however short. Raises `NothingToClean` only for a file's one take, if that is empty or cannot
    be rebuilt as its hints ask.
    """
    from .detect import identity_swaps  # with scipy, on first use

    own_stamps = {name: each for name, each in stamps.items() if name in clips}
    swaps = identity_swaps.find_identity_swaps(clips, own_stamps, hints, settings.fps)
    results = {}
    clip: Any
    for index, (name, clip) in enumerate(clips.items()):
        own: Any = swaps[name].clip if name in swaps else clip
        try:
            result = yield from run_part(recover(own, settings, hints[name]), index, len(clips))
            results[name] = swaps[name].listed_in(result) if name in swaps else result
        except NothingToClean as error:
            if len(clips) == 1 and (clip.missing.all() or hints[name].bad is not None or hints[name].missing):
                raise
            nothing = np.zeros_like(clip.missing)
            results[name] = Result(clip, notes=[f"{error}. Kept as it is"], changed=nothing, rebuilt=nothing)
    return results
