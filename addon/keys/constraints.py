"""What a rig's constraints do to its limbs. They are read as they stand, and never evaluated."""

from collections.abc import Iterator
from typing import Any

from ...core.job import IkChain
from . import rig

# These only trim a pose, or leave its joints where they are.
_HARMLESS = ("LIMIT_", "COPY_SCALE", "MAINTAIN_VOLUME", "FLOOR")


def constrained(obj: Any) -> frozenset[str]:
    """The bones that are not where their keys put them."""
    return frozenset(bone.name for bone in obj.pose.bones if any(_active(bone)) and not rig.adopter(bone))


def chains(obj: Any) -> list[IkChain]:
    """Limbs of two bones that reach for a bone of the same rig."""
    found: dict[Any, Any] = {}
    for bone in obj.pose.bones:
        for ik in _active(bone):
            if ik.type != "IK" or ik.target != obj or ik.chain_count != 2:
                continue
            middle, target = bone if ik.use_tail else bone.parent, obj.pose.bones.get(ik.subtarget)
            if target and middle and middle.parent and _is_followed(middle):
                found[middle] = target
    usable = []
    for middle, target in found.items():
        others = [middle, *(each for each in found.values() if each != target)]
        shared = {bone for other in others for bone in _lineage(other)}
        own = [bone for bone in _lineage(target) if bone not in shared and not bone.constraints]
        if own and not own[-1].bone.use_connect:
            thigh = (middle.bone.head_local - middle.parent.bone.head_local).length or 1
            lower_share = middle.bone.length / thigh
            usable.append(IkChain(middle.parent.name, middle.name, target.name, own[-1].name, lower_share))
    return usable


def _active(bone: Any) -> Iterator[Any]:
    return (
        each for each in bone.constraints if each.enabled and each.influence and not each.type.startswith(_HARMLESS)
    )


def _is_followed(bone: Any) -> bool:
    """A limb that is switched to FK still has its chain, which the other bones then copy with no influence."""
    copies = [
        each
        for other in bone.id_data.pose.bones
        for each in other.constraints
        if each.type.startswith("COPY_") and getattr(each, "subtarget", "") == bone.name
    ]
    return not copies or any(each.enabled and each.influence for each in copies)


def _lineage(bone: Any) -> list[Any]:
    line = [bone]
    while (above := rig.parent(line[-1])) and above not in line:
        line.append(above)
    return line
