"""The parts of a rig that an edit takes hold of: its hips, its legs, and the bones that carry it along."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..clips import animated, kinematics
from ..clips.motion import LOCATION, Motion
from ..contacts import posable_limbs
from ..ik import limb_paths
from ..ik.limb_paths import LimbSpace
from ..job import Hints, RigFacts
from ..maths import tree
from ..maths.arrays import Array, norm
from ..skeleton import anatomy, rigify
from ..skeleton.character import Character
from ..skeleton.limbs import Limb, stride_size
from ..steps import Steps

NEAREST_BALL_SHARE = 0.4  # of the distance from the ankle to the farthest point of the foot
BALL_SEARCH_FRAMES = 2000
STILL_STEP = 1e-4  # body sizes a frame: any smaller step is as still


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
        legs = [_with_true_ball(motion, character, limb) for limb in posable.limbs if not limb.is_arm]
        space = limb_paths.limb_space_of(character, posable.limbs or character.limbs(), hints.rig.usual_ups)
        if character.human:
            space = replace(space, size=stride_size(character.sample.positions, character.human))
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
        """The bones by which to move the whole body: a root bone that travels, or else the hips and any IK controls.

        Those are the topmost of the hips, the bones whose locations move, and the free bones of either side, which
        may be feet that never leave their place. The bones in `without` are passed over.
        """
        translating = animated.translating_bones(motion, self.character.proportions.units).tolist()
        is_rigify = rigify.is_rigify(motion.names)
        sided = [
            bone
            for bone, name in enumerate(motion.names)
            if anatomy.side(name) and motion.is_writable([bone], LOCATION)
            if rigify.is_control(name) or not is_rigify
        ]
        # What hangs from a constrained bone is carried by whatever that follows.
        is_constrained = np.isin(motion.names, list(self.facts.constrained))
        is_carried = tree.descendants(motion.parents)[is_constrained].any(axis=0)
        moving = {self.hips, *(bone for bone in (*translating, *sided) if not is_carried[bone])}.difference(without)
        return sorted(bone for bone in moving if moving.isdisjoint(tree.lineage(motion.parents, bone)[1:]))


def _with_true_ball(motion: Motion, character: Character, leg: Limb) -> Limb:
    """The leg, with that point of its IK control's foot for a ball on which the foot rolls: the stillest.

    A control carries many points, and nothing says which is the ball. Any other leg comes back as it is.
    """
    if not leg.control or len(leg.tips) < 2:
        return leg
    sample = character.sample
    distances = norm(sample.positions[0] - sample.positions[0, leg.end]) / norm(
        np.diff(sample.positions[0, leg.tips, :], axis=0)
    )
    is_in_foot = tree.descendants(sample.parents)[leg.control] & (distances > NEAREST_BALL_SHARE) & (distances <= 1)
    # The ball is a bone's head if any is there. A toe's tip is as still, but does not move as one with the foot.
    heads = np.flatnonzero(is_in_foot[: len(motion.names)])
    points = heads if len(heads) else np.flatnonzero(is_in_foot)
    steps = norm(np.diff(kinematics.positions_of(motion.take(slice(BALL_SEARCH_FRAMES)), points), axis=0))
    stillest = points[np.log(steps + STILL_STEP * character.size).sum(axis=0).argmin()]
    return replace(leg, tips=(leg.end, int(stillest)))


def _hips(motion: Motion, character: Character) -> int:
    """The lowest bone that carries the whole body, and has a location that can be keyed if any such does."""
    if rigify.is_rigify(motion.names):
        return motion.names.index(rigify.TORSO)
    pelvis = character.roles.get("pelvis", np.flatnonzero(character.proportions.carriers)[-1])
    above = tree.lineage(motion.parents, int(pelvis))
    return next((bone for bone in above if motion.is_writable([bone], LOCATION)), above[0])
