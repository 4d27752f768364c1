"""What a rig's constraints do to its limbs. They are read as they stand, and never evaluated."""

from typing import Any

from ...core.job import Follow, IkChain
from ...core.skeleton.limbs import NEGLIGIBLE_LENGTH
from . import rig

# Constraints whose types begin like this only trim a pose, or leave its joints where they are.
_HARMLESS_TYPES = ("LIMIT_", "COPY_SCALE", "MAINTAIN_VOLUME", "FLOOR")


def constrained_bones(obj: Any) -> frozenset[str]:
    """The names of the bones that a constraint moves from where their keys put them.

    A constraint that only acts as a bone's parent does not count, as the skeleton has that parent too.
    """
    return frozenset(
        bone.name for bone in obj.pose.bones if _posing_constraints(bone) and not rig.constraint_parent(bone)
    )


def ik_chains(obj: Any) -> list[IkChain]:
    """The two-bone IK chains that reach for a bone of the same rig, and have a control that can be moved.

    A chain whose lower bone starts where the upper one does has no knee to bend, and is left out.
    """
    ik_constraints = _two_bone_ik_constraints(obj)
    targets = {lower: obj.pose.bones[constraint.subtarget] for lower, constraint in ik_constraints.items()}
    usable = []
    for lower, target in targets.items():
        other_targets = [other for other in targets.values() if other != target]
        control = _ik_control(target, must_not_carry=[lower, *other_targets])
        upper = lower.parent
        upper_length = (lower.bone.head_local - upper.bone.head_local).length
        if control and not control.bone.use_connect and upper_length > NEGLIGIBLE_LENGTH * lower.bone.length:
            constraint = ik_constraints[lower]
            has_pole = constraint.pole_target == obj and constraint.pole_subtarget in obj.pose.bones
            pole = constraint.pole_subtarget if has_pole else ""
            lower_share = lower.bone.length / upper_length
            usable.append(IkChain(upper.name, lower.name, target.name, control.name, lower_share, pole))
    return usable


def follows(obj: Any) -> dict[str, Follow]:
    """By bone: the constraint with which it copies the world rotation of another bone of the rig, or tracks one."""
    found: dict[str, Follow] = {}
    for bone in obj.pose.bones:
        for constraint in _posing_constraints(bone):
            is_tracking = constraint.type == "DAMPED_TRACK"
            is_copying = constraint.type == "COPY_ROTATION" and constraint.owner_space == "WORLD"
            if (is_tracking or is_copying) and constraint.target == obj:
                found[bone.name] = Follow(constraint.subtarget, constraint.influence, is_tracking)
    # Without those that follow a follower, no chain of them can run in a circle.
    return {
        name: follow
        for name, follow in found.items()
        if (target := obj.pose.bones.get(follow.target)) and not any(above.name in found for above in _lineage(target))
    }


def _two_bone_ik_constraints(obj: Any) -> dict[Any, Any]:
    """The constraint of each two-bone IK chain that is in use, by the chain's lower bone."""
    found = {}
    for bone in obj.pose.bones:
        for constraint in _posing_constraints(bone):
            if constraint.type != "IK" or constraint.target != obj or constraint.chain_count != 2:
                continue
            lower = bone if constraint.use_tail else bone.parent
            target = obj.pose.bones.get(constraint.subtarget)
            if target and lower and lower.parent and not _is_switched_to_fk(lower):
                found[lower] = constraint
    return found


def _ik_control(target: Any, must_not_carry: list[Any]) -> Any:
    """The topmost bone without constraints that carries `target`, or is it, and carries none of the others. Or None."""
    shared = {ancestor for bone in must_not_carry for ancestor in _lineage(bone)}
    candidates = [bone for bone in _lineage(target) if bone not in shared and not bone.constraints]
    return candidates[-1] if candidates else None


def _posing_constraints(bone: Any) -> list[Any]:
    """The bone's active constraints, but for the harmless types."""
    return [each for each in rig.active_constraints(bone) if not each.type.startswith(_HARMLESS_TYPES)]


def _is_switched_to_fk(bone: Any) -> bool:
    """Whether other bones have constraints that copy this IK bone, all of which are off.

    A limb that is switched to FK still has its IK chain, which the deforming bones then copy with no influence.
    """
    copying = []
    for other in bone.id_data.pose.bones:
        for constraint in other.constraints:
            if constraint.type.startswith("COPY_") and getattr(constraint, "subtarget", "") == bone.name:
                copying.append(constraint)
    return bool(copying) and not any(constraint.enabled and constraint.influence for constraint in copying)


def _lineage(bone: Any) -> list[Any]:
    """The pose bone and all those above it, nearest first."""
    lineage = [bone]
    parent = rig.effective_parent(bone)
    while parent and parent not in lineage:
        lineage.append(parent)
        parent = rig.effective_parent(parent)
    return lineage
