"""What the stages of the footing pipeline work on: a setup that is constant, and a state that each returns anew.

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
from ...job import Job
from ...maths.arrays import Array, nan_median, norm, smoothstep
from ...settings import Settings
from ...skeleton.limbs import Limb
from ..support import Support

PROTECTION_FADE_SECONDS = 0.3  # over which a correction fades out towards protected frames
MAX_BONE_STRETCH = 0.02  # of a bone's length
STRETCH_PER_STRAIN = 3  # times the usual error in a tracker's bone lengths, by which IK may stretch them


@dataclass(frozen=True, eq=False, kw_only=True)
class FootingSetup(Generic[Clip]):
    """What no stage changes. A *freedom* (frames,) is 0 where something must stay, and eases to 1 away from that."""

    draft: Draft[Clip]  # as it came
    job: Job[Clip]
    limbs: Sequence[Limb]  # those that may be posed
    space: LimbSpace
    over_mesh: Sequence[Array]  # (tips,): their heights over the mesh's sole at rest; NaN without a mesh
    root_bones: Sequence[int]  # what moves the whole body; empty if nothing can
    root_freedom: Array
    moves_dead_frames: Array  # (dead frames,): whether the root may move on each
    limb_freedoms: Sequence[Array]
    max_stretch: float  # the share of its length by which IK may stretch a limb

    @classmethod
    def for_draft(cls, draft: Draft[Clip], job: Job[Clip], limbs: Sequence[Limb]) -> Self:
        """The setup for posing these `limbs` of the draft's character."""
        fps, character = draft.clip.fps, draft.character
        root_bones = posing.find_root_bones(draft.clip, character, limbs)
        # Protection is of the pose, which Ground and Rebuild Travel carry along.
        may_move = job.placeable if draft.settings.places_body else job.free
        heights = [job.hints.rig.over_sole.get(name, np.nan) / character.size for name in character.sample.names]
        return cls(
            draft=draft,
            job=job,
            limbs=limbs,
            space=limb_paths.limb_space_of(character, limbs),
            over_mesh=[np.take(heights, limb.tips) for limb in limbs],
            root_bones=root_bones,
            root_freedom=_freedom_of(root_bones, may_move[job.live], fps),
            moves_dead_frames=np.delete(may_move[:, root_bones].all(axis=1), job.live),
            limb_freedoms=[_freedom_of(limb.bones, job.free[job.live], fps) for limb in limbs],
            max_stretch=_allowed_stretch(job.source, limbs) if isinstance(job.source, Points) else 0.0,
        )

    @property
    def settings(self) -> Settings:
        return self.draft.settings

    @property
    def clip(self) -> Clip:
        return self.draft.clip


@dataclass(frozen=True, eq=False, kw_only=True)
class FootingState(Generic[Clip]):
    """What the stages so far have found and decided. A field is empty until the stage named beside it has run."""

    draft: Draft[Clip]  # with the report so far. Its clip is as it came, until "back to the clip" poses it
    root_transform: RigidTransform  # all that the stages so far move the whole body by
    source_paths: Sequence[Array]  # the limbs in the clip as it came
    paths: Sequence[Array]  # the same, moved by the root transform
    support: Support
    planted: Sequence[Array]  # masks (frames, joints), with the user's marks applied
    marked: Sequence[Array]  # masks (frames,) of the contacts that the user added
    removed: Sequence[str] = ()  # "tilt" and "root path": for the note on the floor, such as "a tilt of 4°"
    walks_in_place: bool = False  # "root path"
    has_rough_height: bool = False  # "root path": a foot that hovers a little is then on the floor
    floor_height: float = -np.inf  # "floor": below which no sole may go. Without Ground there is no such height
    locks: Sequence[IkTargets] = ()  # "foot lock": stays empty if the feet are not locked
    targets: Sequence[IkTargets] = ()  # "IK targets": the locks, above the floor and faded towards protected frames
    solved_paths: Sequence[Array] = ()  # "two-bone IK"

    def with_root_transform(self, transform: RigidTransform) -> Self:
        """The state with another root transform, and with its `paths` moved to match."""
        return replace(self, root_transform=transform, paths=[transform.apply(path) for path in self.source_paths])

    def with_root_translated(self, offsets: Array) -> Self:
        """The state with the whole body moved further, by `offsets` (frames, 3)."""
        return self.with_root_transform(self.root_transform.translated(offsets))

    def with_note(self, note: str) -> Self:
        """The state with one more note for the user."""
        return replace(self, draft=self.draft.reporting(notes=[note]))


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
