"""The `Draft`: a clip part of the way through its repair, as one stage hands it to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, Self

from .clips import mixing
from .clips.corrections import Correction
from .clips.motion import Clip
from .job import Contact, Fault
from .maths.arrays import Array
from .settings import Settings
from .skeleton.character import Character


class Remaining(NamedTuple):
    """A fault that is left as it is, with its repair if one is known."""

    fault: Fault
    correction: Correction | None = None


class OneCamera(NamedTuple):
    """What is known of the one camera that clearly saw a take."""

    depth_axis: int | None = None  # for picture landmarks, whose other two axes are measured: the file's axis of depth
    picture_shape: float = 1.0  # its width over its height, if their axes are in shares of those

    @property
    def is_picture(self) -> bool:
        """Whether the take is picture landmarks, rather than world ones."""
        return self.depth_axis is not None


class BodyReading(NamedTuple):
    """What the whole-body network makes of each frame of a take, in the clip's world and units."""

    corrections: Array  # (frames, LANDMARKS, 3): to add to the landmarks. They leave the hips, and the take's lean
    up: Array  # (frames, 3): of unit length, for the corrected pose
    velocity: Array  # (frames, 3): of the hips, a second
    contact_odds: Array  # (frames, 4): log odds that the left ankle and toe, and then the right, are planted


class Placement(NamedTuple, Generic[Clip]):
    """What keeps the placing of the whole body apart from its repair. The clips have the dead frames too."""

    source: Clip  # not repaired, but moved as the body was
    unplaced: Clip  # repaired, but neither moved nor posed by foot lock
    bones: Array  # (bones,): True for those that move the body, and for the legs


@dataclass(frozen=True)
class Report:
    """What the user will be told, in the fields that `Result` explains. Stages add to it, and never decide from it."""

    faults: Sequence[Fault] = ()
    jitter: Mapping[str, float] | None = None
    notes: Sequence[str] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    contacts: Sequence[Contact] = ()
    remaining: Sequence[Remaining] = ()


@dataclass(frozen=True, eq=False)
class Draft(Generic[Clip]):
    """The clip as it stands, and what the stages so far have learned about it."""

    clip: Clip
    character: Character
    settings: Settings = field(default_factory=Settings)
    is_noisy: bool = True  # whether the capture had jitter; assumed so unless a method finds none
    lost_limbs: Array | None = None  # (frames, bones): gaps too long for the take's own frames to fill well
    are_markers: bool = False  # whether `auto` checks the points against their rigid clusters
    placed: Array | None = None  # (frames, bones): missing markers that their clusters, or other labels, placed
    needs_keys: Array | None = None  # (frames, bones): posed by IK, so to be keyed even where the source has no key
    one_camera: OneCamera | None = None  # set only on clear evidence, and never with Correct Depth off
    body: BodyReading | None = None  # set only if Correct Depth took the take for one camera's
    placement: Placement[Clip] | None = None  # set by Lock Feet, Ground and Rebuild Travel
    report: Report = field(default_factory=Report)

    def with_clip(self, clip: Clip) -> Self:
        """The draft with a repaired clip, on which the character is measured."""
        if clip is self.clip:
            return self
        return replace(self, clip=clip, character=self.character.remeasured(clip))

    def with_posed_clip(self, clip: Clip) -> Self:
        """The draft with a clip that IK has posed, whose changed samples all need keys."""
        needs_keys = mixing.changed_samples(self.clip, clip)
        if self.needs_keys is not None:
            needs_keys = needs_keys | self.needs_keys
        return replace(self.with_clip(clip), needs_keys=needs_keys)

    def with_report(self, **fields: Any) -> Self:
        """The draft with these fields of its report replaced."""
        return replace(self, report=replace(self.report, **fields))

    def reporting(
        self,
        *,
        faults: Sequence[Fault] = (),
        notes: Sequence[str] = (),
        contacts: Sequence[Contact] = (),
        remaining: Sequence[Remaining] = (),
    ) -> Self:
        """The draft with these added to its report."""
        return self.with_report(
            faults=[*self.report.faults, *faults],
            notes=[*self.report.notes, *notes],
            contacts=[*self.report.contacts, *contacts],
            remaining=[*self.report.remaining, *remaining],
        )
