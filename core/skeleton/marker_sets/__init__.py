"""Where on a person each optical marker lies.

A *site* is a segment such as "left_thigh", or a bony landmark such as "left_knee".

labels   the sites that markers' names tell
chains   the segments that rigid clusters tell, by how they hang together
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...clips import unfilled
from ...clips.motion import Points
from ..limb_ends import SIDES
from . import chains, labels

LEAST_SEEN_SHARE = 0.3  # of the frames that show the best-seen marker. One that is seen less places no joint
PELVIS = ("pelvis", "sacrum", "left_asis", "right_asis")
# What a full body needs on each side, as a user would call it: a marker on any of these sites.
_NEEDED = {
    "shoulders": ("{}_shoulder", "{}_scapula", "chest"),
    "upper arms": ("{}_upper_arm", "{}_elbow"),
    "forearms": ("{}_forearm", "{}_wrist", "{}_radius", "{}_ulna"),
    "thighs": ("{}_thigh", "{}_knee"),
    "shins": ("{}_shin", "{}_ankle"),
}


class MarkerSet(NamedTuple):
    """What is known of some markers."""

    sites: dict[str, list[int]]  # the markers on each; empty unless they make a full body
    remark: str  # for the user: what is a guess, or why they are no full body


def find_marker_set(points: Points) -> MarkerSet:
    """The sites of a full body's markers: by their names, or failing that by their clusters."""
    frames_seen = (~points.missing).sum(axis=0)
    is_usable = ~unfilled.stray_points(points) & (frames_seen >= LEAST_SEEN_SHARE * frames_seen.max())
    if not is_usable.any():
        return MarkerSet({}, "No armature, since no marker is labelled")
    named = max(labels.sites_by_prefix(points.names, np.flatnonzero(is_usable).tolist()).values(), key=len)
    lacking = _lacking(named)
    if not lacking:
        return MarkerSet(named, "")
    if found := chains.sites_by_clusters(points.without(~is_usable[None])):
        return MarkerSet(found, "Their names tell no full body, so its parts are a guess from their clusters")
    if len(lacking) > len(_NEEDED):
        return MarkerSet({}, "No armature, since neither their names nor their clusters show a full body")
    return MarkerSet({}, f"No armature, since a full body needs more markers on its {', '.join(lacking)}")


def people_among(names: Sequence[str]) -> list[str]:
    """The prefixes, such as "Ann:", behind each of which some markers' `names` make a full body."""
    found = [
        prefix for prefix, sites in labels.sites_by_prefix(names, range(len(names))).items() if not _lacking(sites)
    ]
    return [prefix for prefix in found if prefix]


def _lacking(sites: dict[str, list[int]]) -> list[str]:
    """The parts of a full body that have too few markers on these `sites`."""
    lacking = ["pelvis"] if sum(len(sites.get(site, ())) for site in PELVIS) < 3 else []
    for part, options in _NEEDED.items():
        if not all(any(site.format(side) in sites for site in options) for side in SIDES):
            lacking.append(part)
    return lacking
