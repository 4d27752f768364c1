"""The sidebar's lists: faults, marks, contacts, the results of Clean All Actions, and the bone map."""

from collections.abc import Sequence
from fnmatch import fnmatch
from typing import Any

import bpy
import numpy as np

from ...core.job import DEPTH
from ...core.phrases import counted
from ..state.objects import NO_GROUP, ListedFault, ListRow, RemainingItem
from ..trials import fault_groups, fault_list, marks, selection, summaries, takes
from ..trials.trial_state import trial_state
from . import text

MEMBER_INDENT = 1.2  # of a fault under its open group, in separators


class TwoColumnList:
    """A mixin for a list whose rows have a name on the left and details on the right.

    Blender calls a list's `filter_items` for two lists: each item's visibility flag, and each item's position on
    screen. An empty second list keeps the stored order.
    """

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        """Blender's callback for one row, which is passed on to `draw_row`."""
        self.draw_row(layout.row(align=True), item, index)

    def draw_row(self, row: Any, item: Any, index: int) -> None:
        """Draw the item at `index` into the layout `row`. Each list defines this."""
        raise NotImplementedError

    def draw_columns(self, row: Any, name: str, details: str, icon: str = "NONE") -> None:
        """Draw the name on the left of a row, and the details on its right."""
        row.label(text=name, icon=icon, translate=False)
        right = row.row(align=True)
        right.alignment = "RIGHT"
        right.label(text=details, translate=False)

    def visibility_flags(self: Any, items: Any, are_listed: list[bool]) -> list[int]:
        """Blender's flag for each item, which shows it if it is listed and its name matches the search box."""
        pattern = f"*{self.filter_name.lower()}*"
        return [
            self.bitflag_filter_item if is_listed and fnmatch(item.name.lower(), pattern) else 0
            for item, is_listed in zip(items, are_listed)
        ]

    def draw_filter(self, context: Any, layout: Any) -> None:
        """Draw only the search box, without Blender's buttons for sorting."""
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")


def _scene_frames_text(item: Any, frames: tuple[float, float] | None = None) -> str:
    """The scene frames of a fault, a mark or a contact, such as "39-46"; or other `frames` of its bone's action."""
    owner = takes.owner_of_joint(item.id_data, item.bone)
    return text.frame_range(*takes.to_scene_range(owner, *(frames or (item.start, item.end))))


def _seen_sign(faults: Sequence[ListedFault]) -> str:
    """What ends a row: a dot until all its faults have been seen, and then as much space. An icon would be wider."""
    return "   " if all(fault.is_seen for fault in faults) else " •"


def draw_shared_tick(row: Any, faults: Sequence[ListedFault], group: int) -> None:
    """Draw one tick box for the `faults` of a group, with a dash if they differ. If none has a tick, a warning sign."""
    ticks = {fault.mend for fault in faults if fault_list.has_tick(fault)}
    if not ticks:
        row.label(text="", icon="ERROR" if faults else "BLANK1")
        return
    icon = "REMOVE" if len(ticks) > 1 else "CHECKBOX_HLT" if True in ticks else "CHECKBOX_DEHLT"
    button = row.operator("mocap_recovery.tick_faults", text="", icon=icon, emboss=False)
    button.group, button.mend = group, False in ticks


class MOCAP_RECOVERY_UL_faults(TwoColumnList, bpy.types.UIList):  # type: ignore[misc]
    """The faults of the take in use, mended or remaining, and their groups."""

    def draw_row(self, row: Any, item: Any, index: int) -> None:
        """Draw a fault or a group."""
        review = takes.review_of(item.id_data)
        faults = fault_groups.faults_on_line(review, index)
        if fault_list.row_at(review, index):
            self.draw_fault(row, faults[0], index + 1)
        elif faults:
            self.draw_group(row, item, faults, index)

    def draw_fault(self, row: Any, fault: Any, rank: int) -> None:
        """Draw a fault's tick box, rank, bone, kind and frames. A remaining one has an icon in place of its rank."""
        name = text.short_bone_name(fault.bone)
        verdict = fault_list.verdict(fault)
        kind = "guess" if verdict == fault_list.GUESSED and fault.kind != DEPTH else text.short_kind(fault.kind)
        details = f"{kind} {_scene_frames_text(fault)}{_seen_sign([fault])}"
        if fault.group != NO_GROUP:
            row.separator(factor=MEMBER_INDENT)
            name = text.name_within(name, fault.limb)
        if not isinstance(fault, RemainingItem):
            row.prop(fault, "mend", text="")
            row = row.row(align=True)
            row.active = fault.mend
            self.draw_columns(row, f"{rank}. {name}" if fault.group == NO_GROUP else name, details)
        elif fault.has_repair:
            row.prop(fault, "mend", text="")
            self.draw_columns(row, name, details, "QUESTION")
        elif verdict == fault_list.OVERLAPPED:
            row.label(text="", icon="LOCKED")
            self.draw_columns(row, name, details, "QUESTION")
        else:
            self.draw_columns(row, name, details, "ERROR")

    def draw_group(self, row: Any, place: ListRow, faults: Sequence[ListedFault], line: int) -> None:
        """Draw a group's tick box, the arrow that opens it, its limb, how many faults it has, and its frames."""
        worst = faults[0]
        draw_shared_tick(row, faults, line)
        row.prop(place, "is_open", text="", icon="DOWNARROW_HLT" if place.is_open else "RIGHTARROW", emboss=False)
        doubt = "? " if isinstance(worst, RemainingItem) else ""
        name = f"{doubt}{fault_list.limb_of(worst)} ({len(faults)})"
        self.draw_columns(row, name, _scene_frames_text(worst, fault_groups.frame_span(faults)) + _seen_sign(faults))

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        """Show the lines that pass the filters in the chosen order, or none if they are about another take."""
        obj = data.id_data
        is_shown = np.zeros(len(getattr(data, propname)), bool)
        lines = fault_groups.shown_lines(obj) if trial_state(obj).is_open else []
        is_shown[lines] = True
        from_the_top = [*lines, *np.flatnonzero(~is_shown)]
        return (is_shown * self.bitflag_filter_item).tolist(), np.argsort(from_the_top).tolist()

    def draw_filter(self, context: Any, layout: Any) -> None:
        """Draw the review's own search box. The list's would be unknown to the arrows and the shared ticks."""
        if obj := selection.lead_object(context):
            layout.prop(takes.review_of(obj), "search", text="", icon="VIEWZOOM")


