"""The `Character`: all that the stages need to know about a clip's body, worked out once and handed to each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion, Points
from ..maths.arrays import Array
from . import humanoid, limbs, proportions
from .limbs import Human, Limb
from .proportions import Proportions

SAME_AXIS_COSINE = 0.7


@dataclass(frozen=True, eq=False)
class Character:
    """A body's parts and measurements. Joints are indices into `kinematics.points_of(clip)`."""

    sample: Points  # a few poses from all over the take
    rest_pose: Points | None  # one frame; bare joints have none
    proportions: Proportions
    roles: Mapping[str, int] = field(default_factory=dict)  # the joint that plays each of `humanoid.ROLES`, if any
    human: Human | None = None  # the four limbs, if the body is a biped's
    bone_map: Mapping[str, str] = field(default_factory=dict)  # the user's own, which may name a custom prior's joints
    tip_count: int = 0  # of the last joints, which are the tips of a rig's leaves and no bones

    @classmethod
    def of(cls, clip: Motion | Points, bone_map: Mapping[str, str] | None = None) -> Self:
        """The character of a clip: its body measured, and its parts recognised unless it is non-skeletal.

        `bone_map` corrects the recognition: it gives a role to a named bone, or with "" to none.
        """
        measured = replace(cls.measured(clip), bone_map=bone_map or {})
        if clip.non_skeletal:
            return measured
        recognised = humanoid.match_roles(measured.sample)
        roles = _corrected_roles(recognised, measured.bone_map, measured.sample.names)

        def on_bones(joints: Mapping[str, int]) -> dict[str, int]:
            # A motion's tips have no keys, so no limb can end in one, although a prior may use it.
            return {role: joint for role, joint in joints.items() if joint < len(clip.names)}

        human = limbs.human_limbs(measured.sample, on_bones(roles), on_bones(recognised))
        return replace(measured, roles=roles, human=human)

    @classmethod
    def measured(cls, clip: Motion | Points) -> Self:
        """A character with only the measurements of the clip's body, and no part recognised."""
        if isinstance(clip, Points):
            return cls(proportions.sampled_points(clip), None, proportions.measure_points(clip))
        sample = proportions.pose_sample(clip)
        rest_pose = kinematics.points_of(proportions.at_rest(sample.motion))
        tip_count = len(sample.points.names) - len(clip.names)
        return cls(sample.points, rest_pose, proportions.measure_sample(sample), tip_count=tip_count)

    def remeasured(self, clip: Motion | Points) -> Self:
        """The character with the same parts, measured on a repaired `clip`.

        Noise is gone there and a lost limb has a length, so its tips are found anew.
        """
        measured = self.measured(clip)
        human = limbs.with_tips_of(self.human, measured.sample) if self.human else None
        return replace(measured, roles=self.roles, human=human, bone_map=self.bone_map)

    @property
    def size(self) -> float:
        """The body size in the clip's units: the longest path along the bones, hand to foot on a human."""
        return self.proportions.size

    def limbs(self, chosen: Sequence[str] = ()) -> list[Limb]:
        """The limbs that end in the `chosen` joints; or else a human's four, or the legs of any other body."""
        first_tip = len(self.sample.names) - self.tip_count
        found = limbs.find_limbs(self.sample, self.human, chosen)
        return [replace(limb, is_footless=limb.end >= first_tip) for limb in found]

    def up_axis(self, standing_on: Sequence[Limb], likely: Sequence[Sequence[float]] = ()) -> Array:
        """(3,): the world axis that points up, judged by how these limbs stand and hang.

        It is one of the `likely` directions if either the take or the rest pose stands along that.
        """
        for poses in (self.sample, self.rest_pose) if likely else ():
            if poses and (np.array(likely) @ (up := limbs.up_axis(poses, standing_on))).max() > SAME_AXIS_COSINE:
                return up
        return limbs.up_axis(self.sample, standing_on, self.rest_pose)


def _corrected_roles(roles: Mapping[str, int], bone_map: Mapping[str, str], names: tuple[str, ...]) -> dict[str, int]:
    """The `roles` with the bone map's entries applied.

    A map with other joints than a humanoid's is for a prior of another skeleton, and is passed over. So is an entry
    that names an unknown bone, which matching a prior reports.
    """
    corrected = dict(roles)
    if not set(bone_map) <= set(humanoid.ROLES):
        return corrected
    for role, name in bone_map.items():
        if not name:
            corrected.pop(role, None)
        elif name in names:
            corrected[role] = names.index(name)
    return corrected
