"""Actions across Blender versions: 4.4 added slots, and 5.0 removed `Action.fcurves`."""

from collections.abc import Collection
from typing import Any, TypeAlias

import bpy
from bpy.types import Action, FCurve, Key, Object

from ...core.errors import RecoveryError
from . import strips

HAS_SLOTS = bpy.app.version >= (4, 4)
Owner: TypeAlias = Object | Key  # what an action animates: an object with its bones, or a mesh's shape keys
CurveId: TypeAlias = tuple[str, int]  # a data path and a component
# A strip takes on its action's length when it gets another, or leaves tweak mode.
_STRIP_TIMES = ("action_frame_start", "action_frame_end", "scale", "repeat")


def active(owner: Any) -> Any:
    return owner.animation_data.action if owner.animation_data else None


def slot_in(user: Any) -> str:
    """The slot that animation data or a strip plays. Its identifier names the same slot in a copy of the action."""
    return user.action_slot.identifier if HAS_SLOTS and user and user.action_slot else ""


def slot_of(owner: Owner) -> str:
    return slot_in(owner.animation_data)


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


def curves_by_id(action: Action, slot: str) -> dict[CurveId, FCurve]:
    return {(curve.data_path, curve.array_index): curve for curve in curves(action, slot)}


def add_curve(action: Any, slot: str, path: str, index: int, group: str) -> Any:
    if not HAS_SLOTS:
        return action.fcurves.new(path, index=index, action_group=group)
    bag = action.layers[0].strips[0].channelbag(action.slots[slot or 0], ensure=True)
    curve = bag.fcurves.new(path, index=index)
    curve.group = bag.groups.get(group) or bag.groups.new(group)
    return curve


def assign(owner: Any, action: Action | None, slot: str) -> None:
    animation = owner.animation_data or owner.animation_data_create()
    animation.use_tweak_mode = False
    _give(animation, action, slot)


def swap(owner: Any, old: Collection[Action | None], new: Action, slot: str) -> None:
    """Play `new` wherever the owner plays one of `old`: as its action, and in its strips."""
    if not (animation := owner.animation_data):
        return
    times = {strip: {name: getattr(strip, name) for name in _STRIP_TIMES} for strip in strips.of(owner)}
    if tweaking := animation.use_tweak_mode:  # which allows no change of action
        animation.use_tweak_mode = False
    if animation.action and animation.action in old:
        _give(animation, new, slot)
    for strip, then in times.items():
        if strip.action in old:
            _give(strip, new, slot_in(strip) or slot)
        for name in (name for name, value in then.items() if getattr(strip, name) != value):
            setattr(strip, name, then[name])
    if tweaking:
        animation.use_tweak_mode = True


def _give(user: Any, action: Any, slot: str) -> None:
    if user.action != action:
        user.action = action
    # Without its slot an action is assigned, but nothing plays.
    if HAS_SLOTS and action and slot in action.slots:
        user.action_slot = action.slots[slot]


def require_editable(owner: Owner, name: str) -> None:
    """Raise, saying what to do, unless a cleaned action can replace the owner's."""
    if owner.library:
        part = "shape keys of " if isinstance(owner, Key) else "keys of "
        raise RecoveryError(f"The {part}{name} are linked from another file: make a library override first")
    if HAS_SLOTS and active(owner) and not slot_of(owner):
        raise RecoveryError(f"{name} has an action but no slot: choose one in the Action Editor")


def selected_bones(obj: Any) -> list[str]:
    # Selection moved from the bone to the pose bone in 5.0.
    return [
        bone.name for bone in obj.pose.bones if getattr(bone, "select", None) or getattr(bone.bone, "select", False)
    ]


def select_only(obj: Any, name: str) -> None:
    for bone in obj.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name == name
    obj.data.bones.active = obj.data.bones.get(name)


def playable_by(obj: Any) -> dict[Action, str]:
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
