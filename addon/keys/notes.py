"""Notes for the user on the curves that a repair leaves alone, and on what can override its result."""

from collections.abc import Mapping, Sequence

from bpy.types import Action, Key

from ...core.clips.motion import SCALE
from ...core.phrases import short_list
from . import actions, rig
from .actions import Owner
from .channels import ROTATION_PROPERTIES, Channel

_DELTA_PATHS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion")


def limitation_notes(owner: Owner, action: Action, slot: str, channels: Sequence[Channel]) -> list[str]:
    """A note for each reason why some joints are not repaired, or may not play as repaired, with their names."""
    curves = actions.fcurves(action, slot)
    animated_paths = {curve.data_path for curve in curves if len(curve.keyframe_points) > 2}
    sampled_paths = {curve.data_path for curve in curves if len(curve.sampled_points)}
    repairable = [channel for channel in channels if channel.kind != SCALE]
    joints = [] if isinstance(owner, Key) else rig.ordered_joints(owner)

    locked = [channel.name for channel in repairable if channel.locked and channel.path not in sampled_paths]
    sampled = [channel.name for channel in repairable if channel.path in sampled_paths]
    other_mode = [channel.name for channel in repairable if _is_keyed_in_other_mode(channel, animated_paths)]
    on_delta = [] if animated_paths.isdisjoint(_DELTA_PATHS) else [rig.OBJECT_JOINT_NAME]
    modified = [channel.name for channel in repairable if _has_modifiers(channel)]
    constrained = [rig.joint_name(owner, joint) for joint in joints if rig.active_constraints(joint)]
    return notes_naming_joints(
        {
            "Left alone, as locked, muted or driven": locked,
            "Left alone, as stored in samples (use Samples to Keys)": sampled,
            "Left alone, as keyed in another rotation mode than the one in use": other_mode,
            "Left alone, as keyed on a delta transform": on_delta,
            "F-curve modifiers act on the result": modified,
            "Constraints can override the result": constrained,
        }
    )


def notes_naming_joints(joints_by_message: Mapping[str, Sequence[str]]) -> list[str]:
    """A note such as "Message: Hips, Spine" for each message that has any joints. No joint is named twice in one."""
    return [
        f"{message}: {short_list(list(dict.fromkeys(names)))}" for message, names in joints_by_message.items() if names
    ]


def _is_keyed_in_other_mode(channel: Channel, animated_paths: set[str]) -> bool:
    """Whether a rotation has no curves in its joint's rotation mode, but is animated in another."""
    if not channel.mode or any(channel.curves):
        return False
    joint_path = channel.path.rpartition("rotation_")[0]
    other_paths = {joint_path + name for name in ROTATION_PROPERTIES.values()} - {channel.path}
    return not animated_paths.isdisjoint(other_paths)


def _has_modifiers(channel: Channel) -> bool:
    return any(curve and len(curve.modifiers) for curve in channel.curves)
