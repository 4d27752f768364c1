"""From objects' takes to their repairs. Nothing in the file changes here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from bpy.types import Action, Key, Object, Scene

from ...core.clips import mixing, non_skeletal, timeline
from ...core.clips.motion import Motion
from ...core.errors import NothingToClean, RecoveryError
from ...core.job import JITTER, Hints, Result, RigFacts
from ...core.maths.arrays import Array
from ...core.recover import recover
from ...core.settings import Settings
from ...core.skeleton import point_bones
from ...core.steps import Progress, Steps, finish, run_each
from ..keys import actions, constraints, meshes, notes, reading, rig, strips
from ..keys.actions import Owner
from ..keys.channels import Channel, channels
from . import marks, takes
from .review import Finding

RANGE_FADE = 0.1  # seconds


@dataclass(frozen=True)
class Scope:
    only_selected: bool = False
    frames: tuple[int, int] | None = None  # the scene's

    @classmethod
    def from_blender(cls, values: Mapping[str, Any]) -> Self:
        return cls(
            values["only_selected"], (values["frame_start"], values["frame_end"]) if values["use_range"] else None
        )


@dataclass(frozen=True, eq=False)
class Subject:
    """One owner's part of one action."""

    obj: Object
    owner: Owner
    source: Action
    slot: str

    def channels(self) -> list[Channel]:
        return list(channels(self.owner, self.source, self.slot))

    def notes(self, found: Sequence[Channel]) -> list[str]:
        return marks.notes(self.obj, self.source) + notes.of(self.owner, self.source, self.slot, found)


@dataclass(frozen=True, eq=False)
class Repair:
    subject: Subject
    take: reading.Take
    motion: Motion
    rebuilt: Array  # (frames, bones)
    fixed: Array  # (frames, bones): protected, or out of scope
    findings: Sequence[Finding]
    sharers: int = 1  # how many objects have the same findings. The first counts as alone, and lists them all

    def without_motion(self) -> Self:
        """Once its keys are worked out. A long take's motions are as large as the action that is then made."""
        first, take = np.zeros(1, int), self.take
        findings = [replace(one, result=replace(one.result, clip=one.result.clip.take(first))) for one in self.findings]
        motion = take.motion.take(first)
        return replace(self, take=replace(take, motion=motion, values=[]), motion=motion, findings=findings)


def solve(subject: Subject, scene: Scene, settings: Settings, scope: Scope) -> Steps[Repair]:
    progress = Progress(read=1, repair=9)
    take = yield from progress.run("read", read(subject, scene))
    share = _share(subject, take, scope, settings)
    hints = _hints(subject, take, share)
    result = yield from progress.run("repair", repair(subject, take.motion, scene, settings, hints))
    assert result.rebuilt is not None and hints.protected is not None
    motion = finish(mixing.mix(take.motion, result.clip, _spare_faults(share, result))) if scope.frames else result.clip
    return Repair(subject, take, motion, result.rebuilt, hints.protected, [Finding(result, take.frames)])


def read(subject: Subject, scene: Scene, frames: Array | None = None) -> Steps[reading.Take]:
    try:
        return (yield from reading.read(subject.owner, subject.source, subject.slot, reading.scene_rate(scene), frames))
    except NothingToClean as error:
        raise NothingToClean(". ".join([str(error), *subject.notes(subject.channels())])) from error


def with_own_rate(subject: Subject, settings: Settings) -> Settings:
    return replace(settings, fps=settings.fps or marks.rate_of(subject.obj, subject.source))


def repair(subject: Subject, motion: Motion, scene: Scene, settings: Settings, hints: Hints) -> Steps[Result[Motion]]:
    """`recover`, which wants the values of what is no body in the sizes of one."""
    owner, settings = subject.owner, with_own_rate(subject, settings)
    if not isinstance(owner, Key) and rig.is_rig(owner):
        facts = RigFacts(
            chains=constraints.chains(owner), constrained=constraints.constrained(owner), girths=meshes.girths(owner)
        )
        return (yield from recover(motion, _with_own_floor(owner, settings), replace(hints, rig=facts)))
    size, source = size_of(owner, scene), motion.translations
    scaled = replace(motion, translations=source / size, scales=None, plain=True)
    result = yield from recover(scaled, settings, hints)
    moves = result.clip.translations * size
    if isinstance(owner, Key):
        moves = non_skeletal.clipped_to_source(moves, source)
        moves[..., 0] = moves[..., 0].clip(*np.array([(key.slider_min, key.slider_max) for key in owner.key_blocks]).T)
    moves = np.where(mixing.differs(scaled.translations, result.clip.translations)[..., None], moves, source)
    return replace(result, clip=replace(motion, rotations=result.clip.rotations, translations=moves))


