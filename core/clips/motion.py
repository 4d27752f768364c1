"""The two kinds of clip: a posed skeleton (`Motion`) and bare joint positions (`Points`)."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar, final

import numpy as np

from ..maths.arrays import Array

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
    plain: bool = False  # the bones are no body, but objects or sliders that each move on their own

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

    def without(self, lost: Array) -> Self:
        """With the samples marked in `lost` (frames, joints) missing."""
        return replace(self, positions=np.where(lost[..., None], np.nan, self.positions))

    def take(self, frames: slice | Array) -> Self:
        confidence = None if self.confidence is None else self.confidence[frames]
        absent = None if self.absent is None else self.absent[frames]
        return replace(self, positions=self.positions[frames], confidence=confidence, absent=absent)


Clip = TypeVar("Clip", Motion, Points)
