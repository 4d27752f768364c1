"""The two kinds of clip: a posed skeleton (`Motion`) and bare joint positions (`Points`).

They share their properties and methods, so most code need not ask which it has.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar, final

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, norm

ROTATION, LOCATION = 0, 1
UNSCALED = "UNSCALED"  # a way to inherit that Blender lacks: from the parent's frame before its own scale
FEWEST_FRAMES = 8  # in a clip that can be cleaned, or learned from


@dataclass(frozen=True, eq=False)
class Inheritance:
    """How a bone follows its parent, in Blender's terms."""

    rotation: bool = True
    scale: str = "FULL"
    local_location: bool = True


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Bones at rest. Parents come before their children; -1 marks a root."""

    names: tuple[str, ...]
    parents: Array
    offsets: Array  # (bones, 3): the bone's head in its parent's frame
    rest_rotations: Array  # (bones, 4): the bone's axes in its parent's frame
    tips: Array  # (bones, 3): where a leaf ends, in its own frame; zero for other bones
    inheritance: dict[int, Inheritance] | None = None  # only the bones that do not simply follow


@final
@dataclass(frozen=True, eq=False)
class Motion:
    """Each bone's pose relative to its rest, on evenly spaced frames. NaN is missing."""

    skeleton: Skeleton
    fps: float
    rotations: Array  # (frames, bones, 4): unit quaternions w, x, y, z
    translations: Array  # (frames, bones, 3)
    scales: Array | None = None  # (frames or 1, bones, 3); never cleaned
    keyed: Array | None = None  # (frames, bones, 2): False where a sample lies between keys
    locked: Array | None = None  # (bones, 2): rotations and locations that cannot be written
    plain: bool = False  # the released name of `non_skeletal`, which only constructors need

    def __len__(self) -> int:
        return len(self.rotations)

    @property
    def names(self) -> tuple[str, ...]:
        return self.skeleton.names

    @property
    def parents(self) -> Array:
        return self.skeleton.parents

    @property
    def missing(self) -> Array:
        return np.isnan(self.rotations[..., 0]) | np.isnan(self.translations[..., 0])

    @property
    def non_skeletal(self) -> bool:
        """Whether the bones are no body, but objects or sliders that each move on their own."""
        return self.plain

    @property
    def absent(self) -> Array | None:
        """None: a motion's file never skips a frame, as a table of `Points` may."""
        return None

    @property
    def poses(self) -> Array:
        """What holds the pose, under a name that `Points` shares: the rotations."""
        return self.rotations

    @property
    def locations(self) -> Array:
        """What holds lengths, under a name that `Points` shares: the translations."""
        return self.translations

    @property
    def values(self) -> tuple[Array, ...]:
        """Every array that a repair may change."""
        return self.rotations, self.translations

    @staticmethod
    def pose_distance(one: Array, other: Array) -> Array:
        """The angle in radians between two `poses`."""
        return rotations.angle(one, other)

    def is_writable(self, bones: Sequence[int], channel: int) -> bool:
        """Whether none of the `bones` has that channel, ROTATION or LOCATION, locked."""
        return self.locked is None or not self.locked[list(bones), channel].any()

    def keyed_share(self, bone: int) -> float:
        """The share of the frames on which a bone's rotation has a key."""
        return 1.0 if self.keyed is None else float(self.keyed[:, bone, ROTATION].mean())

    def with_locations(self, locations: Array) -> Self:
        return replace(self, translations=locations)

    def editable(self) -> Self:
        """A copy whose `poses` may be edited."""
        return replace(self, rotations=np.copy(self.rotations))

    def put(self, frames: slice | Array, part: Self) -> None:
        """Give some `frames` of an `editable` copy the poses of `part`."""
        self.rotations[frames] = part.rotations

    def without(self, lost: Array) -> Self:
        """With the rotations marked in `lost` (frames, bones) missing."""
        return replace(self, rotations=np.where(lost[..., None], np.nan, self.rotations))

    def take(self, frames: slice | Array) -> Self:
        return replace(
            self,
            rotations=self.rotations[frames],
            translations=self.translations[frames],
            scales=self.scales if self.scales is None or len(self.scales) == 1 else self.scales[frames],
            keyed=None if self.keyed is None else self.keyed[frames],
        )


@final
@dataclass(frozen=True, eq=False)
class Points:
    """Joint positions on evenly spaced frames. NaN is missing. Parents may come in any order."""

    names: tuple[str, ...]
    parents: Array
    fps: float
    positions: Array  # (frames, joints, 3)
    bone_lengths: Array | None = None  # (joints,): distance to the parent; NaN where unknown
    confidence: Array | None = None  # (frames, joints): the tracker's own, from 0 to 1
    inferred: bool = False  # the parents were guessed from the motion, and may not be bones
    absent: Array | None = None  # (frames,): skipped by the file, which has no place for a result there

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def missing(self) -> Array:
        return np.isnan(self.positions).any(axis=-1)

    @property
    def non_skeletal(self) -> bool:
        """Never: points are always taken for the joints of one body."""
        return False

    @property
    def poses(self) -> Array:
        return self.positions

    @property
    def locations(self) -> Array:
        return self.positions

    @property
    def values(self) -> tuple[Array, ...]:
        return (self.positions,)

    @staticmethod
    def pose_distance(one: Array, other: Array) -> Array:
        """The distance between two `poses`, in the clip's units."""
        return norm(other - one)

    def is_writable(self, bones: Sequence[int], channel: int) -> bool:
        """Always: points have no locks."""
        return True

    def keyed_share(self, bone: int) -> float:
        """1: points have a sample on every frame."""
        return 1.0

    def with_locations(self, locations: Array) -> Self:
        return replace(self, positions=locations)

    def editable(self) -> Self:
        """A copy whose `poses` and confidence may be edited."""
        confidence = None if self.confidence is None else self.confidence.copy()
        return replace(self, positions=self.positions.copy(), confidence=confidence)

    def put(self, frames: slice | Array, part: Self) -> None:
        """Give some `frames` of an `editable` copy the positions and the confidence of `part`."""
        self.positions[frames] = part.positions
        if self.confidence is not None:
            self.confidence[frames] = part.confidence

    def without(self, lost: Array) -> Self:
        """With the samples marked in `lost` (frames, joints) missing."""
        return replace(self, positions=np.where(lost[..., None], np.nan, self.positions))

    def take(self, frames: slice | Array) -> Self:
        confidence = None if self.confidence is None else self.confidence[frames]
        absent = None if self.absent is None else self.absent[frames]
        return replace(self, positions=self.positions[frames], confidence=confidence, absent=absent)


Clip = TypeVar("Clip", Motion, Points)
