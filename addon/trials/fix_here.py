"""Fix Here: mending a few bones around one frame, as an edit of the action as it stands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object, Scene

from ...core.clips import mixing, timeline
from ...core.clips.motion import Motion
from ...core.errors import RecoveryError
from ...core.job import FAULT_NAMES, JITTER, Hints, Result
from ...core.maths.arrays import Array
from ...core.phrases import short_list
from ...core.settings import Settings
from ...core.steps import Progress, Steps, finish, run_each
from ..keys import actions, key_encoding, reading, strips
from ..state import reactions
from ..state.objects import RemainingItem
from . import bone_renames, fault_list, marks, result_actions, solving, strength_blend, takes
from .subjects import Subject

# Each of these four is measured to either side of the current frame.
CONTEXT_WINDOW_SECONDS = 5  # the part of the take that is examined
MIN_WINDOW_SAMPLES = 30  # the least that is examined, at a low capture rate
FAULT_REACH_SECONDS = 0.1  # a fault that comes this close is the one that the user means
REBUILD_SECONDS = 0.07  # what is rebuilt if no fault comes that close

SENSITIVITY_BOOST = 1.5  # the sensitivity is multiplied by this, since the user has seen something wrong
MAX_SENSITIVITY = 10  # the most that `Settings` accepts


@dataclass(frozen=True, eq=False)
class _LocalRepair:
    """A repair of the window around the current frame, and the part of it to apply."""

    result: Result[Motion]
    applied: Array  # (window's frames, bones)
    found_fault: bool  # False if the nearest frames were rebuilt instead


def fix_at_current_frame(
    obj: Object, joints: Sequence[str], selected: Sequence[Object], scene: Scene, settings: Settings
) -> Steps[str]:
    """Mend the whole of each fault that these joints have at the current frame. Returns the message for the user.

    If they have none, the nearest frames are rebuilt. The keys go into the trial's result, where they count as the
    user's own edits. A trial is begun if there is none. A fault that is listed as doubtful is ticked instead, on
    the other `selected` objects too, since its repair may span several empties.
    """
    progress = Progress(read=3, mend=6, keys=1)
    owner = takes.owner_of_joint(obj, joints[0])
    actions.require_editable(owner, obj.name)
    bone_renames.apply_renames(obj)
    subject = Subject(obj, owner, *takes.source_and_slot(owner))
    take = yield from progress.run("read", result_actions.as_it_stands(subject).read(scene))

    strip = takes.timing_strip(owner)
    frame = strips.to_action_frames(strip, np.array(scene.frame_current_final))
    fps = subject.with_take_rate(settings).fps or take.motion.fps
    samples_away = np.abs(take.frames - frame) / timeline.spacing(take.frames)
    if samples_away.min() > 1 or (strip and not strips.covers(strip, scene.frame_current)):
        raise RecoveryError(f"The take has no keys around frame {scene.frame_current}")
    seconds_away = (samples_away - samples_away.min()) / fps
    if doubts := _listed_doubts_here(subject, joints, take.frames, seconds_away):
        return (yield from progress.run("mend", _tick(obj, doubts, selected, scene)))
    protected = marks.to_hints(obj, subject.source, take).protected
    assert protected is not None
    editable = ~protected & np.isin(take.motion.names, joints)

    sensitivity = min(SENSITIVITY_BOOST * settings.sensitivity, MAX_SENSITIVITY)
    # Depth is left to Clean. The action as it stands may well have been corrected already.
    settings = Settings(sensitivity=sensitivity, smoothing=0, fps=fps, depth="off")
    nearby = samples_away <= max(CONTEXT_WINDOW_SECONDS * fps, MIN_WINDOW_SAMPLES)
    for window in (nearby, np.ones_like(nearby)):
        work = _repair_window(
            subject, take.motion.take(window), scene, settings, editable[window], seconds_away[window]
        )
        repair = yield from progress.run("mend", work)
        # A fault that runs on past the window, as a lasting turn does, would only be moved to its edge.
        is_cut_end = ~window[[0, -1]]
        if not repair.applied[[0, -1]][is_cut_end].any():
            break

    motion, rebuilt = _merge_into_take(take.motion, repair, window)
    changed = mixing.changed_samples(take.motion, motion)
    untouched = protected | ~changed.any(axis=0)
    written = yield from progress.run("keys", key_encoding.encode_motion(take, motion, rebuilt, untouched))
    if not written.keys:
        return f"Nothing to change here on {short_list(joints)}: the keys are smooth already, protected or locked"
    result_actions.write_as_edit(subject, take.channels, written.keys)
    return _describe_fix(subject, take, changed, repair)


def _is_meant(kind: str, seconds_away: Array) -> bool:
    """Whether the user means a fault, given the time (its frames,) from the current frame.

    A root jump shifts all that follows it, but is seen only at its ends. Jitter is left to Clean.
    """
    seen = seconds_away[[0, -1]] if kind == "jump" else seconds_away
    return kind != JITTER and seen.min() <= FAULT_REACH_SECONDS


def _listed_doubts_here(
    subject: Subject, joints: Sequence[str], frames: Array, seconds_away: Array
) -> list[RemainingItem]:
    """The trial's unticked doubts on these joints that the user means. Both arrays are (the take's samples,)."""
    record = takes.current_trial(subject.owner)
    if not record or not record.proposal:
        return []
    meant = []
    for fault in fault_list.doubts(takes.review_of(subject.obj)):
        first, last = timeline.nearest_index(frames, np.array([fault.start, fault.end]))
        is_on_joints = not {"", *joints}.isdisjoint(fault_list.affected_bones(fault))
        if is_on_joints and not fault.mend and _is_meant(fault.kind, seconds_away[first : last + 1]):
            meant.append(fault)
    return meant


def _tick(obj: Object, doubts: Sequence[RemainingItem], selected: Sequence[Object], scene: Scene) -> Steps[str]:
    """Tick some of the object's doubtful faults, and blend the results. Returns the message for the user."""
    review = takes.review_of(obj)
    with reactions.paused():
        for fault in doubts:
            fault.mend = True
    changed = strength_blend.share_strength_and_ticks(review, selected)
    for its_review in changed.values():
        its_review.is_stale = True  # until the blend is done, which Esc may prevent
    yield from run_each([strength_blend.blend_results(each, scene) for each in changed])
    return f"Ticked the doubtful {short_list([FAULT_NAMES[fault.kind] for fault in doubts])} here"


