"""An FBX Model as a scene's node. Its transform, from the parent down, is

location · rotation offset · rotation pivot · pre-rotation · rotation · post-rotation⁻¹ · rotation pivot⁻¹
· scaling offset · scaling pivot · scale · scaling pivot⁻¹
"""

from typing import Any

import numpy as np

from ...maths import euler, rotations
from ...maths.arrays import Array
from ..scenes.model import NodeTransform, ScaleInheritance, SceneNode

TRANSFORM_PROPERTIES = ("Lcl Rotation", "Lcl Translation", "Lcl Scaling")  # indexed by ROTATION, LOCATION and SCALE
JOINT_SUBTYPES = ("LimbNode", "Limb", "Root")
ROTATION_ORDERS = {0: "XYZ", 1: "XZY", 2: "YZX", 3: "YXZ", 4: "ZXY", 5: "ZYX"}
INHERIT_TYPES = {
    0: ScaleInheritance.ALONG_OWN_AXES,
    1: ScaleInheritance.ALONG_PARENTS_AXES,
    2: ScaleInheritance.NOT_AT_ALL,
}


def node_from_model(name: str, subtype: str, parent: int, properties: dict[str, list[Any]]) -> SceneNode:
    """The scene's node for a Model with these properties. `parent` is the index of its parent's node, or -1."""

    def vector(key: str, default: float = 0) -> Array:
        return np.array(properties.get(key, [default] * 3)[:3], float).reshape(3)

    def option(key: str) -> Any:
        return properties.get(key, [0])[0]

    # The rotation order, the pre-rotation and the post-rotation may be switched off, or serve only the limits.
    rotation_active = option("RotationActive") and not option("RotationSpaceForLimitOnly")

    def extra_rotation(key: str) -> Array:
        return euler.to_quaternions(np.radians(vector(key)) * (1 if rotation_active else 0), "XYZ")

    pre_rotation = extra_rotation("PreRotation")
    post_rotation = extra_rotation("PostRotation")
    return SceneNode(
        name,
        parent,
        NodeTransform(vector("Lcl Rotation"), vector("Lcl Translation"), vector("Lcl Scaling", default=1)),
        is_joint=subtype in JOINT_SUBTYPES,
        is_empty=subtype == "Null",
        euler_order=ROTATION_ORDERS.get(option("RotationOrder"), "XYZ") if rotation_active else "XYZ",
        pre_rotation=pre_rotation,
        inverse_post_rotation=rotations.inverse(post_rotation),
        rotation_pivot=vector("RotationOffset") + vector("RotationPivot"),
        scaling_centre=vector("ScalingOffset") + vector("ScalingPivot") - vector("RotationPivot"),
        scaling_pivot=vector("ScalingPivot"),
        scale_inheritance=INHERIT_TYPES.get(option("InheritType"), ScaleInheritance.ALONG_PARENTS_AXES),
    )
