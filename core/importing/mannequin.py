"""A mannequin: a rounded block on each bone, by which a motion can be judged without a character."""

import re
from typing import NamedTuple

import numpy as np

from ..formats.gltf.export import SkinnedMesh
from ..maths import rotations, tree
from ..maths.arrays import Array
from .bone_axes import RolledBones

CORNERS = 10  # of each ring
# A block's rings, each as its share of the way along the bone and its share of the block's radius.
RINGS = np.array([(0, 0), (0, 0.55), (0.12, 0.9), (0.35, 1), (0.85, 0.8), (1, 0.5), (1, 0)])
USUAL_HEIGHT = 1.72  # metres, for which the SHAPES are given
OTHER_RADIUS = 0.14  # of its length, for a bone of any other name
SKULL_HEIGHT = 0.22  # metres
NOSE = (0.014, 0.035)  # metres: its radius, and how far it stands out


class _Shape(NamedTuple):
    """A block, in metres."""

    width: float  # its radius along the bone's X
    depth: float  # and along its Z
    before: float  # how far it reaches back beyond the bone's head
    beyond: float  # and on beyond its tail


# By a bone's name without its side.
SHAPES = {
    "Hips": _Shape(0.155, 0.1, 0.15, 0.03),
    "Spine": _Shape(0.125, 0.088, 0.03, 0.04),
    "Spine1": _Shape(0.138, 0.098, 0.04, 0.05),
    "Spine2": _Shape(0.16, 0.108, 0.05, 0),
    "Neck": _Shape(0.045, 0.045, 0.02, 0.02),
    "Head": _Shape(0.08, 0.096, 0.04, 0),
    "Shoulder": _Shape(0.045, 0.045, 0, 0.02),
    "Arm": _Shape(0.047, 0.047, 0.02, 0.01),
    "ForeArm": _Shape(0.03, 0.04, 0.01, 0),
    "Hand": _Shape(0.044, 0.017, 0, 0),
    "UpLeg": _Shape(0.075, 0.08, 0.03, 0.02),
    "Leg": _Shape(0.052, 0.055, 0.02, 0.02),
    "Foot": _Shape(0.047, 0.07, 0.06, 0.02),
    "ToeBase": _Shape(0.045, 0.024, 0.02, 0),
}
_FINGER = _Shape(0.009, 0.009, 0.002, 0.002)


def mannequin(rig: RolledBones) -> SkinnedMesh:
    """The mannequin of a rig whose rest pose has Y up."""
    names = [name.rpartition(":")[2].removeprefix("mixamorig") for name in rig.motion.names]
    has_feet = "LeftFoot" in names
    scale = np.ptp(rig.heads[:, 1]) / (0.9 * USUAL_HEIGHT) if has_feet else 1.0
    carriers = tree.lineage(rig.motion.parents, names.index("Hips"))[1:] if "Hips" in names else []
    blocks = []
    for bone, (name, length) in enumerate(zip(names, rig.lengths)):
        if bone in carriers:
            continue
        part = re.sub("^(Left|Right)", "", name)
        radius = OTHER_RADIUS * length / scale
        other = _FINGER if re.fullmatch(r"Hand\D+\d", part) else _Shape(radius, radius, 0, 0)
        width, depth, before, beyond = scale * np.array(SHAPES.get(part, other))
        if part == "Head":  # some trackers' joint is in the middle of the skull
            before = max(before, scale * SKULL_HEIGHT - length)
        block = _block(-before, length + beyond, width, depth)
        if part == "Foot":  # the heel lies under the ankle
            block[:, 2] -= 0.4 * depth * np.clip(1 - block[:, 1] / length, 0, 1)
        blocks.append((bone, block))
        if part == "Head":  # a nose shows where it faces
            nose = _block(0, scale * NOSE[1] + depth, *[scale * NOSE[0]] * 2)
            blocks.append((bone, nose[:, [0, 2, 1]] * [-1, 1, 1] + [0, (length - before) / 2, 0]))

    bones = np.concatenate([np.full(len(block), bone) for bone, block in blocks])
    local = np.concatenate([block for _, block in blocks])
    vertices = rig.heads[bones] + rotations.rotate(rig.orientations[bones], local)
    if has_feet:  # this gives the feet flat soles
        vertices[:, 1] = np.maximum(vertices[:, 1], 0)
    starts = len(blocks[0][1]) * np.arange(len(blocks))
    return SkinnedMesh(vertices, (_block_triangles() + starts[:, None, None]).reshape(-1, 3), bones)


def _block(start: float, end: float, width: float, depth: float) -> Array:
    """(vertices, 3): the rings of a block that runs along Y, one after another."""
    angles = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    along, radii = RINGS.T[..., None]
    coordinates = (width * radii * np.sin(angles), start + (end - start) * along, depth * radii * np.cos(angles))
    return np.stack(np.broadcast_arrays(*coordinates), axis=-1).reshape(-1, 3)


def _block_triangles() -> Array:
    """(triangles, 3): those between each ring of a block and the next. The first and last rings are points."""
    here = np.arange((len(RINGS) - 1) * CORNERS).reshape(-1, CORNERS)
    beside = np.roll(here, -1, axis=1)
    lower = np.stack([here, beside, beside + CORNERS], axis=-1)[1:]
    upper = np.stack([here, beside + CORNERS, here + CORNERS], axis=-1)[:-1]
    return np.concatenate([lower, upper]).reshape(-1, 3)
