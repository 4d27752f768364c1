"""Where MediaPipe's landmarks truly lie on a posed figure.

Each is at a joint or a mark, plus one offset that its bone carries. The offsets are fitted to the rays of the picture
landmarks in all the shots, so that MediaPipe's idea of where a hip lies is no error, but its errors in depth are.
"""

from collections.abc import Sequence

import numpy as np

from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.models.body_features import LANDMARKS, mirrored

from .posing import BONES, JOINT_OF_BONE, Figure, Posed

# The bone that carries each part.
_CARRIERS = {
    "nose": "head",
    "ear": "head",
    "shoulder": "clavicle",
    "elbow": "upper_arm",
    "wrist": "forearm",
    "index": "hand",
    "hip": "pelvis",
    "knee": "thigh",
    "ankle": "shin",
    "heel": "foot",
    "foot_index": "foot",
}
_MARK_OF_PART = {"index": "knuckle", "foot_index": "toe"}
FIT_ROUNDS = 8
OUTLIER_DISTANCE = 0.03  # metres from its ray, beyond which a landmark counts for less and less


def true_landmarks(figure: Figure, posed: Posed, offsets: Array) -> Array:
    """(frames, LANDMARKS, 3) in the world, given their `offsets` (LANDMARKS, 3) in the rest pose, in legs."""
    bones = carriers()
    from_head = _anchors(figure) + offsets * figure.leg_length - figure.heads[bones]
    return posed.heads[:, bones] + rotations.rotate(posed.rotations[:, bones], from_head)


def fit_offsets(shots: Sequence[tuple[Figure, Posed, Array, Array]]) -> Array:
    """The offsets (LANDMARKS, 3) that bring the true landmarks nearest to their rays. The two sides are alike.

    A shot is its figure and pose, the camera's places (frames, 3), and the rays (frames, LANDMARKS, 3) of unit length.
    """
    levers, misses = [], []
    for figure, posed, places, rays in shots:
        across_ray = np.nan_to_num(np.eye(3) - rays[..., None] * rays[..., None, :])
        from_camera = true_landmarks(figure, posed, np.zeros(3)) - places[:, None]
        levers.append(across_ray @ rotations.to_matrix(posed.rotations[:, carriers()]) * figure.leg_length)
        misses.append(np.einsum("flij,flj->fli", across_ray, from_camera))
    lever, miss = np.concatenate(levers), np.concatenate(misses)
    offsets = np.zeros((len(LANDMARKS), 3))
    for _ in range(FIT_ROUNDS):
        distances = norm(miss + np.einsum("flij,lj->fli", lever, offsets))
        weighted = lever / (1 + (distances / OUTLIER_DISTANCE) ** 2)[..., None, None]
        normal = np.einsum("flij,flik->ljk", weighted, lever)
        offsets = -np.linalg.solve(normal, np.einsum("flij,fli->lj", weighted, miss)[..., None])[..., 0]
    return (offsets + mirrored(offsets[None])[0]) / 2


def carriers() -> list[int]:
    """The index among the BONES of the one that carries each of the LANDMARKS."""
    found = []
    for side, part in map(_side_and_part, LANDMARKS):
        bone = _CARRIERS[part]
        found.append(BONES.index(bone if bone in BONES else side + bone))
    return found


def _anchors(figure: Figure) -> Array:
    """(LANDMARKS, 3): the joint or the mark that each is measured from, in the rest pose."""
    points = dict(figure.marks)
    for side in ("left_", "right_"):
        points |= {side + joint: figure.head(side + bone) for bone, joint in JOINT_OF_BONE.items()}
    return np.array([points[side + _MARK_OF_PART.get(part, part)] for side, part in map(_side_and_part, LANDMARKS)])


def _side_and_part(landmark: str) -> tuple[str, str]:
    """("left_", "hip") for "left_hip", and ("", "nose") for "nose"."""
    part = landmark.removeprefix("left_").removeprefix("right_")
    return landmark.removesuffix(part), part
