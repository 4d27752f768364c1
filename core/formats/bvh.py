"""BVH files as `Motion`, and back with the hierarchy, channel order, frame time and unchanged values intact."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..clips.motion import LOCATION, ROTATION, Motion, Skeleton
from ..maths import euler, rotations, tree
from ..maths.arrays import Array
from . import text
from .bvh_syntax import BvhFile, BvhJoint, format_lines, parse, parse_grid
from .cells import WHITESPACE, CellGrid
from .document import Document, Results
from .limits import huge_as_nan
from .text import DECIMALS, unique_names

# How `from_motion` writes a new file. Adding 0 to what it rounds turns -0 into 0.
NEW_EULER_ORDER = "YXZ"
NEW_POSITION_CHANNELS = ("Xposition", "Yposition", "Zposition")
NEW_ROTATION_CHANNELS = tuple(f"{axis}rotation" for axis in reversed(NEW_EULER_ORDER))
ANGLE_DECIMALS = 4
FRAME_TIME_DECIMALS = 9
STUB_END_SITE = (0, 0.03, 0)  # for a leaf that has no tip


class _ChannelColumns(NamedTuple):
    """The table's column for each axis (0 to 2) that one joint has a channel for, in the file's order."""

    rotation: dict[int, int]
    position: dict[int, int]


def read(path: str | Path) -> Motion:
    """A BVH file's motion, in the file's own units and axes."""
    return to_motion(parse(Path(path)))


def load(path: Path) -> Document:
    """Open a BVH file. Saving replaces only the numbers that changed, and keeps every other character."""
    grid = CellGrid(text.read(path), WHITESPACE)
    bvh, frame_rows = parse_grid(grid)

    def save(target: Path, results: Results) -> None:
        table = with_motion(bvh, results[""].motion).table
        for row, values, changed in zip(frame_rows, table, (table != bvh.table) & ~np.isnan(table)):
            if changed.any():
                grid.set_numbers(row, dict(zip(np.flatnonzero(changed).tolist(), values[changed].tolist())))
        grid.save(target)

    return Document({"": to_motion(bvh)}, save, bvh.warnings)


def write(path: Path, bvh: BvhFile) -> None:
    """Write a whole BVH file from its hierarchy and its table."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(line + "\n" for line in format_lines(bvh))


def to_motion(bvh: BvhFile) -> Motion:
    """The file's table as a `Motion`. A rotation or location that a joint has no channels for is locked."""
    joints = bvh.joints
    table = huge_as_nan(bvh.table)
    quaternions = np.empty((len(table), len(joints), 4))
    translations = np.zeros((len(table), len(joints), 3))
    locked = np.empty((len(joints), 2), bool)
    for index, (joint, columns) in enumerate(zip(joints, _channel_columns(joints))):
        quaternions[:, index] = euler.to_quaternions(_euler_angles(table, columns), _euler_order(columns))
        for axis, column in columns.position.items():
            translations[:, index, axis] = table[:, column] - joint.offset[axis]
        locked[index, ROTATION] = not columns.rotation
        locked[index, LOCATION] = not columns.position
    translations[np.isnan(translations).any(axis=-1)] = np.nan
    skeleton = Skeleton(
        names=unique_names([joint.name for joint in joints]),
        parents=np.array([joint.parent for joint in joints]),
        offsets=np.array([joint.offset for joint in joints], float),
        rest_rotations=np.tile(rotations.IDENTITY, (len(joints), 1)),
        tips=np.array([joint.end_sites[0] if joint.end_sites else (0, 0, 0) for joint in joints], float),
    )
    return Motion(skeleton, 1 / bvh.frame_time, quaternions, translations, locked=locked)


