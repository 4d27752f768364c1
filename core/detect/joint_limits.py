"""Joint limits: the stages that mend a human's joints where they go past what a person's can do."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

from ..clips.motion import Clip, Motion
from ..draft import Draft
from ..steps import Steps
from . import finger_limits, hinge_limits, listing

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


def check_rig_limits(draft: Draft[Motion]) -> Steps[Draft[Motion]]:
    """The draft with its backward knees and elbows mended, and its backward fingers listed."""
    draft = yield from mend_backward_hinges(draft)
    return draft.reporting(remaining=finger_limits.backward_fingers(draft))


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
