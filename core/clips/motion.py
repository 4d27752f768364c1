"""The two kinds of clip: a posed skeleton (`Motion`) and bare joint positions (`Points`).

They share their properties and methods, so most code need not ask which it has. A *sample* is one bone or joint on
one frame. Lengths are in the units of the file or the scene, and any axis may be up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar, final

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, norm

# A bone's channels. The first two, which are cleaned, index the last axis of `Motion.keyed` and `Motion.locked`.
ROTATION = 0
LOCATION = 1
SCALE = 2
UNSCALED = "UNSCALED"  # a way to inherit scale that Blender lacks: rotate in the parent's frame before its own scale
FEWEST_FRAMES = 8  # in a clip that can be cleaned, or learned from


@dataclass(frozen=True, eq=False)
class Inheritance:
    """How a bone follows its parent, in Blender's terms. The defaults are plain parenting."""

    rotation: bool = True  # Inherit Rotation
    scale: str = "FULL"  # Inherit Scale: FULL, FIX_SHEAR, ALIGNED, AVERAGE, NONE or NONE_LEGACY; or UNSCALED
    local_location: bool = True  # Local Location: translate along the bone's rest axes rather than its parent's


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A hierarchy of bones in their rest pose."""

    names: tuple[str, ...]
    parents: Array  # (bones,): each comes before its children; -1 marks a root
    offsets: Array  # (bones, 3): the bone's head in its parent's frame
    rest_rotations: Array  # (bones, 4): the bone's axes in its parent's frame, as a quaternion w, x, y, z
    tips: Array  # (bones, 3): where a leaf ends, in its own frame; zero for other bones
    inheritance: dict[int, Inheritance] | None = None  # by bone, for those that do not follow by plain parenting


@final
@dataclass(frozen=True, eq=False)
class Motion:
    """Each bone's local pose relative to its rest pose, on evenly spaced frames. NaN is missing.

    In its parent's frame, a bone's transform is: offset · rest rotation · translation · rotation · scale.
    """

    skeleton: Skeleton
    fps: float
    rotations: Array  # (frames, bones, 4): unit quaternions w, x, y, z
    translations: Array  # (frames, bones, 3): along the bone's rest axes
    scales: Array | None = None  # (frames or 1, bones, 3); never cleaned
    keyed: Array | None = None  # (frames, bones, 2): False where a rotation or a location lies between keys
    locked: Array | None = None  # (bones, 2): True where a rotation or a location cannot be written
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
        """(frames, bones): True where the rotation or the translation is missing."""
        return np.isnan(self.rotations[..., 0]) | np.isnan(self.translations[..., 0])

    @property
    def non_skeletal(self) -> bool:
        """Whether the bones are no body, but objects or sliders that each move on their own."""
        return self.plain

    @property
    def absent(self) -> Array | None:
        """The frames that the file skips, as `Points` may have: always None."""
        return None

    @property
    def poses(self) -> Array:
        """The rotations (frames, bones, 4), under the name that `Points` gives its positions."""
        return self.rotations

    @property
    def locations(self) -> Array:
        """The translations (frames, bones, 3), under the name that `Points` gives its positions."""
        return self.translations

    @property
    def values(self) -> tuple[Array, ...]:
        """Every array that a repair may change: the rotations and the translations."""
        return self.rotations, self.translations

    @staticmethod
    def pose_distance(one: Array, other: Array) -> Array:
        """(...): the angle in radians between two arrays of `poses` (..., 4)."""
        return rotations.angle(one, other)

    def is_writable(self, bones: Sequence[int], channel: int) -> bool:
        """Whether none of the `bones` has that channel, ROTATION or LOCATION, locked."""
        return self.locked is None or not self.locked[list(bones), channel].any()

    def keyed_share(self, bone: int) -> float:
        """The share of the frames on which a bone's rotation has a key."""
        return 1.0 if self.keyed is None else float(self.keyed[:, bone, ROTATION].mean())

    def with_locations(self, locations: Array) -> Self:
        """The motion with other translations (frames, bones, 3)."""
        return replace(self, translations=locations)

    def editable(self) -> Self:
        """A copy with rotations of its own, which `put` may edit. Its other arrays are shared."""
        return replace(self, rotations=np.copy(self.rotations))

    def put(self, frames: slice | Array, part: Self) -> None:
        """Overwrite the rotations of some `frames` with those of `part`, in place. Call it on an `editable` copy."""
        self.rotations[frames] = part.rotations

    def without(self, lost: Array) -> Self:
        """The motion with the rotations marked in `lost` (frames, bones) missing. Its translations stay."""
        return replace(self, rotations=np.where(lost[..., None], np.nan, self.rotations))

    def take(self, frames: slice | Array) -> Self:
        """The motion of only these `frames`. For a slice, its arrays are views."""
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
    """World positions of joints or markers, on evenly spaced frames. NaN is missing."""

    names: tuple[str, ...]
    parents: Array  # (joints,): in any order; -1 marks a root
    fps: float
    positions: Array  # (frames, joints, 3)
    bone_lengths: Array | None = None  # (joints,): distance to the parent; NaN where unknown
    confidence: Array | None = None  # (frames, joints): the tracker's own, from 0 to 1
    inferred: bool = False  # the parents were guessed from the motion, and may not be bones
    absent: Array | None = None  # (frames,): True where the file skips a frame, so has no place for a result
    are_markers: bool = False  # optical markers, which come into view and leave it, rather than a tracker's joints
    picture: Array | None = None  # (frames, joints, 2): where the tracker saw them in its picture; never cleaned

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def missing(self) -> Array:
        """(frames, joints): True where any coordinate is missing."""
        return np.isnan(self.positions).any(axis=-1)

    @property
    def non_skeletal(self) -> bool:
        """Whether the points are no body: always False, as they are taken for the joints of one."""
        return False

    @property
    def poses(self) -> Array:
        """The positions (frames, joints, 3), under the name that `Motion` gives its rotations."""
        return self.positions

    @property
    def locations(self) -> Array:
        """The positions (frames, joints, 3), under the name that `Motion` gives its translations."""
        return self.positions

    @property
    def values(self) -> tuple[Array, ...]:
        """Every array that a repair may change: only the positions."""
        return (self.positions,)

    @staticmethod
    def pose_distance(one: Array, other: Array) -> Array:
        """(...): the distance between two arrays of `poses` (..., 3), in the clip's units."""
        return norm(other - one)

    def is_writable(self, bones: Sequence[int], channel: int) -> bool:
        """Whether the joints may be changed: always True, as points have no locks."""
        return True

    def keyed_share(self, bone: int) -> float:
        """The share of the frames on which a joint has a key: always 1, as points are not interpolated."""
        return 1.0

    def with_locations(self, locations: Array) -> Self:
        """The points with other positions (frames, joints, 3)."""
        return replace(self, positions=locations)

    def editable(self) -> Self:
        """A copy with positions and a confidence of its own, which `put` may edit."""
        confidence = None if self.confidence is None else self.confidence.copy()
        return replace(self, positions=self.positions.copy(), confidence=confidence)

    def put(self, frames: slice | Array, part: Self) -> None:
        """Overwrite some `frames` with `part`'s positions and confidence, in place. Call it on an `editable` copy."""
        self.positions[frames] = part.positions
        if self.confidence is not None:
            self.confidence[frames] = part.confidence

    def without(self, lost: Array) -> Self:
        """The points with the samples marked in `lost` (frames, joints) missing."""
        return replace(self, positions=np.where(lost[..., None], np.nan, self.positions))

    def take(self, frames: slice | Array) -> Self:
        """The points of only these `frames`. For a slice, their arrays are views."""
        confidence = None if self.confidence is None else self.confidence[frames]
        absent = None if self.absent is None else self.absent[frames]
        picture = None if self.picture is None else self.picture[frames]
        return replace(self, positions=self.positions[frames], confidence=confidence, absent=absent, picture=picture)


Clip = TypeVar("Clip", Motion, Points)  # for a function that returns the kind of clip that it is given
