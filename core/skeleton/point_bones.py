"""Giving bones to bare points: from the user's file, a known layout, or distances that stay steady."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..clips.motion import Motion, Points
from ..clips.point_input import as_points
from ..errors import RecoveryError
from ..formats import text
from ..maths import tree
from ..maths.arrays import Array, dot, nan_median, norm
from . import anatomy
from .layouts import LAYOUTS

SAMPLED_FRAMES = 300
NEIGHBOURS = 64  # the nearest points, among which each looks for its bones
SLACKEST_BONE = 0.06  # a distance that varies by more than this share is no bone
LONGEST_BONES, MOSTLY = 1.5, 0.7
_FILLERS = {"body", "pose", "mediapipe", "finger", "joint"}


def of_objects(objects: Motion) -> Points:
    """Single objects' locations as the joints of one body."""
    return with_bones(as_points(objects.translations, objects.parents, objects.fps, names=objects.names))[0]


def all_with_bones(
    clips: Mapping[str, Motion | Points], bones_file: str = ""
) -> tuple[dict[str, Motion | Points], dict[str, str]]:
    """`connect` for a file's takes, which share one bones file. Also gives the notes, by take."""
    bare = {name: clip for name, clip in clips.items() if isinstance(clip, Points)}
    known = {joint for clip in bare.values() for joint in clip.names}
    found = {name: with_bones(clip, bones_file, known) for name, clip in bare.items()}
    return {**clips, **{name: clip for name, (clip, _) in found.items()}}, {n: note for n, (_, note) in found.items()}


