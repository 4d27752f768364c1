"""The steps around every method: check the input, set aside what is not motion, honour the user's marks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import methods
from .body import body
from .clips import ends, mixing, tracks
from .clips.motion import FEWEST_FRAMES, Clip, Motion, Points
from .clips.positions import as_points
from .errors import NothingToClean, RecoveryError
from .job import Hints, Result, count, some_of
from .maths.arrays import Array
from .settings import Settings
from .steps import Steps, finish, span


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
    **settings: Any,
) -> Result[Points]:
    """Repair joint positions. The input is never edited.

    positions: (frames, joints, 3) in any unit, NaN where missing.
    parents: each joint's parent, -1 for a root.
    bone_lengths: each joint's distance to its parent; measured where None or NaN.
    bad, protected: (frames, joints) masks of samples to rebuild, and to leave alone.
    missing: names of joints that were lost for the whole take.
    bone_map: corrections to the match between a prior's joints and `names`.
    settings: any other field of `Settings`.
    """
    points = as_points(positions, parents, fps, bone_lengths, names)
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
    return finish(recover(motion, Settings(method=method, **settings), hints))


def recover(clip: Clip, settings: Settings, hints: Hints) -> Steps[Result[Clip]]:
    _check(clip, hints)
    live = ends.live_frames(clip) if isinstance(clip, Motion) else slice(0, len(clip))
    blank = np.zeros((len(clip), len(clip.names)), bool)
    protected = blank if hints.protected is None else hints.protected
    bad = ((blank if hints.bad is None else hints.bad) | np.isin(clip.names, list(hints.missing))) & ~protected
    hints = replace(hints, bad=bad[live], protected=protected[live])
    source = replace(clip.take(live), fps=settings.fps or clip.fps)
    result: Result[Clip] = yield from span(methods.run(_hide(source, bad[live]), settings, hints), 0.0, 0.8)
    notes: list[str] = _dead_frame_notes(live, len(clip))
    if lost := [clip.names[bone] for bone in np.flatnonzero(result.clip.missing.any(axis=0))]:
        notes.append(f"Never seen, so not rebuilt: {some_of(lost)}")
    if isinstance(source, Motion):
        if settings.lock_feet:
            from .finish import feet  # with scipy, on first use

            whole = body.at_rest_where_lost(
                (yield from span(mixing.mix(source, result.clip, ~protected[live]), 0.8, 0.8))
            )
            result = yield from span(feet.lock(replace(result, clip=whole), hints.feet), 0.8, 0.9)
        result = replace(result, clip=ends.keep_loop(source, result.clip))
    elif settings.lock_feet:
        notes.append("Feet not locked: that needs bones with rotations, and these are bare positions")
    repaired = result.clip
    notes += result.notes

    share, rebuilt = np.zeros(blank.shape, np.float32), bad | clip.missing
    share[live] = ~protected[live]
    if result.rebuilt is not None:
        rebuilt[live] |= result.rebuilt
    if len(repaired) < len(clip):
        repaired = repaired.take(np.clip(np.arange(len(clip)) - live.start, 0, len(repaired) - 1))
    repaired = yield from span(mixing.mix(clip, repaired, share), 0.9, 1.0)
    if isinstance(repaired, Motion):
        repaired = body.at_rest_where_lost(repaired)
    changed = mixing.changes(clip, repaired)
    bones = {name: bone for bone, name in enumerate(clip.names)}
    faults = [
        replace(fault, start=fault.start + live.start, end=fault.end + live.start) if live.start else fault
        for fault in sorted(result.faults, key=lambda fault: -fault.impact)
        if changed[live.start + fault.start, bones.get(fault.bone, 0)]
        or changed[live][fault.start : fault.end + 1, bones.get(fault.bone, slice(None))].any()
    ]
    return replace(result, clip=repaired, faults=faults, notes=notes, changed=changed, rebuilt=rebuilt & changed)


def _mask(mask: ArrayLike | None) -> Array | None:
    return None if mask is None else np.asarray(mask, bool)


def _check(clip: Motion | Points, hints: Hints) -> None:
    if not (isinstance(clip.fps, int | float | np.number) and 0 < clip.fps < np.inf):
        raise RecoveryError(f"fps must be a positive number, not {clip.fps!r}")
    if len(clip) < FEWEST_FRAMES:
        raise NothingToClean(f"Too short to clean: {count(len(clip), 'frame')}, and {FEWEST_FRAMES} are needed")
    for name in ("bad", "protected"):
        if (mask := getattr(hints, name)) is not None and mask.shape != (len(clip), len(clip.names)):
            raise RecoveryError(f"{name} must have the shape {len(clip), len(clip.names)}, not {mask.shape}")
    for name in (*hints.missing, *hints.feet):
        if name not in clip.names:
            raise RecoveryError(f"No bone is named {name!r}. The clip has {some_of(clip.names)}")
    if clip.missing.all():
        raise RecoveryError("Every sample is missing")


def _hide(clip: Clip, bad: Array) -> Clip:
    if not bad.any():
        return clip
    if isinstance(clip, Motion):
        moves = np.isin(np.arange(len(clip.names)), tracks.moving(clip, body.measure(clip).units))
        lost = bad & moves & ~bad.all(axis=0)
        clip = replace(clip, translations=np.where(lost[..., None], np.nan, clip.translations))
    return clip.without(bad)


def _dead_frame_notes(live: slice, frames: int) -> list[str]:
    dead = {"start": live.start, "end": frames - live.stop}
    return [f"Kept a T-pose or dead frames at the {end} ({count(n, 'frame')})" for end, n in dead.items() if n]
