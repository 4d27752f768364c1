"""What the stages of Ground and Lock Feet work on: a setup that is constant, and a state that each returns anew.

Every sequence has one entry for each of the setup's limbs. Paths, heights and transforms are in limb space, as
`ik/limb_paths.py` explains.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self

import numpy as np
from scipy.ndimage import distance_transform_edt

from ...clips.motion import Clip, Points
from ...draft import Draft
from ...ik import limb_paths, posing
from ...ik.limb_paths import END, IkTargets, LimbSpace
from ...ik.rigid_transform import RigidTransform
from ...job import Contact, Fault, Hints, Job
from ...maths.arrays import Array, nan_median, norm, smoothstep
from ...settings import Settings
from ...skeleton.limbs import Limb

PROTECTION_FADE_SECONDS = 0.3  # over which a correction fades out towards protected frames
MAX_BONE_STRETCH = 0.02  # of a bone's length
STRETCH_PER_STRAIN = 3  # times the usual error in a tracker's bone lengths, by which IK may stretch them


@dataclass(frozen=True, eq=False, kw_only=True)
class FootingSetup:
    """What no stage changes. A *freedom* (frames,) is 0 where something is protected, and eases to 1 away from that."""

    settings: Settings
    hints: Hints
    fps: float
    is_noisy: bool  # whether the capture had jitter
    limbs: Sequence[Limb]  # those that may be posed
    space: LimbSpace
    root_bones: Sequence[int]  # what moves the whole body; empty if nothing can
    root_freedom: Array
    limb_freedoms: Sequence[Array]
    max_stretch: float  # the share of its length by which IK may stretch a limb

    @classmethod
    def for_draft(cls, draft: Draft[Clip], job: Job[Clip], limbs: Sequence[Limb]) -> Self:
        """The setup for posing these `limbs` of the draft's character."""
        fps = draft.clip.fps
        free = job.free[job.live]
        root_bones = posing.find_root_bones(draft.clip, draft.character, limbs)
        return cls(
            settings=draft.settings,
            hints=job.hints,
            fps=fps,
            is_noisy=draft.is_noisy,
            limbs=limbs,
            space=limb_paths.limb_space_of(draft.character, limbs),
            root_bones=root_bones,
            root_freedom=_freedom_of(root_bones, free, fps),
            limb_freedoms=[_freedom_of(limb.bones, free, fps) for limb in limbs],
            max_stretch=_allowed_stretch(job.source, limbs) if isinstance(job.source, Points) else 0.0,
        )

    def of_legs(self, per_limb: Sequence[Array]) -> list[Array]:
        """Those entries of a sequence with one for each limb that belong to legs."""
        return [entry for entry, limb in zip(per_limb, self.limbs) if not limb.is_arm]

    def of_arms(self, per_limb: Sequence[Array]) -> list[Array]:
        """Those entries of a sequence with one for each limb that belong to arms."""
        return [entry for entry, limb in zip(per_limb, self.limbs) if limb.is_arm]


@dataclass(frozen=True, eq=False, kw_only=True)
class FootingState(Generic[Clip]):
    """What the stages so far have found and decided. A field is empty until the stage named beside it has run."""

    clip: Clip  # as it came, until "back to the clip" poses it
    root_transform: RigidTransform  # all that the stages so far move the whole body by
    source_paths: Sequence[Array] = ()  # "limb paths": the limbs in the clip as it came
    paths: Sequence[Array] = ()  # "limb paths": the same, moved by the root transform
    planted: Sequence[Array] = ()  # "contact detection": masks (frames, joints), with the user's marks applied
    marked: Sequence[Array] = ()  # "contact detection": masks (frames,) of the contacts that the user added
    walks_in_place: bool = False  # "contact detection"
    floor_height: float | None = None  # "ground plane": below which no tip may go; None without a floor
    largest_root_drift: float = 0.0  # "root drift": that was removed
    locks: Sequence[IkTargets] = ()  # "foot lock": stays empty if the feet are not locked
    targets: Sequence[IkTargets] = ()  # "IK targets": the locks, above the floor and faded towards protected frames
    solved_paths: Sequence[Array] = ()  # "two-bone IK"

    # For the report. No stage decides from them.
    notes: Sequence[str] = ()
    contacts: Sequence[Contact] = ()
    slips: Sequence[Fault] = ()

    @classmethod
    def start(cls, clip: Clip) -> Self:
        """The state that the first stage takes."""
        return cls(clip=clip, root_transform=RigidTransform.identity(len(clip)))

    def with_root_transform(self, transform: RigidTransform) -> Self:
        """The state with another root transform, and with its `paths` moved to match."""
        return replace(self, root_transform=transform, paths=[transform.apply(path) for path in self.source_paths])

    def with_root_translated(self, offsets: Array) -> Self:
        """The state with the whole body moved further, by `offsets` (frames, 3)."""
        return self.with_root_transform(self.root_transform.translated(offsets))

    def with_note(self, note: str) -> Self:
        """The state with one more note for the user."""
        return replace(self, notes=[*self.notes, note])


def _freedom_of(bones: Sequence[int], free: Array, fps: float) -> Array:
    """(frames,): 0 where `free` (frames, bones) protects any of the `bones`, easing to 1. All 0 without bones."""
    if not bones:
        return np.zeros(len(free))
    is_free = free[:, bones].all(axis=1)
    if is_free.all():
        return np.ones(len(free))
    return smoothstep(distance_transform_edt(is_free) / (PROTECTION_FADE_SECONDS * fps))


def _allowed_stretch(source: Points, limbs: Sequence[Limb]) -> float:
    """The share of their length by which IK may stretch a tracker's bones, from how much they varied in the `source`.

    A rig's bones never stretch.
    """
    lengths = norm(np.diff(source.positions[:, [limb.joints[: END + 1] for limb in limbs]], axis=2))
    strain = nan_median(np.abs(lengths / np.maximum(nan_median(lengths), 1e-30) - 1))
    return min(MAX_BONE_STRETCH, STRETCH_PER_STRAIN * float(np.nan_to_num(strain).mean()))
