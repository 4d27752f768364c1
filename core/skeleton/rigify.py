"""Rigify's human rigs, by their bones' names: which bones are the body, and which controls pose each of those."""

import re
from collections.abc import Sequence

from .limb_ends import SIDES

TORSO = "torso"  # the control that carries the body
_SUFFIXES = tuple(f".{side[0].upper()}" for side in SIDES)
_LEG = ("thigh", "shin", "foot", "toe")
_ARM = ("shoulder", "upper_arm", "forearm", "hand")
_DIGITS = ("thumb", "f_index", "f_middle", "f_ring", "f_pinky")
_DIGIT_BONES = 3
_NEEDED = (TORSO, "neck", "head", "DEF-spine", "thigh_fk.L", "upper_arm_fk.L", "DEF-thigh.L", "DEF-upper_arm.L")


def is_rigify(names: Sequence[str]) -> bool:
    """Whether these are the bones of a human rig that Rigify generated."""
    return set(_NEEDED) <= set(names)


def _spine(names: Sequence[str]) -> tuple[list[str], str, str]:
    """The deforming bones from the pelvis to the chest, and those of the neck and the head."""
    spine = sorted(name for name in names if re.fullmatch(r"DEF-spine(\.\d+)?", name))
    trunk = [name for name in spine if name.replace("DEF-spine", "spine_fk") in names] or spine[:1]
    return trunk, spine[min(len(trunk), len(spine) - 1)], spine[-1]


def body_parents(names: Sequence[str]) -> dict[str, str]:
    """Each deforming bone that a control poses, with the one that it hangs from on a body. The pelvis has none.

    The rig's own parents are those of its mechanism. Parents come before their children.
    """
    trunk, neck, head = _spine(names)
    chains = [["", *trunk, neck, head]]
    for suffix in _SUFFIXES:
        chains.append([trunk[0], *(f"DEF-{part}{suffix}" for part in _LEG)])
        chains.append([trunk[-1], *(f"DEF-{part}{suffix}" for part in _ARM)])
        for digit in _DIGITS:
            chains.append([f"DEF-hand{suffix}", *(f"DEF-{digit}.0{n + 1}{suffix}" for n in range(_DIGIT_BONES))])
    parents: dict[str, str] = {}
    for top, *chain in chains:
        for name in chain:
            if name in names and name != top:
                parents.setdefault(name, top)
                top = name
    return parents


def controls(names: Sequence[str]) -> dict[str, str]:
    """Each control that is to be keyed, with the deforming bone that it moves as one with.

    A limb has both its FK and its IK controls among them, so it plays whichever way it is switched.
    """
    trunk, neck, head = _spine(names)
    # The lower half of the spine hangs from its middle, where the torso holds it.
    found = {TORSO: trunk[(len(trunk) - 1) // 2], "neck": neck, "head": head}
    for bone in body_parents(names):
        part, dot, suffix = bone.removeprefix("DEF-").partition(".")
        for control in (f"{part}{dot}{suffix}", f"{part}_fk{dot}{suffix}"):
            found[control] = bone
        if part in ("foot", "toe", "hand"):
            found[f"{part}_ik{dot}{suffix}"] = bone
    return {control: bone for control, bone in found.items() if control in names}


def ik_limbs(names: Sequence[str]) -> dict[str, str]:
    """The controls that turn an IK limb about its length, and its pole targets, each with that limb's upper bone."""
    found = {
        f"{part}_{control}{suffix}": f"DEF-{part}{suffix}"
        for part in ("thigh", "upper_arm")
        for control in ("ik", "ik_target")
        for suffix in _SUFFIXES
    }
    return {control: bone for control, bone in found.items() if control in names}


def is_control(name: str) -> bool:
    """Whether a bone of the rig is for animators, and no part of its mechanism."""
    return not name.startswith(("DEF-", "ORG-", "MCH-", "VIS_"))