def with_bones(points: Points, bones_file: str = "", elsewhere: Collection[str] = ()) -> tuple[Points, str]:
    """The points with parents, and a note on where those came from. Other takes have the joints `elsewhere`."""
    if bones_file and (listed := _from_file(points, Path(bones_file), elsewhere)):
        return listed, ""
    sample = points.positions[:: max(1, len(points) // SAMPLED_FRAMES)]
    numbered = len({re.sub(r"\d+", "", name) for name in points.names}) == 1
    if found := _by_count(points, sample) if numbered else _by_name(points):
        return found[1], f"Bones from the {found[0]} layout"
    return replace(points, parents=_infer(sample), inferred=True), "Bones inferred from steady distances"


def _by_count(points: Points, sample: Array) -> tuple[str, Points] | None:
    """A count of joints proves little, so a layout's bones must also be about as short as the shortest tree's."""
    fitting = [(_mean_length(sample, p), title) for title, (_, p) in LAYOUTS.items() if len(p) == len(points.names)]
    if not fitting:
        return None
    length, title = min(fitting)
    names, parents = LAYOUTS[title]
    boned = sample[:, np.union1d(np.flatnonzero(parents >= 0), parents[parents >= 0])]
    fits = length < LONGEST_BONES * _mean_length(boned, _infer(boned, np.inf))
    return (title, replace(points, names=names, parents=parents)) if fits else None


def _by_name(points: Points) -> tuple[str, Points] | None:
    """The layout that gives the most bones. It may lack a few joints if it names most of the points."""
    index = {_key(name): joint for joint, name in reversed(list(enumerate(points.names)))}
    fitting = []
    for title, (names, parents) in LAYOUTS.items():
        joints, found = np.array([index.get(_key(name), -1) for name in names]), np.full(len(points.names), -1)
        if (named := joints >= 0).all() or named.sum() >= MOSTLY * max(len(names), len(points.names)):
            found[joints[named]] = np.where(parents >= 0, joints[parents], -1)[named]
            fitting.append(((found >= 0).sum(), named.mean(), title, found))
    if not fitting:
        return None
    *_, title, found = max(fitting, key=lambda fit: fit[:2])
    return title, replace(points, parents=found)


def _key(name: str) -> tuple[str | None, str]:
    """The same for LBigToe and left_big_toe, and for left_hand_index_finger_tip and left_index_tip."""
    words = [word for word in anatomy.words(name) if not anatomy.side(word) and word not in _FILLERS]
    words = words[1:] if len(words) > 2 and words[0] == "hand" else words
    return anatomy.side(name), "".join(sorted(words))


def _mean_length(sample: Array, parents: Array) -> float:
    return float(anatomy.segment_lengths(sample, parents).sum() / max(1, (parents >= 0).sum()))


def _infer(sample: Array, slackest: float = SLACKEST_BONE) -> Array:
    """Grow a tree from the most central point, always along the steadiest short distance (Prim's method)."""
    joints = sample.shape[1]
    lengths, sway = np.full((2, joints, joints), np.nan)
    rough, paths = _rough_distances(sample), np.ascontiguousarray(sample.swapaxes(0, 1))
    for joint, near in enumerate(np.argsort(rough)[:, :NEIGHBOURS]):
        apart = norm(paths[near] - paths[joint]).T
        lengths[joint, near] = lengths[near, joint] = usual = nan_median(apart)
        sway[joint, near] = sway[near, joint] = nan_median(np.abs(apart - usual))
    costs = np.nan_to_num(sway + 0.03 * lengths, nan=1e30)
    parents, placed = np.full(joints, -1), np.zeros(joints, bool)
    best, nearest = np.full(joints, np.inf), np.full(joints, -1)
    # Among many points, only the rough distances are known between all.
    joint = int((np.nan_to_num(lengths, nan=1e30) if joints <= NEIGHBOURS else rough).sum(axis=1).argmin())
    for _ in range(joints):
        placed[joint], parent = True, nearest[joint]
        if parent >= 0 and lengths[joint, parent] > 0 and sway[joint, parent] / lengths[joint, parent] <= slackest:
            parents[joint] = parent
        nearest[costs[joint] < best] = joint
        best = np.minimum(best, costs[joint])
        joint = int(np.where(placed, np.inf, best).argmin())
    return parents


def _rough_distances(sample: Array) -> Array:
    """(joints, joints): root mean squares over the frames that show both, all from a few matrix products."""
    seen = ~np.isnan(sample[..., 0])
    places = np.nan_to_num(sample - nan_median(sample.swapaxes(0, 1))[:, None])
    flat, squares = places.swapaxes(0, 1).reshape(seen.shape[1], -1), dot(places, places).T @ seen
    together = seen.T.astype(float) @ seen
    return np.sqrt(np.where(together, np.abs(squares + squares.T - 2 * flat @ flat.T) / np.maximum(together, 1), 1e30))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _from_file(points: Points, path: Path, elsewhere: Collection[str]) -> Points | None:
    """Lines of "joint, parent" or "joint, parent, length"; # starts a comment. None if all are for other takes."""
    others, for_others = set(map(_plain, elsewhere)), False
    index = {_plain(name): joint for joint, name in enumerate(points.names)}
    parents, lengths = np.full(len(points.names), -1), np.full(len(points.names), np.nan)
    for number, line in enumerate(text.read(path).lines, 1):
        line = line.partition("#")[0].strip()
        separator = next((mark for mark in ";\t," if mark in line), None)
        cells = [cell for cell in (cell.strip(' "') for cell in line.split(separator)) if cell]
        if not cells or [cell.casefold() for cell in cells[:2]] == ["joint", "parent"]:
            continue
        if (pair := set(map(_plain, cells[:2]))) <= others and not pair <= index.keys():
            for_others = True
            continue
        try:
            joint, parent = index[_plain(cells[0])], index[_plain(cells[1])]
            length = float(cells[2].replace(",", ".")) if len(cells) > 2 else np.nan
            if len(cells) > 3 or length <= 0 or np.isinf(length):
                raise ValueError
        except KeyError as error:
            raise RecoveryError(f"{path}, line {number}: the capture has no joint named {error}") from error
        except (IndexError, ValueError) as error:
            raise RecoveryError(f"{path}, line {number}: expected 'joint, parent' and perhaps a length") from error
        parents[joint], lengths[joint] = parent, length
    if (parents < 0).all():
        if for_others:
            return None
        raise RecoveryError(f"{path}: lists no bones")
    tree.top_down(parents)
    return replace(points, parents=parents, bone_lengths=None if np.isnan(lengths).all() else lengths)