def from_motion(motion: Motion) -> BvhFile:
    """A new file of a motion that has no gaps, scale or rest rotations. Several roots get one above them all."""
    skeleton = motion.skeleton
    children = tree.children(skeleton.parents)
    roots = np.flatnonzero(skeleton.parents < 0).tolist()
    # Most programs end a name at a space.
    *names, root_name = unique_names([re.sub(r"[\s{}]", "_", name) or "joint" for name in (*motion.names, "Root")])
    joints, columns = [], []
    if len(roots) > 1:
        joints.append(BvhJoint(root_name, -1, channels=[*NEW_POSITION_CHANNELS, *NEW_ROTATION_CHANNELS]))
        columns.append(np.zeros((len(motion), 6)))
    pending = [(root, len(joints) - 1) for root in reversed(roots)]
    while pending:
        bone, parent = pending.pop()
        joint = BvhJoint(names[bone], parent, tuple(skeleton.offsets[bone].round(DECIMALS) + 0))
        if motion.is_writable([bone], LOCATION):
            joint.channels += NEW_POSITION_CHANNELS
            columns.append(skeleton.offsets[bone] + motion.translations[:, bone])
        joint.channels += NEW_ROTATION_CHANNELS
        angles = np.degrees(euler.curves_of(motion.rotations[:, bone], NEW_EULER_ORDER))
        columns.append(angles[:, ["XYZ".index(axis) for axis in reversed(NEW_EULER_ORDER)]].round(ANGLE_DECIMALS))
        if not children[bone]:
            tip = skeleton.tips[bone] if skeleton.tips[bone].any() else STUB_END_SITE
            joint.end_sites.append(tuple(np.round(tip, DECIMALS) + 0))
        pending += [(child, len(joints)) for child in reversed(children[bone])]
        joints.append(joint)
    return BvhFile(joints, round(1 / motion.fps, FRAME_TIME_DECIMALS), np.hstack(columns).round(DECIMALS) + 0)


def with_motion(bvh: BvhFile, motion: Motion) -> BvhFile:
    """A copy of `bvh` whose table holds `motion`. Only the values that differ are rewritten."""
    source = to_motion(bvh)
    table = huge_as_nan(bvh.table)
    for index, (joint, columns) in enumerate(zip(bvh.joints, _channel_columns(bvh.joints))):
        rotated = (motion.rotations[:, index] != source.rotations[:, index]).any(axis=-1)
        if rotated.any():
            old_angles = _euler_angles(table, columns)
            angles = euler.rewrite_keys(old_angles, motion.rotations[:, index], rotated, _euler_order(columns))
            for axis, column in columns.rotation.items():
                table[rotated, column] = np.degrees(angles[rotated, axis]).round(DECIMALS)
        for axis, column in columns.position.items():
            moved = motion.translations[:, index, axis] != source.translations[:, index, axis]
            table[moved, column] = (motion.translations[moved, index, axis] + joint.offset[axis]).round(DECIMALS)
    return replace(bvh, table=table)


def _channel_columns(joints: list[BvhJoint]) -> Iterator[_ChannelColumns]:
    """For each joint, the columns of the table that hold its channels."""
    first_column = 0
    for joint in joints:
        columns = _ChannelColumns(rotation={}, position={})
        for column, channel in enumerate(joint.channels, first_column):
            by_axis = columns.rotation if channel.endswith("rotation") else columns.position
            by_axis["XYZ".index(channel[0])] = column
        first_column += len(joint.channels)
        yield columns


def _euler_order(columns: _ChannelColumns) -> str:
    """A joint's Euler order, such as "XYZ": the reverse of how BVH lists it, then any axes that have no channel."""
    axes = dict.fromkeys([*reversed(columns.rotation), 0, 1, 2])
    return "".join("XYZ"[axis] for axis in axes)


def _euler_angles(table: Array, columns: _ChannelColumns) -> Array:
    """A joint's angles (frames, 3) about X, Y and Z, in radians; 0 for an axis that has no channel."""
    angles = np.zeros((len(table), 3))
    angles[:, list(columns.rotation)] = np.radians(table[:, list(columns.rotation.values())])
    return angles