class MOCAP_RECOVERY_UL_marks(TwoColumnList, bpy.types.UIList):  # type: ignore[misc]
    """The marks of the take in use."""

    def draw_row(self, row: Any, item: Any, index: int) -> None:
        """Draw a mark's icon, bone and frames, and the button that removes it."""
        icon = item.bl_rna.properties["kind"].enum_items[item.kind].icon
        self.draw_columns(row, text.short_bone_name(item.bone), _scene_frames_text(item), icon)
        row.operator("mocap_recovery.unmark", text="", icon="X", emboss=False).index = index

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        """Hide the marks of other takes."""
        current = set(marks.current_marks(data.id_data))
        return self.visibility_flags(data.marks, [mark in current for mark in data.marks]), []


class MOCAP_RECOVERY_UL_contacts(TwoColumnList, bpy.types.UIList):  # type: ignore[misc]
    """The contacts that Lock Feet held in the take in use."""

    def draw_row(self, row: Any, item: Any, index: int) -> None:
        """Draw a contact's bone and frames."""
        self.draw_columns(row, text.short_bone_name(item.bone), _scene_frames_text(item))

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        """Show the contacts by their first frames, or none if they are about another take."""
        obj = data.id_data
        is_open = trial_state(obj, owner=obj).is_open
        flags = self.visibility_flags(data.contacts, [is_open and bool(item.bone) for item in data.contacts])
        by_start = np.argsort([item.start for item in data.contacts])
        return flags, np.argsort(by_start).tolist()


class MOCAP_RECOVERY_UL_results(TwoColumnList, bpy.types.UIList):  # type: ignore[misc]
    """The trials that Clean All Actions opened, or Retarget with several takes."""

    def draw_row(self, row: Any, item: Any, index: int) -> None:
        """Draw the source's name and what the Clean did to it, or the name of a retargeted take."""
        if item.edit and item.result:
            self.draw_columns(row, item.result.name, "", "OUTLINER_OB_ARMATURE")
        elif left := summaries.kinds_left_to_check(item).total():
            self.draw_columns(row, item.source.name, f"{left} to check", "QUESTION")
        elif not item.result:
            self.draw_columns(row, item.source.name, "unchanged", "BLANK1")
        else:
            faults = len(fault_list.faults_except_jitter(item)) + len(fault_list.ticked_doubts(item))
            other_change = "placed" if item.footing else "smoothed"
            self.draw_columns(row, item.source.name, counted(faults, "fault") if faults else other_change, "SHADERFX")

    def filter_items(self, context: Any, data: Any, propname: str) -> Any:
        """Hide the rows that have no source."""
        return self.visibility_flags(data.results, [bool(row.source) for row in data.results]), []


class MOCAP_RECOVERY_UL_bone_map(TwoColumnList, bpy.types.UIList):  # type: ignore[misc]
    """Which of the rig's bones plays each of the prior's joints."""

    def draw_row(self, row: Any, item: Any, index: int) -> None:
        """Draw the joint's name in short, and its bone."""
        joint = item.name.replace("left_", "L ").replace("right_", "R ").replace("_", " ")
        self.draw_columns(row, joint, text.short_bone_name(item.bone) if item.bone else "-")


CLASSES = (
    MOCAP_RECOVERY_UL_faults,
    MOCAP_RECOVERY_UL_marks,
    MOCAP_RECOVERY_UL_contacts,
    MOCAP_RECOVERY_UL_results,
    MOCAP_RECOVERY_UL_bone_map,
)
