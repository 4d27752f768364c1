"""What the guesses at a person's joints share: the names of sites and points, directions, and doubts.

Sites are those of `marker_sets`. Lengths are in metres on a person of usual size.
"""

from ....maths.arrays import Array, dot, unit
from .solver import Paths

CHEST = ("chest", "neck")
SHOULDERS = ("left_shoulder", "right_shoulder")
OUTWARD_SIGNS = {"left": 1, "right": -1}  # along a direction that points to the left

LANDMARK_DOUBT = 0.02  # of a guess from markers on a joint's bony landmarks
ROUGH_DOUBT = 0.08  # of one from the segments' markers alone
LEVER = 0.1  # of a point that only shows a direction


def sites_on(side: str, *sites: str) -> list[str]:
    """The names of these sites on one side."""
    return [f"{side}_{site}" for site in sites]


def point_of(side: str, part: str) -> str:
    """The name of a part's point. Its mark keeps it apart from the site of that joint's landmarks."""
    return f"@{side}_{part}"


def across(paths: Paths, *sites: str) -> Array:
    """(frames, 3): the direction from these sites on the right to the same ones on the left."""
    return unit(paths.mean(*sites_on("left", *sites)) - paths.mean(*sites_on("right", *sites)))


def leftwards_of(paths: Paths, part: str) -> Array:
    """(frames, 3): the direction from the right one of a pair of joints to the left one."""
    return unit(paths.mean(point_of("left", part)) - paths.mean(point_of("right", part)))


def square_to(direction: Array, axis: Array) -> Array:
    """(frames, 3): a `direction` made square to a unit `axis`."""
    return unit(direction - axis * dot(direction, axis)[:, None])
