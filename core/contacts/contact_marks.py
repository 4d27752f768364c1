"""The foot contacts that the user added or removed by hand, which outrank those that were detected."""

import numpy as np

from ..ik.limb_paths import END, MIDDLE, TIPS
from ..maths.arrays import Array, last_true_index, runs
from ..skeleton.limbs import Limb


def marks_on_limb(limb: Limb, marks: Array | None, frames: int) -> Array:
    """One limb's part of the `marks` (frames, bones), as a mask (frames, joints) laid out as its path.

    A mark on a limb's IK control counts for its ankle. Without `marks`, the mask is all False.
    """
    on_limb = np.zeros((frames, len(limb.joints)), bool)
    if marks is None:
        return on_limb
    for place, joint in enumerate((limb.top, limb.middle, limb.named, *limb.tips[1:])):
        if joint < marks.shape[1]:  # a leaf's tip is no bone, and has no marks
            on_limb[:, place] = marks[:, joint]
    if limb.named == limb.middle:  # a leg without a foot goes by its shin, whose marks are then about its end
        on_limb[:, MIDDLE] = False
    return on_limb


def with_marks_applied(planted: Array, added: Array, removed: Array) -> Array:
    """One limb's detected contacts with the user's `removed` and then `added`. All are masks (frames, joints).

    A mark on any tip is about the whole foot or hand. The knee has its own.
    """
    planted = planted.copy()
    for part in (slice(MIDDLE, END), TIPS):
        contacts = planted[:, part]
        contacts[removed[:, part].any(axis=1)] = False
        for start, stop in runs(added[:, part].any(axis=1)):
            stance = contacts[start:stop]
            is_detected = stance.any(axis=1)
            if is_detected.any():
                # Where a contact was only made longer, the foot goes on standing as it did: on its toes, say.
                stance[:] = stance[last_true_index(is_detected)]
            else:
                stance[:] = True
    return planted
