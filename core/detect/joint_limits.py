"""Joint limits: the stages that mend a human's joints where they go past what a person's can do."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

from ..clips import kinematics
from ..clips.motion import Clip, Motion
from ..draft import Draft
from ..skeleton import joint_ranges
from ..steps import Steps
from . import hinge_limits, listing, twist_limits

# From a clip to each of one joint's repairs: the joint, some frames, and the clip's new poses in those.
JointCheck: TypeAlias = Callable[[Any], Iterator[tuple[int, slice, Any]]]


def mend_mirrored_hinges(draft: Draft[Clip]) -> Steps[Draft[Clip]]:
    """The draft with the knees and elbows mended that jump to their mirror image and back.

    It comes early, since later stages would take those for pops.
    """
    return _mend(draft, _hinge_checks(draft, only_sudden=True))


def mend_backward_hinges(draft: Draft[Clip]) -> Steps[Draft[Clip]]:
    """The draft with the knees and elbows mended that are bent far backwards, however they got there."""
    return _mend(draft, _hinge_checks(draft, only_sudden=False))


def mend_excessive_twists(draft: Draft[Motion]) -> Steps[Draft[Motion]]:
    """The draft with the bones mended that twist farther than a person's can."""
    checks: list[JointCheck] = []
    if draft.character.human:
        axes = kinematics.bone_axes(draft.clip.skeleton)
        for role, bone in draft.character.roles.items():
            limit = joint_ranges.twist_limit(role)
            is_a_tip = bone >= len(axes)
            if limit and not is_a_tip:
                checks.append(partial(twist_limits.repairs, bone=bone, axis=axes[bone], limit=limit))
    return _mend(draft, checks)


def _hinge_checks(draft: Draft[Clip], only_sudden: bool) -> list[JointCheck]:
    human = draft.character.human
    if not human:
        return []
    return [partial(hinge_limits.repairs, human=human, limb=limb, only_sudden=only_sudden) for limb in human.limbs]


def _mend(draft: Draft[Clip], checks: Sequence[JointCheck]) -> Steps[Draft[Clip]]:
    """The draft with every repair of the `checks` applied and listed. Each check sees the repairs before it."""
    mended: Clip = draft.clip
    faults = []
    for done, check in enumerate(checks):
        for joint, frames, poses in check(mended):
            faults.append(listing.fault_of_change("limit", mended, poses, frames, joint, draft.character.size))
            if mended is draft.clip:
                mended = mended.editable()
            mended.put(frames, poses)
            yield done / len(checks)
        yield done / len(checks)
    return draft.with_clip(mended).reporting(faults=faults)
