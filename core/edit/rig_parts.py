"""The parts of a rig that an edit takes hold of: its hips, its legs, and the bones that carry it along."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..clips import animated, kinematics
from ..clips.motion import LOCATION, Motion
from ..contacts import posable_limbs
from ..ik import limb_paths
from ..ik.limb_paths import LimbSpace
from ..job import Hints, RigFacts
from ..maths import tree
from ..maths.arrays import Array
from ..skeleton import rigify
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import Steps


@dataclass(frozen=True, eq=False)
class RigParts:
    """Bones are indices into the motion that these were found in. It may be a person's or any other creature's."""

    character: Character
    hips: int
    legs: Sequence[Limb]  # those that IK may pose
    space: LimbSpace
    facts: RigFacts
    notes: Sequence[str]  # on the legs that it may not

    @classmethod
    def of(cls, motion: Motion, hints: Hints) -> Self:
        """The parts of the rig that does this `motion`, with the user's bone map and choice of feet."""
        character = Character.of(motion, hints.bone_map)
        everywhere = np.ones((1, len(motion.names)), bool)
        posable = posable_limbs.find_posable_limbs(motion, character, hints, everywhere, with_idle_arms=False)
        legs = [limb for limb in posable.limbs if not limb.is_arm]
        space = limb_paths.limb_space_of(character, posable.limbs or character.limbs(), hints.rig.usual_ups)
        notes = [f"Feet not held: {refusal}" for refusal in posable.refusals]
        return cls(character, _hips(motion, character), legs, space, hints.rig, notes)

    def leg_paths(self, motion: Motion) -> Steps[list[Array]]:
        """The limb path of each of the legs in a `motion` of the rig."""
        if not self.legs:
            return []
        return (yield from posable_limbs.gather_posable_paths(motion, self.legs, self.space, self.facts))

    def hips_path(self, motion: Motion) -> Array:
        """(frames, 3): where the hips are in a `motion` of the rig, in limb space."""
        return self.space.from_world(kinematics.positions_of(motion, np.array([self.hips]))[:, 0])

    def travellers(self, motion: Motion, *, without: Collection[int] = ()) -> list[int]:
        """The bones by which to move the whole body: the topmost of the hips and of those whose locations move.

        Those are a root bone, or else the hips and any IK controls. The bones in `without` are passed over.
        """
        translating = animated.translating_bones(motion, self.character.proportions.units).tolist()
        moving = {bone for bone in (self.hips, *translating) if bone not in without}
        return sorted(bone for bone in moving if moving.isdisjoint(tree.lineage(motion.parents, bone)[1:]))


def _hips(motion: Motion, character: Character) -> int:
    """The lowest bone that carries the whole body, and has a location that can be keyed if any such does."""
    if rigify.is_rigify(motion.names):
        return motion.names.index(rigify.TORSO)
    pelvis = character.roles.get("pelvis", np.flatnonzero(character.proportions.carriers)[-1])
    above = tree.lineage(motion.parents, int(pelvis))
    return next((bone for bone in above if motion.is_writable([bone], LOCATION)), above[0])
