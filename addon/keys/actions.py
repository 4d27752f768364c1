"""Actions across Blender versions: 4.4 added slots, and 5.0 removed `Action.fcurves`."""

from typing import Any

import bpy

from ...core.errors import RecoveryError

HAS_SLOTS = bpy.app.version >= (4, 4)


def active(obj: Any) -> Any:
    return obj.animation_data.action if obj.animation_data else None


def slot_of(obj: Any) -> str:
    """The identifier of the slot that animates the object. It names the same slot in a copy of the action."""
    slot = obj.animation_data.action_slot if HAS_SLOTS and obj.animation_data else None
    return slot.identifier if slot else ""


def curves(action: Any, slot: str) -> Any:
    """The slot's F-curve collection, or an empty tuple."""
    if not HAS_SLOTS:
        return action.fcurves
    for layer in action.layers:
        for strip in layer.strips:
            for bag in strip.channelbags:
                # A file from before slots has only one.
                if bag.slot.identifier == slot or (not slot and len(action.slots) == 1):
                    return bag.fcurves
    return ()


def add_curve(action: Any, slot: str, path: str, index: int, group: str) -> Any:
    if not HAS_SLOTS:
        return action.fcurves.new(path, index=index, action_group=group)
    bag = action.layers[0].strips[0].channelbag(action.slots[slot or 0], ensure=True)
    curve = bag.fcurves.new(path, index=index)
    curve.group = bag.groups.get(group) or bag.groups.new(group)
    return curve


def assign(obj: Any, action: Any, slot: str) -> None:
    animation = obj.animation_data or obj.animation_data_create()
    animation.action = action
    # Without its slot an action is assigned, but nothing plays.
    if HAS_SLOTS and action and slot in action.slots:
        animation.action_slot = action.slots[slot]


def require_editable(obj: Any) -> None:
    """Raise, saying what to do, unless the object has an action that a cleaned one can replace."""
    animation = obj.animation_data
    if obj.library:
        raise RecoveryError(f"{obj.name} is linked from another file: make a library override of it first")
    if animation and animation.use_tweak_mode:
        raise RecoveryError(f"{obj.name} is in NLA tweak mode: press Tab in the NLA editor to leave it")
    if not active(obj):
        strips = [strip for track in animation.nla_tracks for strip in track.strips] if animation else []
        if named := [strip.action.name for strip in strips if strip.action]:
            raise RecoveryError(
                f"{obj.name} is animated only by NLA strips: choose '{named[0]}' in the Action Editor, then clean"
            )
        raise RecoveryError(f"{obj.name} has no animation")
    if HAS_SLOTS and not slot_of(obj):
        raise RecoveryError(f"{obj.name} has an action but no slot: choose one in the Action Editor")


def selected_bones(obj: Any) -> list[str]:
    # Selection moved from the bone to the pose bone in 5.0.
    return [
        bone.name for bone in obj.pose.bones if getattr(bone, "select", None) or getattr(bone.bone, "select", False)
    ]


def select_only(obj: Any, name: str) -> None:
    for bone in obj.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name == name
    obj.data.bones.active = obj.data.bones.get(name)


def playable_by(obj: Any) -> dict[Any, str]:
    """Every action that animates this armature's bones, with the slot that does."""
    paths = {bone.path_from_id() for bone in obj.pose.bones}

    def fit(action: Any, slot: str) -> float:
        owners = [curve.data_path.rpartition(".")[0] for curve in curves(action, slot)]
        owners = [owner for owner in owners if owner.startswith("pose.bones")]
        return sum(owner in paths for owner in owners) / len(owners) if owners else 0.0

    found = {}
    for action in bpy.data.actions:
        slots = [slot.identifier for slot in action.slots] if HAS_SLOTS else [""]
        best = max(slots, key=lambda slot: (fit(action, slot), slot in (slot_of(obj), f"OB{obj.name}")), default="")
        if not action.name.startswith(".") and fit(action, best) > 0.5:
            found[action] = best
    return found
