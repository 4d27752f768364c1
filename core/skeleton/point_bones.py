"""Giving bones to bare points: from the user's bones file, a known tracker's layout, or distances that stay steady."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..clips import unfilled
from ..clips.motion import Motion, Points
from ..clips.point_input import as_points
from ..maths.arrays import Array
from . import anatomy
from .bone_inference import infer_parents
from .bones_file import with_listed_bones
from .layouts import LAYOUTS

INFERENCE_FRAMES = 300  # bones are judged on at least this many, if the clip has them, and on fewer than twice as many
LONGEST_LAYOUT_FACTOR = 1.5  # a layout's mean bone must be shorter than this many of the inferred tree's
LEAST_NAMED_SHARE = 0.7  # of the points, and of a layout's joints, that must match by name if some joints do not
_FILLER_WORDS = {"body", "pose", "mediapipe", "finger", "joint"}  # which exporters add to a layout's names


class LayoutMatch(NamedTuple):
    """A layout that fits some points."""

    title: str  # its key in LAYOUTS
    points: Points  # with its bones


def of_objects(objects: Motion) -> Points:
    """The locations of separate objects, such as a marker set's empties, as the joints of one body with bones."""
    points, _ = with_bones(as_points(objects.translations, objects.parents, objects.fps, names=objects.names))
    return points


def all_with_bones(
    clips: Mapping[str, Motion | Points], bones_file: str = ""
) -> tuple[dict[str, Motion | Points], dict[str, str]]:
    """A file's takes by name, with bones for those that are `Points`; and for those, the notes from `with_bones`.

    All the takes share one `bones_file`.
    """
    bare = {take: clip for take, clip in clips.items() if isinstance(clip, Points)}
    all_joints: set[str] = set()
    for points in bare.values():
        all_joints.update(points.names)
    connected = dict(clips)
    notes = {}
    for take, points in bare.items():
        connected[take], notes[take] = with_bones(points, bones_file, all_joints)
    return connected, notes


def with_bones(points: Points, bones_file: str = "", elsewhere: Collection[str] = ()) -> tuple[Points, str]:
    """The points with parents, and a note for the user on where those came from: empty if from the `bones_file`.

    Joints that are merely numbered also get a layout's names. `elsewhere` names the joints of other takes, whose lines
    in the bones file are passed over.
    """
    if bones_file:
        listed = with_listed_bones(points, Path(bones_file), elsewhere)
        if listed:
            return listed, ""
    sample = points.positions[:: max(1, len(points) // INFERENCE_FRAMES)]
    are_numbered = are_merely_numbered(points.names)
    match = _layout_by_count(points, sample) if are_numbered else _layout_by_name(points)
    if match:
        # A tracker's joints also come in the formats of markers, and then their names tell.
        are_markers = points.are_markers and are_numbered
        return replace(match.points, are_markers=are_markers), f"Bones from the {match.title} layout"
    # A point that is hardly seen seems to keep a steady distance from every other.
    sample = np.where(unfilled.stray_points(points)[:, None], np.nan, sample)
    return replace(points, parents=infer_parents(sample), inferred=True), "Bones inferred from steady distances"


def are_merely_numbered(names: Collection[str]) -> bool:
    """Whether nothing but their numbers tells the `names` apart."""
    return len({re.sub(r"\d+", "", name) for name in names}) == 1


def _layout_by_count(points: Points, sample: Array) -> LayoutMatch | None:
    """Of the layouts with as many joints as `points`, the one whose bones are shortest in `sample` (frames, joints, 3).

    A count proves little, so it is None unless those bones are also about as short as the inferred tree's.
    """
    candidates = [
        (_mean_bone_length(sample, layout.parents), title)
        for title, layout in LAYOUTS.items()
        if len(layout.names) == len(points.names)
    ]
    if not candidates:
        return None
    mean_length, title = min(candidates)
    names, parents = LAYOUTS[title]
    connected = sample[:, np.union1d(np.flatnonzero(parents >= 0), parents[parents >= 0])]
    inferred_length = _mean_bone_length(connected, infer_parents(connected, most_variation=np.inf))
    if mean_length < LONGEST_LAYOUT_FACTOR * inferred_length:
        return LayoutMatch(title, replace(points, names=names, parents=parents))
    return None


def _mean_bone_length(sample: Array, parents: Array) -> float:
    return float(anatomy.segment_lengths(sample, parents).sum() / max(1, (parents >= 0).sum()))


def _layout_by_name(points: Points) -> LayoutMatch | None:
    """Of the layouts whose joints' names match, the one that gives the most bones, and then the most complete one.

    A few of a layout's joints may be lacking if it names most of the points.
    """
    best, best_score = None, (-1, 0.0)
    for title, layout in LAYOUTS.items():
        joints = joints_named(points.names, layout.names)
        named = joints >= 0
        if not named.all() and named.sum() < LEAST_NAMED_SHARE * max(len(layout.names), len(points.names)):
            continue
        parents = np.full(len(points.names), -1)
        parents[joints[named]] = np.where(layout.parents >= 0, joints[layout.parents], -1)[named]
        score = int((parents >= 0).sum()), float(named.mean())
        if score > best_score:
            best, best_score = LayoutMatch(title, replace(points, parents=parents)), score
    return best


def joints_named(names: Sequence[str], wanted: Sequence[str]) -> Array:
    """(wanted,): the index among the `names` of the first that spells each wanted name in any way, or -1."""
    joint_with_key: dict[tuple[str | None, str], int] = {}
    for joint, name in enumerate(names):
        joint_with_key.setdefault(_name_key(name), joint)
    return np.array([joint_with_key.get(_name_key(name), -1) for name in wanted])


@lru_cache(maxsize=4096)
def _name_key(name: str) -> tuple[str | None, str]:
    """A joint's side and its other words in sorted order, which are the same for any spelling of its name.

    So "LBigToe" matches "left_big_toe", and "left_hand_index_finger_tip" matches "left_index_tip".
    """
    words = [word for word in anatomy.words(name) if not anatomy.side(word) and word not in _FILLER_WORDS]
    if len(words) > 2 and words[0] == "hand":
        words = words[1:]
    return anatomy.side(name), "".join(sorted(words))
