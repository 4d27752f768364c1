"""Giving bones to bare points: from the user's bones file, a known tracker's layout, or distances that stay steady."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..clips import unfilled
from ..clips.motion import LOCATION, Motion, Points
from ..clips.point_input import as_points
from ..errors import RecoveryError
from ..maths.arrays import Array, nan_median, norm, reduce_over_runs, runs_at_ends
from . import anatomy
from .bone_inference import infer_parents
from .bones_file import with_listed_bones
from .layouts import CALISCOPE_NAMES, LAYOUTS, ONE_HAND, Layout

INFERENCE_FRAMES = 300  # bones are judged on at least this many, if the clip has them, and on fewer than twice as many
LONGEST_LAYOUT_FACTOR = 1.5  # a layout's mean bone must be shorter than this many of the inferred tree's
LEAST_NAMED_SHARE = 0.7  # of the points, and of a layout's joints, that must match by name if some joints do not
FEWEST_MARKERS = 4  # fewer objects make no cluster
CONSECUTIVE_SHARE = 0.8  # of a captured marker's keys, which have another on the next frame
WHOLE_BODY_JOINTS = 17  # a layout with fewer is only a part of many others, so it must also name most of the points
WIDEST_KNUCKLES = 1.2  # of the palm's length: the way along a hand's four knuckles. It is 0.7 on most hands
_KNUCKLES = ("index_mcp", "middle_mcp", "ring_mcp", "pinky_mcp")
_FILLER_WORDS = {"body", "pose", "mediapipe", "finger", "joint"}  # which exporters add to a layout's names


class LayoutMatch(NamedTuple):
    """A layout that fits some points."""

    title: str  # its key in LAYOUTS
    points: Points  # with its bones


def of_objects(objects: Motion) -> Points:
    """The locations of separate objects, such as a marker set's empties, as the joints of one body with bones.

    Where they have gaps in their keys, those are missing, and points of no known layout are then optical markers.
    """
    gaps = _gaps_in_keys(objects)
    bare = as_points(objects.translations, objects.parents, objects.fps, names=objects.names).without(gaps)
    points, _ = with_bones(bare)
    return replace(points, are_markers=points.inferred and bool(gaps.any()))


def _gaps_in_keys(objects: Motion) -> Array:
    """(frames, objects): True where a location has no key, if most keys are on consecutive frames as captured ones are.

    Exporters also drop the keys of what stands still, which is no gap.
    """
    if objects.keyed is None or len(objects.names) < FEWEST_MARKERS:
        return np.zeros_like(objects.missing)
    keyed = objects.keyed[..., LOCATION]
    is_captured = (keyed[1:] & keyed[:-1]).sum(axis=0) > CONSECUTIVE_SHARE * keyed.sum(axis=0)
    steps = np.nan_to_num(norm(np.diff(objects.translations, axis=0, append=objects.translations[-1:])))
    is_still = reduce_over_runs(np.add, steps, ~keyed) <= np.median(steps, axis=0) / 2
    return ~keyed & is_captured & (~is_still | runs_at_ends(~keyed))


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
    match = find_layout(points)
    if match:
        return match.points, f"Bones from the {match.title} layout"
    return with_inferred_bones(points), "Bones inferred from steady distances"


def with_inferred_bones(points: Points) -> Points:
    """The points with the parents that their steady distances suggest."""
    # A point that is hardly seen seems to keep a steady distance from every other.
    sample = np.where(unfilled.stray_points(points)[:, None], np.nan, _sample_of(points))
    return replace(points, parents=infer_parents(sample), inferred=True)


def find_layout(points: Points) -> LayoutMatch | None:
    """The known layout that fits the points: by their names, or if they are merely numbered by their shape."""
    if are_merely_numbered(points.names):
        return _caliscope_layout(points) or _layout_by_count(points, _sample_of(points))
    # A tracker's joints also come in the formats of markers, and then their names tell.
    return _layout_by_name(replace(points, are_markers=False))


def in_layout(points: Points, title: str) -> Points:
    """The points with the names and bones of the layout that the user has chosen. Raises if their count differs."""
    names, parents = LAYOUTS[title]
    if len(names) != len(points.names):
        raise RecoveryError(f"The {title} layout has {len(names)} points, but the file has {len(points.names)}")
    return replace(points, names=names, parents=parents, are_markers=False)


def _sample_of(points: Points) -> Array:
    """(frames, joints, 3): the positions on which bones are judged."""
    return points.positions[:: max(1, len(points) // INFERENCE_FRAMES)]


def _caliscope_layout(points: Points) -> LayoutMatch | None:
    """The match for points whose numbers jump from the body's to the hands', as Caliscope's do."""
    is_numbered_so = {"11", "24", "120", "220"} <= set(points.names) and {"40", "130"}.isdisjoint(points.names)
    if not is_numbered_so:
        return None
    return _layout_by_name(replace(points, names=tuple(CALISCOPE_NAMES.get(name, name) for name in points.names)))


