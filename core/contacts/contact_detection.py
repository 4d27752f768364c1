"""Contact detection: on which frames a foot, a hand, a knee or the trunk is planted, and on which the body is airborne.

A small network judges each joint on its own, from the features in `contact_features`. That network, and the credit
for what it learned from, are in `models/contact_network.py`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_closing, minimum_filter1d

from ..clips.resampling import resample
from ..ik.limb_paths import HEIGHT, TOP, UP
from ..maths import rotations
from ..maths.arrays import Array, reduce_over_runs, run_lengths
from ..models import contact_network
from ..skeleton.limbs import Limb
from ..steps import Steps
from .contact_features import contact_candidates
from .gait import Gait

NOISY_CONTACT_BIAS = 1.2  # added to a tracker's log odds, as sliding shows more than a foot held a frame too long
ODDS_BLUR_FRAMES = 0.6  # at GAIT_FPS
CERTAIN_ODDS = 6.0  # the log odds of what the user has marked, and against a joint that is too high
SURE_CONTACT_ODDS = 0.7
LONGEST_TUCK_FRAMES = 11  # at GAIT_FPS
TUCKED_SHARE = 0.7  # of the hips' usual height over the lowest joint
MIN_CONTACT_SECONDS = 0.06
MIN_CONTACT_FRAMES = 2
MIN_LIFT_SECONDS = 0.1  # two contacts that are closer together are one
MIN_DOUBTFUL_LIFT_SECONDS = 0.3
SURE_LIFT_ODDS = -1.5


class ContactOdds(NamedTuple):
    """Log odds on each frame at GAIT_FPS."""

    planted: Sequence[Array]  # for each limb, (frames, joints)
    airborne: Array  # (frames,): that nothing bears the body, and it falls freely


def detect_contacts(paths: Sequence[Array], limbs: Sequence[Limb], gait: Gait | None) -> Steps[ContactOdds]:
    """The odds for `limbs` that follow these limb `paths`, which are at GAIT_FPS."""
    if gait and gait.is_from_camera:  # which may lean by more than the network has seen
        upright = rotations.swing(gait.up, UP)
        paths, gait = [rotations.rotate(upright, path) for path in paths], gait.rotated(upright)
    planted = [np.full(path.shape[:2], -CERTAIN_ODDS) for path in paths]
    airborne, votes = np.zeros((2, len(paths[0])))
    for limb, joint, is_low, features in contact_candidates(paths, limbs, gait):
        odds = gaussian_filter1d(contact_network.log_odds(features), ODDS_BLUR_FRAMES, axis=0, mode="nearest")
        planted[limb][is_low, joint] = odds[is_low, 0]
        airborne += odds[:, 1] * is_low
        votes += is_low
        yield limb / len(paths)
    airborne /= np.maximum(votes, 1)
    # At the top of a jump, legs that are drawn up can look like a squat.
    hips = np.min([path[:, TOP, HEIGHT] for path in paths], axis=0)
    stature = hips - np.hstack(paths)[..., HEIGHT].min(axis=1)
    is_tucked = minimum_filter1d(stature, LONGEST_TUCK_FRAMES) < TUCKED_SHARE * np.median(stature)
    is_tucked &= np.hstack(planted).max(axis=1) < SURE_CONTACT_ODDS
    airborne = np.where(is_tucked, grey_closing(airborne, LONGEST_TUCK_FRAMES, mode="nearest"), airborne)
    return ContactOdds([np.minimum(odds, -airborne[:, None]) for odds in planted], airborne)


def planted_mask(odds: Array, frames: int, fps: float, is_noisy: bool) -> Array:
    """(frames, joints): where one limb's joints are planted on the take's own `frames`, from their `odds`.

    A lift between two contacts is filled if it is brief, or short and doubtful. Then brief contacts are dropped.
    """
    odds = resample(odds, frames) + (NOISY_CONTACT_BIAS if is_noisy else 0)
    planted = odds > 0
    is_between_contacts = np.maximum.accumulate(planted) & np.maximum.accumulate(planted[::-1])[::-1]
    is_doubtful = reduce_over_runs(np.minimum, odds, ~planted) > SURE_LIFT_ODDS
    shortest_lift = np.where(is_doubtful, MIN_DOUBTFUL_LIFT_SECONDS, MIN_LIFT_SECONDS)
    planted |= is_between_contacts & (run_lengths(~planted) < shortest_lift * fps)
    return planted & (run_lengths(planted) >= max(MIN_CONTACT_FRAMES, MIN_CONTACT_SECONDS * fps))
