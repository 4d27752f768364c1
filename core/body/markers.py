"""Giving bones to bare points: from the user's file, a known layout, or distances that stay steady."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..clips.motion import Motion, Points
from ..clips.positions import as_points
from ..errors import RecoveryError
from ..formats.text import read_lines
from ..maths import tree
from ..maths.arrays import Array, median_seen, norm
from . import anatomy
from .layouts import LAYOUTS

SAMPLED_FRAMES = 300
SLACKEST_BONE = 0.06  # a distance that varies by more than this share is no bone


def from_tracks(names: Sequence[str], tracks: Sequence[Motion]) -> Points:
    """Single objects' locations as the joints of one body."""
    positions = np.concatenate([track.translations for track in tracks], axis=1)
    return connect(as_points(positions, [-1] * len(names), tracks[0].fps, names=names))[0]


def connect(points: Points, bones_file: str = "") -> tuple[Points, str]:
    """The points with parents, and a note on where those came from."""
    if bones_file:
        return _from_file(points, Path(bones_file)), ""
    sample = points.positions[:: max(1, len(points) // SAMPLED_FRAMES)]
    numbered = len({re.sub(r"\d+", "", name) for name in points.names}) == 1
    for title, (names, parents) in LAYOUTS.items():
        if not numbered and (found := _by_name(points.names, names, parents)) is not None:
            return replace(points, parents=found), f"Bones from the {title} layout"
    inferred = _infer(sample)
    # A count of joints proves little, so a layout's bones must also be about as short as the inferred ones.
    fitting = [
        (_mean_length(sample, parents), title)
        for title, (_, parents) in LAYOUTS.items()
        if numbered and len(parents) == len(points.names)
    ]
    if fitting and min(fitting)[0] < 1.5 * _mean_length(sample, _infer(sample, np.inf)):
        names, parents = LAYOUTS[title := min(fitting)[1]]
        return replace(points, names=names, parents=parents), f"Bones from the {title} layout"
    return replace(points, parents=inferred, inferred=True), "Bones inferred from steady distances"


def _by_name(names: tuple[str, ...], layout: tuple[str, ...], parents: Array) -> Array | None:
    def key(name: str) -> frozenset[str]:
        return frozenset(anatomy.words(name)) - {"body", "pose", "mediapipe"}

    index = {key(name): joint for joint, name in reversed(list(enumerate(names)))}
    if not all(key(name) in index for name in layout):
        return None
    joints, found = np.array([index[key(name)] for name in layout]), np.full(len(names), -1)
    found[joints] = np.where(parents >= 0, joints[parents], -1)
    return found


def _mean_length(sample: Array, parents: Array) -> float:
    return float(anatomy.segment_lengths(sample, parents).sum() / max(1, (parents >= 0).sum()))


def _infer(sample: Array, slackest: float = SLACKEST_BONE) -> Array:
    """Grow a tree from the most central point, always along the steadiest short distance (Prim's method)."""
    joints = sample.shape[1]
    lengths, sway = np.empty((joints, joints)), np.empty((joints, joints))
    for joint in range(joints):
        apart = norm(sample - sample[:, [joint]])
        lengths[joint] = median_seen(apart)
        sway[joint] = median_seen(np.abs(apart - lengths[joint]))
    costs = np.nan_to_num(sway + 0.03 * lengths, nan=1e30)
    parents, placed = np.full(joints, -1), np.zeros(joints, bool)
    best, nearest = np.full(joints, np.inf), np.full(joints, -1)
    joint = int(np.nan_to_num(lengths, nan=1e30).sum(axis=1).argmin())
    for _ in range(joints):
        placed[joint], parent = True, nearest[joint]
        if parent >= 0 and lengths[joint, parent] > 0 and sway[joint, parent] / lengths[joint, parent] <= slackest:
            parents[joint] = parent
        nearest[costs[joint] < best] = joint
        best = np.minimum(best, costs[joint])
        joint = int(np.where(placed, np.inf, best).argmin())
    return parents


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _from_file(points: Points, path: Path) -> Points:
    """Lines of "joint, parent" or "joint, parent, length"; # starts a comment."""
    index = {_plain(name): joint for joint, name in enumerate(points.names)}
    parents, lengths = np.full(len(points.names), -1), np.full(len(points.names), np.nan)
    for number, line in enumerate(read_lines(path), 1):
        line = line.partition("#")[0].strip()
        separator = next((mark for mark in ";\t," if mark in line), None)
        cells = [cell for cell in (cell.strip(' "') for cell in line.split(separator)) if cell]
        if not cells or [cell.casefold() for cell in cells[:2]] == ["joint", "parent"]:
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
        raise RecoveryError(f"{path}: lists no bones")
    tree.top_down(parents)
    return replace(points, parents=parents, bone_lengths=None if np.isnan(lengths).all() else lengths)
