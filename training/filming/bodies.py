"""Bodies of random build, from Anny (NAVER, Apache 2.0) on MakeHuman's CC0 shapes. Metres, Y up, facing +Z."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mocap_recovery.core.maths.arrays import Array

from .posing import BONES, SIDES, Figure

_Z_UP_TO_Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
# Anny's bone at the head of each of ours. Its other bones are merged into the nearest of these above them.
_TRUNK_BONES = {"pelvis": "root", "belly": "spine04", "chest": "spine02", "neck": "neck01", "head": "neck03"}
_LIMB_BONES = {
    "clavicle": "clavicle",
    "upper_arm": "upperarm01",
    "forearm": "lowerarm01",
    "hand": "wrist",
    "thigh": "upperleg01",
    "shin": "lowerleg01",
    "foot": "foot",
}
# The range of each of Anny's shape sliders, for people from about twelve years old. Others go from 0 to 1.
_SHAPE_RANGES = {"age": (0.5, 0.95), "height": (0.25, 0.6), "weight": (0.15, 0.95), "muscle": (0.2, 0.9)}
MAX_TRUNK_STRETCH = 0.2  # Anny's sliders vary the trunk little, and leave it short beside the legs
MAX_FINGER_CURL = 1.3  # radians at each knuckle


class Body(NamedTuple):
    """A mesh in its rest pose, and the figure that moves it."""

    figure: Figure
    vertices: Array  # (vertices, 3)
    faces: Array  # (faces, 3), anticlockwise from outside
    weights: Array  # (vertices, BONES)
    eyes: Array  # (2, 3): the centres of the eyeballs
    is_eyeball: Array  # (vertices,)


def random_body(rng: np.random.Generator) -> Body:
    """A body of random sex, age and build, with its fingers curled by a random amount."""
    import anny

    model = _model()
    shape = {slider: rng.uniform(*_SHAPE_RANGES.get(slider, (0, 1))) for slider in model.phenotype_labels}
    output = model(phenotype_kwargs=shape, pose_parameters=_curled_fingers(model, rng.uniform(0, MAX_FINGER_CURL)))
    vertices = output["vertices"][0].numpy() @ _Z_UP_TO_Y_UP
    heads = dict(zip(model.bone_labels, output["bone_poses"][0, :, :3, 3].numpy() @ _Z_UP_TO_Y_UP))
    keypoints = anny.KeypointsRegressor.coco(model)
    surface = dict(zip(keypoints.labels, keypoints(output)[0].numpy() @ _Z_UP_TO_Y_UP))

    joints = {"nose": surface["nose"]}
    for side in SIDES:
        joints |= {f"{side}_{part}": surface[f"{side}_{part}"] for part in ("ear", "heel")}
        joints[f"{side}_toe"] = heads[_sided("toe3-1", side)]
        joints[f"{side}_knuckle"] = heads[_sided("finger2-1", side)]
    figure = Figure(np.array([heads[name] for name in _anny_names()]), joints)

    weights = np.zeros((len(vertices), model.bone_count))
    np.add.at(
        weights, (np.arange(len(vertices))[:, None], model.vertex_bone_indices), model.vertex_bone_weights.numpy()
    )
    eyes = [model.bone_labels.index(_sided("eye", side)) for side in SIDES]
    body = Body(
        figure,
        vertices,
        model.faces.numpy(),
        weights @ np.eye(len(BONES))[_merged_bones(model)],
        np.array([heads[_sided("eye", side)] for side in SIDES]),
        weights[:, eyes].sum(axis=1) > 0.5,
    )
    return _with_longer_trunk(body, rng.uniform(0, MAX_TRUNK_STRETCH))


def _with_longer_trunk(body: Body, stretch: float) -> Body:
    """The body with its trunk longer by a share, from the hips to the shoulders. The arms rise with the shoulders."""
    shoulder_height = body.figure.head("left_upper_arm")[1]

    def raised(points: Array, arm_share: Array | float) -> Array:
        height = arm_share * shoulder_height + (1 - arm_share) * points[..., 1].clip(0, shoulder_height)
        return points + np.multiply.outer(height, [0, stretch, 0])

    is_arm = np.array([bone.endswith(("arm", "hand")) for bone in BONES], float)
    marks = {name: raised(at, name.endswith("knuckle")) for name, at in body.figure.marks.items()}
    return body._replace(
        figure=Figure(raised(body.figure.heads, is_arm), marks),
        vertices=raised(body.vertices, body.weights @ is_arm),
        eyes=raised(body.eyes, 0),
    )


@cache
def _model() -> Any:
    """Anny's model. Loading it takes two minutes the first time on a machine."""
    import anny
    import torch

    torch.set_num_threads(1)
    return anny.Anny(phenotypes="all", skinning_method="lbs").to(dtype=torch.float32)


def _sided(name: str, side: str) -> str:
    """Anny's name for a bone on one side."""
    return f"{name}.{side[0].upper()}"


def _anny_names() -> list[str]:
    """Anny's name for each of the BONES."""
    limbs = {f"{side}_{part}": _sided(name, side) for side in SIDES for part, name in _LIMB_BONES.items()}
    return [(_TRUNK_BONES | limbs)[bone] for bone in BONES]


def _merged_bones(model: Any) -> list[int]:
    """For each of Anny's bones, the index among the BONES of the one that stands for it."""
    kept = _anny_names()
    merged: list[int] = []
    for name, parent in zip(model.bone_labels, model.bone_parents):
        merged.append(kept.index(name) if name in kept else merged[parent])
    return merged


def _curled_fingers(model: Any, angle: float) -> Any:
    """Anny's pose parameters for the rest pose, with every knuckle but the thumbs' bent by an `angle`."""
    import torch
    from scipy.spatial.transform import Rotation

    heads = dict(zip(model.bone_labels, model.template_bone_heads.numpy()))
    pose = np.tile(np.eye(4, dtype=np.float32), (1, model.bone_count, 1, 1))
    for bone, name in enumerate(model.bone_labels):
        if name.startswith("finger") and not name.startswith("finger1"):
            across = heads[f"finger5-1.{name[-1]}"] - heads[f"finger2-1.{name[-1]}"]
            inwards = 1 if name.endswith("L") else -1
            pose[0, bone, :3, :3] = Rotation.from_rotvec(across / np.linalg.norm(across) * inwards * angle).as_matrix()
    return torch.from_numpy(pose)
