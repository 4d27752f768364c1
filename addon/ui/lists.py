"""The panel's lists."""

from fnmatch import fnmatch
from typing import Any

import bpy
import numpy as np

from ...core.phrases import counted
from ..keys import strips
from ..trials import marks, review, takes
from . import text


class TwoColumns:
    """A list whose rows have a name on the left and facts on the right."""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        self.draw_row(layout.row(align=True), item, index)

    def draw_row(self, row: Any, item: Any, index: int) -> None:
        raise NotImplementedError

    def columns(self, row: Any, name: str, facts: str, icon: str = "NONE") -> None:
        row.label(text=name, icon=icon, translate=False)
        right = row.row(align=True)
        right.alignment = "RIGHT"
        right.label(text=facts, translate=False)

    def flags(self: Any, items: Any, are_listed: list[bool]) -> list[int]:
        found = (fnmatch(item.name.lower(), f"*{self.filter_name.lower()}*") for item in items)
        return [self.bitflag_filter_item * (listed and matches) for listed, matches in zip(are_listed, found)]

    def draw_filter(self, context: Any, layout: Any) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")


def _when(stretch: Any) -> str:
    strip = takes.strip_of(takes.owner_of(stretch.id_data, stretch.bone))
    return text.frames(*sorted(strips.to_scene(strip, np.array([stretch.start, stretch.end]))))


class MOCAP_RECOVERY_UL_faults(TwoColumns, bpy.types.UIList):  # type: ignore[misc]
    def draw_row(self, row: Any, item: Any, index: int) -> None:
        row.prop(item, "mend", text="")
        row = row.row(align=True)
        row.active = item.mend
        self.columns(row, f"{index + 1}. {text.short_name(item.bone)}", f"{item.kind} {_when(item)}")

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        listed = review.in_order(data.id_data)
        places = np.argsort([*listed, *sorted(set(range(len(data.faults))) - set(listed))]).tolist()
        is_reviewed = bool(takes.under_review(data.id_data))
        return self.flags(data.faults, [is_reviewed and bool(fault.kind) for fault in data.faults]), places


class MOCAP_RECOVERY_UL_marks(TwoColumns, bpy.types.UIList):  # type: ignore[misc]
    def draw_row(self, row: Any, item: Any, index: int) -> None:
        icon = item.bl_rna.properties["kind"].enum_items[item.kind].icon
        self.columns(row, text.short_name(item.bone), _when(item), icon)
        row.operator("mocap_recovery.unmark", text="", icon="X", emboss=False).index = index

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        own = set(marks.of(data.id_data))
        return self.flags(data.marks, [mark in own for mark in data.marks]), []


class MOCAP_RECOVERY_UL_contacts(TwoColumns, bpy.types.UIList):  # type: ignore[misc]
    def draw_row(self, row: Any, item: Any, index: int) -> None:
        self.columns(row, text.short_name(item.bone), _when(item))

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        is_reviewed, order = takes.is_reviewed(data.id_data), np.argsort([item.start for item in data.contacts])
        flags = self.flags(data.contacts, [is_reviewed and bool(item.bone) for item in data.contacts])
        return flags, np.argsort(order).tolist()


class MOCAP_RECOVERY_UL_results(TwoColumns, bpy.types.UIList):  # type: ignore[misc]
    def draw_row(self, row: Any, item: Any, index: int) -> None:
        found = len(review.incidents_of(item))
        facts = "unchanged" if not item.result else counted(found, "fault") if found else "smoothed"
        self.columns(row, item.source.name, facts, "SHADERFX" if item.result else "BLANK1")

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        return self.flags(data.results, [bool(row.source) for row in data.results]), []


class MOCAP_RECOVERY_UL_bone_map(TwoColumns, bpy.types.UIList):  # type: ignore[misc]
    def draw_row(self, row: Any, item: Any, index: int) -> None:
        joint = item.name.replace("left_", "L ").replace("right_", "R ").replace("_", " ")
        self.columns(row, joint, text.short_name(item.bone) if item.bone else "-")


CLASSES = (
    MOCAP_RECOVERY_UL_faults,
    MOCAP_RECOVERY_UL_marks,
    MOCAP_RECOVERY_UL_contacts,
    MOCAP_RECOVERY_UL_results,
    MOCAP_RECOVERY_UL_bone_map,
)