def _with_own_floor(obj: Object, settings: Settings) -> Settings:
    """The user's height is the world's, and a take's is that in the object's parent."""
    if settings.floor_height is None:
        return settings
    carrier = obj.matrix_world @ obj.matrix_basis.inverted_safe()
    upwards = max(carrier[2][:3], key=abs) or 1
    return replace(settings, floor_height=(settings.floor_height - carrier.translation.z) / upwards)


def size_of(owner: Owner, scene: Scene) -> float:
    """A body's, in the units of what is no body."""
    if isinstance(owner, Key):
        return non_skeletal.WEIGHTS_IN_A_BODY
    carried = (owner.parent.matrix_world @ owner.matrix_parent_inverse).median_scale if owner.parent else 1
    return non_skeletal.PERSON_METRES / scene.unit_settings.scale_length / (carried or 1)


def _hints(subject: Subject, take: reading.Take, share: Array) -> Hints:
    hints = marks.hints(subject.obj, subject.source, take)
    return replace(hints, protected=hints.protected | (share == 0))


def _share(subject: Subject, take: reading.Take, scope: Scope, settings: Settings) -> Array:
    share, owner = np.ones((len(take.frames), len(take.motion.names)), np.float32), subject.owner
    if scope.frames:
        fade = RANGE_FADE * (with_own_rate(subject, settings).fps or take.motion.fps) * timeline.spacing(take.frames)
        strip = takes.strip_of(owner) if subject.source == takes.source_of(owner) else None
        first, last = sorted(strips.to_action(strip, np.array(scope.frames)))
        share *= timeline.range_share(take.frames, first, last, fade)[:, None]
        if not share.any():
            raise NothingToClean("No keys lie in the frame range {} to {}".format(*scope.frames))
    if scope.only_selected and rig.is_rig(owner):
        if not (chosen := actions.selected_bones(owner)):
            raise RecoveryError(f"{owner.name} has no bones selected, and the scope is Only Selected Bones")
        share *= np.isin(take.motion.names, chosen)
    return share


def _spare_faults(share: Array, result: Result[Motion]) -> Array:
    """Soft edges hide the seam of smoothing. A spike near an edge must still go entirely."""
    share, names = share.copy(), result.clip.names
    for fault in result.faults:
        if fault.kind != JITTER and share[where := fault.where(names)].all():
            share[where] = 1
    return share


def is_marker(subject: Subject) -> bool:
    return subject.obj.type == "EMPTY" and takes.varies(subject.source, subject.slot, ("location",))


def solve_markers(subjects: Sequence[Subject], scene: Scene, settings: Settings, scope: Scope) -> Steps[list[Repair]]:
    """Empties are the joints of one body, so their locations are cleaned together. Each turns on its own."""
    progress = Progress(frames=1, read=1, locations=14, rotations=4)
    found = [channel for one in subjects for channel in one.channels()]
    frames = yield from progress.run("frames", reading.key_frames(found))
    read_takes = yield from progress.run("read", run_each([read(subject, scene, frames) for subject in subjects]))
    share, settings = _share(subjects[0], read_takes[0], scope, settings), with_own_rate(subjects[0], settings)
    settings = settings if subjects[1:] else settings.only_auto()  # the others need a body
    told = [_hints(subject, take, share) for subject, take in zip(subjects, read_takes)]
    bad, fixed = (np.hstack([getattr(hints, mask) for hints in told]) for mask in ("bad", "protected"))
    whole, hints = non_skeletal.side_by_side([take.motion for take in read_takes]), Hints(bad=bad, protected=fixed)
    moved = yield from progress.run(
        "locations", recover(point_bones.of_objects(whole), _with_own_floor(subjects[0].obj, settings), hints)
    )
    unmoved = replace(whole, translations=np.zeros_like(whole.translations))
    turned = yield from progress.run("rotations", recover(unmoved, settings, hints))
    assert moved.changed is not None and moved.rebuilt is not None and turned.rebuilt is not None
    places = np.where(moved.changed[..., None], moved.positions, whole.translations)
    mended = replace(whole, rotations=turned.clip.rotations, translations=places)
    findings = [Finding(moved, frames), Finding(turned, frames)]
    spared = _spare_faults(share.repeat(len(subjects), axis=1), replace(turned, faults=[*moved.faults, *turned.faults]))
    mended, rebuilt = finish(mixing.mix(whole, mended, spared)), moved.rebuilt | turned.rebuilt
    repairs = []
    for index, (subject, take) in enumerate(zip(subjects, read_takes)):
        motion = replace(
            take.motion, rotations=mended.rotations[:, [index]], translations=mended.translations[:, [index]]
        )
        sharers = len(subjects) if index else 1
        repairs.append(Repair(subject, take, motion, rebuilt[:, [index]], fixed[:, [index]], findings, sharers))
    return repairs
