"""Joints past what a human's can do. Each repair gives a joint, some frames, and the clip's new pose in those."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..clips import kinematics
from ..clips.motion import Clip, Motion
from ..job import Result
from ..maths.rotations import DEGREE
from ..skeleton.character import Character
from ..steps import Steps
from . import hinge_limits, listing, twist_limits


def mend_sudden(clip: Clip, person: Character) -> Steps[Result[Clip]]:
    """Only the hinges that leap to their mirror image and back, which other stages would take for a pop."""
    return _mend(clip, person, only_sudden=True)


def mend(clip: Clip, person: Character) -> Steps[Result[Clip]]:
    return _mend(clip, person, only_sudden=False)


def _mend(clip: Clip, person: Character, only_sudden: bool) -> Steps[Result[Clip]]:
    repairs: list[Callable[[Any], Iterator[tuple[int, slice, Any]]]] = [
        partial(hinge_limits.repairs, person=person, limb=limb, only_sudden=only_sudden) for limb in person.human.limbs
    ]
    if isinstance(clip, Motion) and not only_sudden:
        axes = kinematics.bone_axes(clip.skeleton)
        for role, bone in person.roles.items():
            if (limit := twist_limits.LIMITS.get(role.removeprefix("left_").removeprefix("right_"))) and bone < len(
                axes
            ):
                repairs.append(partial(twist_limits.repairs, bone=bone, axis=axes[bone], limit=limit * DEGREE))
    mended, faults, size = clip, [], lambda: Character.measured(clip).size
    for done, repair in enumerate(repairs):
        for joint, frames, stretch in repair(mended):
            faults.append(listing.of_change("limit", mended, stretch, frames, joint, size()))
            mended = clip.editable() if mended is clip else mended
            mended.put(frames, stretch)
            yield done / len(repairs)
        yield done / len(repairs)
    return Result(mended, faults)
