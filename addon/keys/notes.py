"""What keeps an action's cleaned keys from being the whole story."""

from collections.abc import Sequence

from bpy.types import Action, Key

from ...core.phrases import short_list
from . import actions, rig
from .actions import Owner
from .channels import ROTATION_PROPERTIES, SCALE, Channel

_DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion")


def of(owner: Owner, action: Action, slot: str, channels: Sequence[Channel]) -> list[str]:
    curves = actions.curves(action, slot)
    keyed = {curve.data_path for curve in curves if len(curve.keyframe_points) > 2}
    sampled = {curve.data_path for curve in curves if len(curve.sampled_points)}
    animated = [channel for channel in channels if channel.kind != SCALE]
    joints = [] if isinstance(owner, Key) else rig.joints(owner)
    reasons = {
        "Left alone, as locked, muted or driven": [c.name for c in animated if c.locked and c.path not in sampled],
        "Left alone, as stored in samples (use Samples to Keys)": [c.name for c in animated if c.path in sampled],
        "Left alone, as keyed in another rotation mode than the one in use": [
            c.name for c in animated if c.mode and not any(c.curves) and keyed & (_in_any_mode(c.path) - {c.path})
        ],
        "Left alone, as keyed on a delta transform": [rig.OBJECT] * (not keyed.isdisjoint(_DELTAS)),
        "F-curve modifiers act on the result": [
            c.name for c in animated if any(curve and len(curve.modifiers) for curve in c.curves)
        ],
        "Constraints can override the result": [
            rig.name_of(owner, joint) for joint in joints if any(c.enabled and c.influence for c in joint.constraints)
        ],
    }
    return [f"{reason}: {short_list(list(dict.fromkeys(names)))}" for reason, names in reasons.items() if names]


def _in_any_mode(path: str) -> set[str]:
    return {path.rpartition("rotation_")[0] + name for name in ROTATION_PROPERTIES.values()}
