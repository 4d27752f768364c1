"""The panel's lists."""

from typing import Any

import bpy

from ...core.job import FAULT_NAMES
from ..trials import trial


def _frames(start: float, end: float) -> str:
    return f"{start:.0f}" if round(start) == round(end) else f"{start:.0f}-{end:.0f}"


def short_name(bone: str) -> str:
    """Without a namespace such as "mixamorig:", which would fill a narrow sidebar."""
    return bone.rpartition(":")[2] or "Whole body"


def _size(fault: Any) -> str:
    return f"{fault.size:.0f}{fault.unit}" if fault.size >= 0.5 else ""


def describe(fault: Any) -> str:
    size = _size(fault) and f" of {_size(fault)}"
    return (
        f"{FAULT_NAMES[fault.kind].capitalize()}{size} on {short_name(fault.bone)} at {_frames(fault.start, fault.end)}"
    )


class MOCAP_RECOVERY_UL_faults(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        row = layout.row(align=True)
        row.prop(item, "mend", text="")
        split = row.row(align=True)
        split.active = item.mend
        split.label(text=short_name(item.bone), translate=False)
        right = split.row(align=True)
        right.alignment = "RIGHT"
        right.label(text=f"{_size(item)} {item.kind} {_frames(item.start, item.end)}", translate=False)


class MOCAP_RECOVERY_UL_marks(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        row = layout.row(align=True)
        row.label(text=short_name(item.bone), icon="ERROR" if item.kind == "BAD" else "LOCKED", translate=False)
        row.operator("mocap_recovery.unmark", text="", icon="X", emboss=False).index = index

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        source = trial.source_of(data.id_data)
        return [self.bitflag_filter_item * (mark.action == source) for mark in data.marks], []


class MOCAP_RECOVERY_UL_bone_map(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        split = layout.split(factor=0.45)
        split.label(text=item.name.replace("left_", "L ").replace("right_", "R ").replace("_", " "), translate=False)
        split.label(text=short_name(item.bone) if item.bone else "-", translate=False)


CLASSES = (MOCAP_RECOVERY_UL_faults, MOCAP_RECOVERY_UL_marks, MOCAP_RECOVERY_UL_bone_map)
