"""Listing whatever a method changed as faults, so that each change can be taken back."""

from dataclasses import replace

import numpy as np

from ..clips import mixing
from ..clips.motion import Clip, Motion
from ..detect.outliers import FAULT_OVER_NOISE, SMALLEST_FAULT
from ..detect.rig_survey import LEAST_REACH
from ..detect.survey import LONGEST_SPIKE
from ..filters.curves import FLIP_ANGLE, POSITION_SCALE
from ..job import JITTER, Fault, Result
from ..maths import rotations
from ..maths.arrays import Array, norm, runs
from ..maths.rotations import DEGREE
from ..skeleton import proportions
from ..steps import Steps


def listed(source: Clip, result: Result[Clip]) -> Steps[Result[Clip]]:
    """Adds a fault for each gap or large change that none covers yet. A bone's small changes make one of jitter."""
    unlisted, missing = mixing.changed_samples(source, result.clip), source.missing
    for fault in result.faults:
        unlisted[fault.where(source.names)] = False
    if isinstance(source, Motion):
        size = proportions.measure(source)
        units, reach = size.units, size.reach + LEAST_REACH
    else:
        units, reach = (
            np.full(len(source.names), 1 / proportions.size_of_points(source)),
            np.full(len(source.names), POSITION_SCALE),
        )
        reach /= len(reach)
    faults, jitter = [*result.faults], dict(result.jitter or {})
    for bone in np.flatnonzero(unlisted.any(axis=0)).tolist():
        turned, moved = _sizes(source, result.clip, bone)
        moved *= units[bone] / POSITION_SCALE
        sizes, rest = np.maximum(turned, moved), unlisted[:, bone] & ~missing[:, bone]
        large = rest & (sizes > max(SMALLEST_FAULT, FAULT_OVER_NOISE * float(np.median(sizes))))
        found = [("missing", slice(*run)) for run in runs(unlisted[:, bone] & missing[:, bone])]
        found += [(_kind(turned[slice(*run)]), slice(*run)) for run in runs(large)]
        if len(small := np.flatnonzero(rest & ~large)):
            found.append((JITTER, slice(int(small[0]), int(small[-1]) + 1)))
        for kind, frames in found:
            own = small if kind == JITTER else frames
            turns = isinstance(source, Motion) and turned[own].max() >= moved[own].max()
            shown = sizes[own] * (1 / DEGREE if turns else 100 * POSITION_SCALE)
            # Jitter counts for one frame, to rank below the faults that can be looked at.
            impact = (sizes[own].mean() if kind == JITTER else sizes[own].sum()) * reach[bone] / source.fps
            name, channel = source.names[bone], "rotation" if turns else "location"
            faults.append(Fault(kind, name, frames.start, frames.stop - 1, float(shown.max()), channel, float(impact)))
            if kind == JITTER:
                jitter.setdefault(name, float(np.sqrt((shown**2).mean() / 3)))
        yield (bone + 1) / len(source.names)
    return replace(result, faults=faults, jitter=jitter or result.jitter)


def _sizes(source: Clip, result: Clip, bone: int) -> tuple[Array, Array]:
    """How far a bone turned and moved on each frame."""
    moved = np.nan_to_num(norm(result.locations[:, bone] - source.locations[:, bone]))
    if isinstance(source, Motion):
        return np.nan_to_num(rotations.angle(source.rotations[:, bone], result.rotations[:, bone])), moved
    return np.zeros_like(moved), moved


def _kind(turned: Array) -> str:
    return "spike" if len(turned) <= LONGEST_SPIKE else "flip" if turned.max() > FLIP_ANGLE else "pop"