def are_merely_numbered(names: Collection[str]) -> bool:
    """Whether nothing but their numbers tells the `names` apart."""
    return len({re.sub(r"\d+", "", name) for name in names}) == 1


def _layout_by_count(points: Points, sample: Array) -> LayoutMatch | None:
    """Of the layouts with as many joints as `points`, the one whose bones are shortest in `sample` (frames, joints, 3).

    A count proves little, so it is None unless those bones are also about as short as the inferred tree's.
    """
    candidates = [title for title, layout in LAYOUTS.items() if len(layout.names) == len(points.names)]
    if candidates == [ONE_HAND]:  # its fingers lie closer to each other than its bones are long
        return LayoutMatch(ONE_HAND, in_layout(points, ONE_HAND)) if _is_hand_shaped(sample) else None
    if not candidates:
        return None
    title = min(candidates, key=lambda title: _looseness(sample, LAYOUTS[title]))
    names, parents = LAYOUTS[title]
    mean_length = _mean_bone_length(sample, parents)
    connected = sample[:, np.union1d(np.flatnonzero(parents >= 0), parents[parents >= 0])]
    inferred_length = _mean_bone_length(connected, infer_parents(connected, most_variation=np.inf))
    if mean_length < LONGEST_LAYOUT_FACTOR * inferred_length:
        return LayoutMatch(title, replace(points, names=names, parents=parents))
    return None


def _looseness(sample: Array, layout: Layout) -> float:
    """The layout's mean bone in the `sample`, plus how far its hands lie from their wrists and its face from the nose.

    Bones alone would take a face's points for fingers, as they lie so close together.
    """
    names = layout.names
    looseness = _mean_bone_length(sample, layout.parents)
    for side in ("left", "right"):
        if f"{side}_thumb_cmc" in names:
            looseness += _usual_distance(sample, names.index(f"{side}_thumb_cmc"), names.index(f"{side}_wrist"))
    face = [point for point, name in enumerate(names) if name.startswith("face_")]
    return looseness + max((_usual_distance(sample, point, names.index("nose")) for point in face), default=0)


def _is_hand_shaped(sample: Array) -> bool:
    """Whether ONE_HAND's knuckles lie side by side, with short bones beyond them.

    Its bones alone prove nothing, since a spine and four limbs have the same ones as five fingers.
    """
    names, parents = LAYOUTS[ONE_HAND]
    knuckles = [names.index(name) for name in _KNUCKLES]
    palm = _usual_distance(sample, 0, knuckles[1])
    across = sum(_usual_distance(sample, *pair) for pair in pairwise(knuckles))
    return across < WIDEST_KNUCKLES * palm and anatomy.segment_lengths(sample, parents)[parents > 0].max() < palm


def _usual_distance(sample: Array, one: int, other: int) -> float:
    """The median distance between two joints, or 0 if they are never seen together."""
    return float(np.nan_to_num(nan_median(norm(sample[:, one] - sample[:, other]))))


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
        is_whole = named.all() and len(named) >= WHOLE_BODY_JOINTS
        if not is_whole and named.sum() < LEAST_NAMED_SHARE * max(len(layout.names), len(points.names)):
            continue
        parents = np.full(len(points.names), -1)
        parents[joints[named]] = np.where(layout.parents >= 0, joints[layout.parents], -1)[named]
        score = int((parents >= 0).sum()), float(named.mean())
        if score > best_score:
            best, best_score = LayoutMatch(title, replace(points, parents=parents)), score
    return best


def joints_named(names: Sequence[str], wanted: Sequence[str]) -> Array:
    """(wanted,): the index among the `names` of the first that spells each wanted name in any way, or -1.

    Numbers in a name count only if the wanted one has any, as "spine2" does.
    """
    joint_with_key: dict[tuple[object, ...], int] = {}
    for joint, name in enumerate(names):
        joint_with_key.setdefault(_name_key(name), joint)
        joint_with_key.setdefault((*_name_key(name), *_numbers_in(name)), joint)
    return np.array([joint_with_key.get((*_name_key(name), *_numbers_in(name)), -1) for name in wanted])


@lru_cache(maxsize=4096)
def _numbers_in(name: str) -> tuple[str, ...]:
    """The numbers in a joint's name after any namespace, without leading zeros."""
    return tuple(digits.lstrip("0") for digits in re.findall(r"\d+", name.rpartition(":")[2]))


@lru_cache(maxsize=4096)
def _name_key(name: str) -> tuple[str | None, str]:
    """A joint's side and its other words in sorted order, which are the same for any spelling of its name.

    So "LBigToe" matches "left_big_toe", and "left_hand_index_finger_tip" matches "left_index_tip".
    """
    words = [word for word in anatomy.words(name) if not anatomy.side(word) and word not in _FILLER_WORDS]
    if len(words) > 2 and words[0] == "hand":
        words = words[1:]
    return anatomy.side(name), "".join(sorted(words))
