"""An FBX model as a node. Its transform, from the parent down, is

location · rotation offset · rotation pivot · pre-rotation · rotation · post-rotation⁻¹ · rotation pivot⁻¹
· scaling offset · scaling pivot · scale · scaling pivot⁻¹
"""

from typing import Any

import numpy as np

from ...maths import euler, rotations
from ...maths.arrays import Array
from ..scenes.model import Node, Scaling

PROPERTIES = ("Lcl Rotation", "Lcl Translation", "Lcl Scaling")  # in the order of the kinds of channel
JOINTS = ("LimbNode", "Limb", "Root")
ORDERS = dict(enumerate(("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")))
SCALINGS = dict(enumerate((Scaling.ALONG_OWN_AXES, Scaling.ALONG_PARENTS_AXES, Scaling.NOT_AT_ALL)))


def read(name: str, subtype: str, parent: int, properties: dict[str, list[Any]]) -> Node:
    def vector(name: str, default: float = 0) -> Array:
        return np.array(properties.get(name, [default] * 3)[:3], float).reshape(3)

    def choice(name: str) -> Any:
        return properties.get(name, [0])[0]

    # Without this switch, the order and the two extra rotations are ignored.
    active = bool(choice("RotationActive"))
    pre, post = (euler.to_quaternions(np.radians(vector(f"{at}Rotation")) * active, "XYZ") for at in ("Pre", "Post"))
    return Node(
        name,
        parent,
        (vector(PROPERTIES[0]), vector(PROPERTIES[1]), vector(PROPERTIES[2], 1)),
        is_joint=subtype in JOINTS,
        is_bare=subtype == "Null",
        order=ORDERS.get(active and choice("RotationOrder"), "XYZ"),
        before=pre,
        after=rotations.inverse(post),
        pivot=vector("RotationOffset") + vector("RotationPivot"),
        hub=vector("ScalingOffset") + vector("ScalingPivot") - vector("RotationPivot"),
        scaling_pivot=vector("ScalingPivot"),
        scaling=SCALINGS.get(choice("InheritType"), Scaling.ALONG_PARENTS_AXES),
    )
