"""What a user would call the part of the body that each joint is on, such as "Left arm", to sort faults by it."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ..clips.motion import Motion, Skeleton
from ..maths import rotations, tree
from . import anatomy
from .character import Character
from .limb_ends import SIDES
from .marker_sets.labels import site_of

TRUNK = "Trunk"
# The words that put a joint on each limb. The first limb that matches counts, so "left_foot_index" is on a leg.
_LIMB_WORDS = {
    "{} leg": "hip thigh leg knee shin calf ankle foot heel ball toe toes",
    "{} hand": "hand palm finger thumb index middle ring pinky",
    "{} arm": "clavicle collar scapula shoulder arm upperarm elbow forearm radius ulna wrist",
    "Head": "head neck face nose eye ear jaw mouth",
    TRUNK: "hip hips pelvis sacrum asis spine chest thorax torso",
}
# The roles at which a human's limbs begin.
_FIRST_ROLES = {"neck": "Head", "head": "Head"} | {
    f"{side}_{part}": f"{side.title()} {limb}"
    for side in SIDES
    for part, limb in (("hip", "leg"), ("shoulder", "arm"), ("wrist", "hand"))
}


def of_bones(skeleton: Skeleton, bone_map: Mapping[str, str]) -> dict[str, str]:
    """The limb of each bone, by its name. A biped's are told by its roles, and any other body's by its branches.

    A biped's bone that hangs from no limb, as a clavicle or an IK control does, goes by its name.
    """
    names, parents = skeleton.names, skeleton.parents
    at_rest = Motion(skeleton, 1.0, np.full((1, len(names), 4), rotations.IDENTITY), np.zeros((1, len(names), 3)))
    roles = Character.of(at_rest, bone_map).roles
    limb_from = {roles[role]: limb for role, limb in _FIRST_ROLES.items() if role in roles} or _branches(skeleton)
    limbs = {}
    for bone, name in enumerate(names):
        inherited = next((limb_from[above] for above in tree.lineage(parents, bone) if above in limb_from), "")
        limbs[name] = inherited or _by_words(name) or TRUNK
    return limbs


def _branches(skeleton: Skeleton) -> dict[int, str]:
    """The name of each bone that begins one of several chains. A single bone, such as an ear or a toe, is no chain."""
    children = tree.children(skeleton.parents)
    chains = [[bone for bone in siblings if children[bone]] for siblings in children]
    return {bone: skeleton.names[bone].rpartition(":")[2] for fork in chains if len(fork) > 1 for bone in fork}


@lru_cache(maxsize=4096)
def of_point(name: str) -> str:
    """The limb that the name of a tracker's joint or of an optical marker tells, or else that `by_first_word`."""
    label = name.rpartition(":")[2]
    # Motive puts the person's name and an underscore before a marker's.
    site = site_of(label) or site_of(label.partition("_")[2])
    return _by_words(name) or _by_words(site) or by_first_word(name)


def by_first_word(name: str) -> str:
    """The first of a name's several words, which is often a region, as in "jawOpen" or "Sword_Tip". Or "Other"."""
    words = anatomy.words(name)
    return words[0].capitalize() if len(words) > 1 else "Other"


def _by_words(name: str) -> str:
    """The limb that the words of a name tell, or ""."""
    side = anatomy.side(name)
    for limb, words in _LIMB_WORDS.items():
        if (side or "{}" not in limb) and not set(words.split()).isdisjoint(anatomy.words(name)):
            return limb.format(side).capitalize()
    return ""
