"""The order of the steps around every method, and the two public ways in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import methods, prepare
from .clips.motion import Clip, Motion, Points
from .clips.positions import as_points
from .finish import account, merging
from .formats.text import unique
from .job import Hints, Result
from .maths.arrays import Array
from .settings import Settings
from .steps import Stages, Steps, finish


def recover(clip: Clip, settings: Settings, hints: Hints) -> Steps[Result[Clip]]:
    stages = Stages(method=16, list=1, protect=1, footing=2, hands=1, merge=1)
    prepare.check(clip, hints)
    if isinstance(clip, Motion) and clip.plain:  # the other methods and the finish need a body
        settings = settings.only_auto()
    job = prepare.job_for(clip, settings, hints)
    given = prepare.without_bad(job)
    yield 0.0
    result = yield from stages.run("method", methods.run(given, settings, job.hints))
    from .finish import collisions, footing  # with scipy, on first use
    from .methods import changes

    if settings.method != "auto":  # which changes nothing but what it has found
        result = yield from stages.run("list", changes.listed(given, result))
    del given  # a copy of a long take is large
    result = account.of_what_stays(job, result)
    if settings.lock_feet or settings.ground or settings.hands_outside:
        # The limbs must be solved around the protected keys as they will end up.
        result = yield from stages.run("protect", merging.into(job.source, job.free[job.live], result))
    if settings.lock_feet or settings.ground:
        result = yield from stages.run("footing", footing.settle(result, settings, job))
    result = yield from stages.run("hands", collisions.resolve(result, settings, job))
    result = merging.with_loop_closed(job, result)
    result = merging.at_full_length(job, result)
    result = yield from stages.run("merge", merging.into(job.whole, job.free, result))
    return account.of_changes(job, result)


def recover_positions(
    positions: ArrayLike,
    parents: ArrayLike,
    *,
    fps: float,
    method: str = Settings.method,
    bone_lengths: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    bad: ArrayLike | None = None,
    protected: ArrayLike | None = None,
    missing: Sequence[str] = (),
    bone_map: Mapping[str, str] | None = None,
    confidence: ArrayLike | None = None,
    **settings: Any,
) -> Result[Points]:
    """Repair joint positions. The input is never edited.

    positions: (frames, joints, 3) in any unit, NaN where missing.
    parents: each joint's parent, -1 for a root.
    bone_lengths: each joint's distance to its parent; measured where None or NaN.
    bad, protected: (frames, joints) masks of samples to rebuild, and to leave alone.
    missing: names of joints that were lost for the whole take.
    bone_map: corrections to the match between a prior's joints and `names`.
    confidence: (frames, joints) from 0 to 1, as the tracker gave it. `auto` trusts low ones less.
    settings: any other field of `Settings`.
    """
    points = as_points(positions, parents, fps, bone_lengths, names, confidence)
    hints = Hints(bad=_mask(bad), protected=_mask(protected), missing=missing, bone_map=bone_map or {})
    return finish(recover(points, Settings(method=method, **settings), hints))


def recover_motion(
    motion: Motion,
    *,
    method: str = Settings.method,
    bad: ArrayLike | None = None,
    protected: ArrayLike | None = None,
    missing: Sequence[str] = (),
    feet: Sequence[str] = (),
    bone_map: Mapping[str, str] | None = None,
    **settings: Any,
) -> Result[Motion]:
    """The twin of `recover_positions` for rotations. `feet` names the ankles for `lock_feet`."""
    hints = Hints(bad=_mask(bad), protected=_mask(protected), missing=missing, feet=feet, bone_map=bone_map or {})
    # Faults and notes know a bone by its name.
    named = replace(motion, skeleton=replace(motion.skeleton, names=unique(motion.names)))
    result = finish(recover(named, Settings(method=method, **settings), hints))
    return replace(result, clip=replace(result.clip, skeleton=motion.skeleton))


def _mask(mask: ArrayLike | None) -> Array | None:
    return None if mask is None else np.asarray(mask, bool)
