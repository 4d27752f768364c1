"""BVH files as `Motion`, and back with hierarchy, channel order, frame time and good values intact."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..clips.motion import LOCATION, ROTATION, Motion, Skeleton
from ..maths import euler, rotations
from ..maths.arrays import Array
from . import text
from .bvh_syntax import Bvh, Joint, parse, parse_cells, unparse
from .cells import SPACES, Cells
from .document import Document, Results
from .limits import finite
from .text import DECIMALS, unique


def read(path: str | Path) -> Motion:
    """A BVH file's motion, in the file's own units and axes."""
    return to_motion(parse(Path(path)))


def load(path: Path) -> Document:
    cells = Cells(text.read(path), SPACES)
    bvh, rows = parse_cells(cells)

    def save(target: Path, results: Results) -> None:
        table = with_motion(bvh, results[""].motion).table
        for row, values, changed in zip(rows, table, (table != bvh.table) & ~np.isnan(table)):
            if changed.any():
                cells.put(row, dict(zip(np.flatnonzero(changed).tolist(), values[changed].tolist())))
        cells.save(target)

    return Document({"": to_motion(bvh)}, save, bvh.warnings)


def write(path: Path, bvh: Bvh) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(line + "\n" for line in unparse(bvh))


def to_motion(bvh: Bvh) -> Motion:
    joints = bvh.joints
    table = finite(bvh.table)
    turns, moves = np.empty((len(table), len(joints), 4)), np.zeros((len(table), len(joints), 3))
    locked = np.empty((len(joints), 2), bool)
    for index, (joint, angles, places) in enumerate(_columns(joints)):
        turns[:, index] = euler.to_quaternions(_angles(table, angles), _order(angles))
        for axis, column in places.items():
            moves[:, index, axis] = table[:, column] - joint.offset[axis]
        locked[index, ROTATION], locked[index, LOCATION] = not angles, not places
    moves[np.isnan(moves).any(axis=-1)] = np.nan
    skeleton = Skeleton(
        names=unique([joint.name for joint in joints]),
        parents=np.array([joint.parent for joint in joints]),
        offsets=np.array([joint.offset for joint in joints], float),
        rest_rotations=np.tile(rotations.IDENTITY, (len(joints), 1)),
        tips=np.array([joint.end_sites[0] if joint.end_sites else (0, 0, 0) for joint in joints], float),
    )
    return Motion(skeleton, 1 / bvh.frame_time, turns, moves, locked=locked)


def with_motion(bvh: Bvh, motion: Motion) -> Bvh:
    """The same file holding `motion`. Only the values that differ are touched."""
    source, table = to_motion(bvh), finite(bvh.table)
    for index, (joint, angles, places) in enumerate(_columns(bvh.joints)):
        turned = (motion.rotations[:, index] != source.rotations[:, index]).any(axis=-1)
        if turned.any():
            new = euler.rewrite_keys(_angles(table, angles), motion.rotations[:, index], turned, _order(angles))
            for axis, column in angles.items():
                table[turned, column] = np.degrees(new[turned, axis]).round(DECIMALS)
        for axis, column in places.items():
            moved = motion.translations[:, index, axis] != source.translations[:, index, axis]
            table[moved, column] = (motion.translations[moved, index, axis] + joint.offset[axis]).round(DECIMALS)
    return replace(bvh, table=table)


def _columns(joints: list[Joint]) -> Iterator[tuple[Joint, dict[int, int], dict[int, int]]]:
    """Each joint with the table's column for each of its rotation axes and position axes."""
    first = 0
    for joint in joints:
        found: dict[str, dict[int, int]] = {"rotation": {}, "position": {}}
        for column, channel in enumerate(joint.channels, first):
            found[channel[1:]]["XYZ".index(channel[0])] = column
        first += len(joint.channels)
        yield joint, found["rotation"], found["position"]


def _order(angles: dict[int, int]) -> str:
    """BVH lists the rotation that is applied last first."""
    return "".join("XYZ"[axis] for axis in dict.fromkeys([*reversed(angles), 0, 1, 2]))


def _angles(table: Array, columns: dict[int, int]) -> Array:
    angles = np.zeros((len(table), 3))
    angles[:, list(columns)] = np.radians(table[:, list(columns.values())])
    return angles
