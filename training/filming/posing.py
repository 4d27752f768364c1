"""Playing a performance on a figure, which has its own proportions, and finding where its landmarks then are."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, unit
from mocap_recovery.core.maths.rotations import DEGREE

from .performances import FPS, SEGMENTS, SIDES, Performance, segment_rotations

# Each bone and its parent, parents first.
_PARENT_OF = {"pelvis": "", "belly": "pelvis", "chest": "belly", "neck": "chest", "head": "neck"}
for _side in SIDES:
    for _chain in (("chest", "clavicle", "upper_arm", "forearm", "hand"), ("pelvis", "thigh", "shin", "foot")):
        _names = [_chain[0], *(f"{_side}_{part}" for part in _chain[1:])]
        _PARENT_OF |= dict(zip(_names[1:], _names))
BONES = tuple(_PARENT_OF)

# The joint at the head of each bone of a limb.
JOINT_OF_BONE = {
    "upper_arm": "shoulder",
    "forearm": "elbow",
    "hand": "wrist",
    "thigh": "hip",
    "shin": "knee",
    "foot": "ankle",
}
CLAVICLE_SHARE = 0.25  # of the upper arm's swing, which the clavicle follows
# Many captures have no motion in the head or the wrists, so it is made up. These are deviations about each axis.
HEAD_WANDER = np.array([9, 16, 5]) * DEGREE  # nod, turn and tilt
WRIST_WANDER = 15 * DEGREE
FOREARM_TWIST_WANDER = 35 * DEGREE
WANDER_SECONDS = 0.7


class Figure(NamedTuple):
    """A skeleton in its rest pose, in metres."""

    heads: Array  # (BONES, 3)
    marks: dict[str, Array]  # points that are no bone's head: the nose, and each side's ear, knuckle, heel and toe

    def head(self, bone: str) -> Array:
        """(3,): where a bone begins."""
        return self.heads[BONES.index(bone)]

    @property
    def hips(self) -> Array:
        """(3,): the point between the hip joints."""
        return (self.head("left_thigh") + self.head("right_thigh")) / 2

    @property
    def leg_length(self) -> float:
        """From hip to knee to ankle."""
        return float(norm(np.diff([self.head(f"left_{part}") for part in ("thigh", "shin", "foot")], axis=0)).sum())


class Posed(NamedTuple):
    """A figure's bones in the world."""

    rotations: Array  # (frames, BONES, 4): from the rest pose
    heads: Array  # (frames, BONES, 3)

    def transforms(self, figure: Figure) -> Array:
        """(frames, BONES, 3, 4): the matrices that take a point of the rest pose to where each bone carries it."""
        shifts = self.heads - rotations.rotate(self.rotations, figure.heads)
        return np.concatenate([rotations.to_matrix(self.rotations), shifts[..., None]], axis=-1)


def play(performance: Performance, figure: Figure, rng: np.random.Generator) -> Posed:
    """The figure's bones as it plays the performance, with its hips' path scaled to its legs."""
    turns = _bone_rotations(performance, figure, rng)
    hips = performance.hips * figure.leg_length
    heads = {"pelvis": hips + rotations.rotate(turns["pelvis"], figure.head("pelvis") - figure.hips)}
    for bone, parent in list(_PARENT_OF.items())[1:]:
        heads[bone] = heads[parent] + rotations.rotate(turns[parent], figure.head(bone) - figure.head(parent))
    return Posed(*(np.stack([by_bone[bone] for bone in BONES], axis=1) for by_bone in (turns, heads)))


def with_arms_of(performance: Performance, other: Performance) -> Performance:
    """The performance with the arms of an `other`, at least as long, carried by its own chest."""
    chest = [SEGMENTS.index("chest")]
    arms = [index for index, segment in enumerate(SEGMENTS) if segment.endswith("arm")]
    borrowed = other.rotations[: len(performance.hips)]
    turns = performance.rotations.copy()
    turns[:, arms] = rotations.multiply(turns[:, chest], rotations.between(borrowed[:, chest], borrowed[:, arms]))
    return performance._replace(rotations=turns)


def wander(frames: int, count: int, rng: np.random.Generator, seconds: float = WANDER_SECONDS) -> Array:
    """(frames, count): random curves with a deviation of about 1, which change over about so many `seconds`."""
    blur = seconds * FPS
    margin = round(3 * blur)
    curves = gaussian_filter1d(rng.normal(size=(frames + 2 * margin + 1, count)), blur, axis=0)
    return curves[margin : margin + frames] * np.sqrt(2 * np.sqrt(np.pi) * blur)


def _bone_rotations(performance: Performance, figure: Figure, rng: np.random.Generator) -> dict[str, Array]:
    """Each bone's world rotation (frames, 4) from the rest pose. Those between segments share their neighbours'."""
    frames = len(performance.hips)
    from_rest = rotations.multiply(performance.rotations, rotations.inverse(_rest_segments(figure)))
    turns = dict(zip(SEGMENTS, from_rest.swapaxes(0, 1)))
    turns["head"] = rotations.multiply(turns["head"], rotations.from_vector(wander(frames, 3, rng) * HEAD_WANDER))
    turns["belly"] = rotations.slerp(turns["pelvis"], turns["chest"], 0.25)
    turns["neck"] = rotations.slerp(turns["chest"], turns["head"], 0.5)
    for side in SIDES:
        shoulder, elbow, wrist = (figure.head(f"{side}_{part}") for part in ("upper_arm", "forearm", "hand"))
        raised = rotations.rotate(rotations.between(turns["chest"], turns[f"{side}_upper_arm"]), elbow - shoulder)
        swing = rotations.to_vector(rotations.swing(np.broadcast_to(elbow - shoulder, raised.shape), raised))
        turns[f"{side}_clavicle"] = rotations.multiply(turns["chest"], rotations.from_vector(CLAVICLE_SHARE * swing))
        twist = wander(frames, 1, rng) * FOREARM_TWIST_WANDER * unit(wrist - elbow)
        bend = wander(frames, 3, rng) * WRIST_WANDER
        forearm = turns[f"{side}_forearm"]
        turns[f"{side}_forearm"] = rotations.multiply(forearm, rotations.from_vector(twist / 2))
        turns[f"{side}_hand"] = rotations.multiply(forearm, rotations.from_vector(twist + bend))
    return turns


def _rest_segments(figure: Figure) -> Array:
    """(1, SEGMENTS, 4): the segments' rotations in the figure's rest pose, whose elbows must be bent."""
    joints = {"spine": figure.head("chest")}
    for side in SIDES:
        joints |= {f"{side}_{joint}": figure.head(f"{side}_{bone}") for bone, joint in JOINT_OF_BONE.items()}
        joints[f"{side}_toe"] = figure.marks[f"{side}_toe"]
    return segment_rotations(
        {name: at[None] for name, at in joints.items()}, dict.fromkeys([*joints, "head"], np.eye(3)[None])
    )