def _repair_window(
    subject: Subject, motion: Motion, scene: Scene, settings: Settings, editable: Array, seconds_away: Array
) -> Steps[_LocalRepair]:
    """Mend the faults near the current frame, or else rebuild the frames nearest to it.

    `editable` (frames, bones) is what may change, and `seconds_away` (frames,) is the time from the current frame.
    """
    progress = Progress(find=1, rebuild=1)
    hints = Hints(protected=~editable)
    result = yield from progress.run("find", solving.repair_motion(subject, motion, scene, settings, hints))
    # The user has seen something wrong here, which settles any doubt.
    doubts = [fault for fault in result.remaining if fault.has_repair]
    in_fault, in_doubt = np.zeros((2, *editable.shape), bool)
    for mask, faults in ((in_fault, result.faults), (in_doubt, doubts)):
        for fault in faults:
            if _is_meant(fault.kind, seconds_away[fault.start : fault.end + 1]):
                mask[fault.where(motion.names)] = True
    if result.proposed:
        result = replace(result, clip=finish(mixing.mix(result.clip, result.proposed, in_doubt)))
    if (applied := (in_fault | in_doubt) & editable).any():
        return _LocalRepair(result, applied, found_fault=True)
    nearest = editable & (seconds_away <= REBUILD_SECONDS)[:, None]
    hints = Hints(bad=nearest, protected=~nearest)
    result = yield from progress.run("rebuild", solving.repair_motion(subject, motion, scene, settings, hints))
    return _LocalRepair(result, nearest, found_fault=False)


def _merge_into_take(source: Motion, repair: _LocalRepair, window: Array) -> tuple[Motion, Array]:
    """The whole take with the repair of its `window` (frames,) applied, and the rebuilt samples (frames, bones)."""
    applied, rebuilt = np.zeros((2, len(window), len(source.names)), bool)
    applied[window] = repair.applied
    rebuilt[window] = repair.result.rebuilt
    # Repeat the window's end frames out to the take's length, so that the two clips can be mixed.
    padded = repair.result.clip.take(np.maximum(np.cumsum(window) - 1, 0))
    return finish(mixing.mix(source, padded, applied)), rebuilt & applied


def _describe_fix(subject: Subject, take: reading.SampledAction, changed: Array, repair: _LocalRepair) -> str:
    """A message such as "Mended Chest at frame 39 to 46", from the `changed` samples (frames, bones)."""
    names = [name for name, is_changed in zip(take.motion.names, changed.any(axis=0)) if is_changed]
    frames = take.frames[changed.any(axis=1)]
    first, last = takes.to_scene_range(subject.owner, frames[0], frames[-1])
    verb = "Mended" if repair.found_fault else "Rebuilt"
    message = f"{verb} {short_list(names)} at frame {first:.0f}"
    if round(first) < round(last):
        message += f" to {last:.0f}"
    return message
