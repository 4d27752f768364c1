"""The contacts and the flights that the user marked by hand, which outrank those that were detected."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..ik.limb_paths import END, MIDDLE, TIPS, TOP
from ..job import Hints
from ..maths.arrays import Array, last_true_index, runs
from ..skeleton.limbs import Limb
from .contact_detection import CERTAIN_ODDS, ContactOdds
from .gait import at_gait_fps


class MarkedContacts(NamedTuple):
    """The contacts with the marks applied. Each sequence has an entry for each limb."""

    planted: Sequence[Array]  # masks (frames, joints)
    added: Sequence[Array]  # masks (frames,) of the contacts that the user added
    odds: ContactOdds  # certain wherever a mark decides
    airborne: Array  # a mask of the frames at GAIT_FPS that are marked so


def apply_marks(
    detected: Sequence[Array], odds: ContactOdds, limbs: Sequence[Limb], hints: Hints, fps: float
) -> MarkedContacts:
    """The `detected` contacts (frames, joints) of the `limbs`, and their `odds`, as the marks have them."""

    def at_odds_rate(mask: Array) -> Array:
        return at_gait_fps(mask.astype(float), fps) > 1 / 2

    frames = len(detected[0])
    airborne = np.zeros(frames, bool) if hints.airborne is None else hints.airborne
    airborne_odds = np.where(at_odds_rate(airborne), CERTAIN_ODDS, odds.airborne)
    planted, added_frames, planted_odds = [], [], []
    for limb, contacts, its_odds in zip(limbs, detected, odds.planted):
        added = marks_on_limb(limb, hints.planted, frames) & ~airborne[:, None]
        removed = marks_on_limb(limb, hints.lifted, frames) | airborne[:, None]
        planted.append(_with_marks_applied(contacts, added, removed))
        added_frames.append(added.any(axis=1))
        is_decided = at_odds_rate((added | removed).any(axis=1))[:, None]
        planted_odds.append(np.where(is_decided, CERTAIN_ODDS * (2 * at_odds_rate(planted[-1]) - 1), its_odds))
        airborne_odds[at_odds_rate(added_frames[-1])] = -CERTAIN_ODDS
    return MarkedContacts(planted, added_frames, ContactOdds(planted_odds, airborne_odds), at_odds_rate(airborne))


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


def _with_marks_applied(planted: Array, added: Array, removed: Array) -> Array:
    """One limb's detected contacts with the user's `removed` and then `added`. All are masks (frames, joints).

    A mark on any tip is about the whole foot or hand. The knee and the hip have their own.
    """
    planted = planted.copy()
    for part in (slice(TOP, MIDDLE), slice(MIDDLE, END), TIPS):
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
