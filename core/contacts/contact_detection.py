"""Foot contact detection: on which frames a foot, a hand or a knee is planted.

A small network judges each joint on its own, from the features in `contact_features`. That network, and the credit
for what it learned from, are in `models/contact_network.py`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..clips.resampling import resample
from ..ik.limb_paths import HEIGHT
from ..maths.arrays import Array, run_lengths
from ..models import contact_network
from ..skeleton.limbs import Limb
from ..steps import Steps
from .contact_features import NETWORK_FPS, at_network_fps, contact_candidates

CONTACT_BIAS = 0.7  # added to the log odds, as foot sliding shows more than a foot that is held a frame too long
ODDS_BLUR_FRAMES = 0.7  # at the network's frame rate
RULED_OUT_ODDS = -1  # the log odds of a joint that is too high, or rises or falls too fast
MAX_VERTICAL_SPEED = 0.25  # body sizes a second, of a planted joint
MIN_CONTACT_SECONDS = 0.06
MIN_CONTACT_FRAMES = 2
MIN_LIFT_SECONDS = 0.1  # two contacts that are closer together are one


def detect_contacts(paths: Sequence[Array], limbs: Sequence[Limb], fps: float) -> Steps[list[Array]]:
    """For each of the `limbs`, a mask (frames, joints) of where its joints are planted. `paths` are their limb paths.

    A limb's top is never planted.
    """
    resampled = [at_network_fps(path, fps) for path in paths]
    planted = [np.zeros(path.shape[:2], bool) for path in paths]
    for limb, joint, is_low, features in contact_candidates(resampled, limbs):
        log_odds = gaussian_filter1d(contact_network.planted_log_odds(features), ODDS_BLUR_FRAMES, mode="nearest")
        vertical_speed = np.abs(np.gradient(resampled[limb][:, joint, HEIGHT])) * NETWORK_FPS
        is_possible = is_low & (vertical_speed < MAX_VERTICAL_SPEED)
        log_odds = np.where(is_possible, log_odds + CONTACT_BIAS, RULED_OUT_ODDS)
        planted[limb][:, joint] = resample(log_odds, len(paths[limb])) > 0
        yield limb / len(paths)
    return [_without_flicker(mask, fps) for mask in planted]


def _without_flicker(planted: Array, fps: float) -> Array:
    """The mask (frames, joints) with brief lifts between two contacts filled, and then brief contacts dropped."""
    is_between_contacts = np.maximum.accumulate(planted) & np.maximum.accumulate(planted[::-1])[::-1]
    is_brief_lift = is_between_contacts & (run_lengths(~planted) < MIN_LIFT_SECONDS * fps)
    joined = planted | is_brief_lift
    return joined & (run_lengths(joined) >= max(MIN_CONTACT_FRAMES, MIN_CONTACT_SECONDS * fps))
