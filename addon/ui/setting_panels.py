"""The options that few Cleans need. They fold away under one sub-panel of Clean."""

from typing import Any

import bpy

from ...core.settings import OPTIONS, Settings, from_identifier
from ..state.objects import state_of
from ..state.scenes import settings_of
from ..trials import marks, selection, takes
from . import text
from .panels import MAIN_SLIDERS, ArmaturePanel, SubPanel, TakePanel, draw_results, draw_stop_loop_button

# Settings that have a place of their own, outside the method's sliders.
DRAWN_SEPARATELY = ("method", "fps", "prior", "lock_feet", "ground", "floor_height", "hands_outside", "depth", "travel")


class MOCAP_RECOVERY_PT_options(SubPanel, bpy.types.Panel):
    """The settings and tools that few takes need."""

    bl_label = "More Options"
    bl_parent_id = "MOCAP_RECOVERY_PT_clean"

    def draw(self, context: Any) -> None:
        """Draw nothing, since all that it holds is in its sub-panels."""


class OptionsChild:
    """A mixin that puts a sub-panel under More Options."""

    bl_parent_id = "MOCAP_RECOVERY_PT_options"


class MOCAP_RECOVERY_PT_method(OptionsChild, SubPanel, bpy.types.Panel):
    """Choose the method of repair, and tune it."""

    bl_label = "Method"

    def draw(self, context: Any) -> None:
        """Draw the method's menu, the settings that it uses, Correct Depth and Hands Outside Body."""
        layout = self.layout
        settings = settings_of(context.scene)
        layout.prop(settings, "method", text="")
        column = layout.column(align=True)
        for name, option in OPTIONS.items():
            if name not in (*MAIN_SLIDERS, *DRAWN_SEPARATELY) and from_identifier(settings.method) in option.methods:
                self.draw_option(layout if option.choices else column, settings, name)
        column = layout.column(align=True)
        column.label(text=OPTIONS["depth"].label)
        column.row(align=True).prop(settings, "depth", expand=True)
        layout.prop(settings, "hands_outside")

    def draw_option(self, layout: Any, settings: Any, name: str) -> None:
        """Draw one setting. Where 0 is the default it means that the method chooses, and the label says so."""
        label = OPTIONS[name].label
        if getattr(Settings, name) == 0 and getattr(settings, name) == 0:
            label += " (auto)"
        layout.prop(settings, name, text=label, slider=True)


class MOCAP_RECOVERY_PT_scope(OptionsChild, SubPanel, bpy.types.Panel):
    """Limit a Clean to some bones or frames."""

    bl_label = "Scope"

    def draw(self, context: Any) -> None:
        """Draw Only Selected Bones, for a rig, the frame range, and what they mean for Correct Depth."""
        layout = self.layout
        settings = settings_of(context.scene)
        if selection.active_rig(context):
            layout.prop(settings, "only_selected")
        layout.prop(settings, "use_range")
        row = layout.row(align=True)
        row.active = settings.use_range
        row.prop(settings, "frame_start")
        row.prop(settings, "frame_end")
        is_limited = settings.use_range or (settings.only_selected and selection.active_rig(context))
        if is_limited and from_identifier(settings.depth) != "off":
            text.draw_paragraph(layout, context, "Correct Depth needs the whole body and take", "INFO")


class MOCAP_RECOVERY_PT_feet(OptionsChild, SubPanel, bpy.types.Panel):
    """Place the body on its path and its floor, and choose and correct what Lock Feet holds."""

    bl_label = "Feet and Floor"

    def draw(self, context: Any) -> None:
        """Draw Rebuild Travel, the floor's height with the tick box that makes it count, and the contacts."""
        settings = settings_of(context.scene)
        self.layout.prop(settings, "travel")
        row = self.layout.row(align=True)
        row.active = settings.ground
        row.prop(settings, "use_floor_height", text="")
        row = row.row()
        row.active = settings.use_floor_height
        row.prop(settings, "floor_height")
        column = self.layout.column()
        column.active = settings.lock_feet
        self.draw_contacts(column, context)

    def draw_contacts(self, layout: Any, context: Any) -> None:
        """Draw the rig's choice of feet, and the list of contacts with the buttons that edit it."""
        obj = selection.active_rig(context)
        if not obj:
            text.draw_paragraph(layout, context, "Empties need a body's joint names")
            return
        feet = state_of(obj).feet
        names = ", ".join(text.short_bone_name(foot.bone) for foot in feet)
        text.draw_paragraph(layout, context, f"Feet: {names or 'found automatically'}")
        row = layout.row(align=True)
        row.operator("mocap_recovery.choose_feet")
        if feet:
            row.operator("mocap_recovery.choose_feet", text="", icon="X").automatic = True
        review = takes.review_of(obj)
        layout.template_list(
            "MOCAP_RECOVERY_UL_contacts", "", review, "contacts", review, "contact_index", rows=4, maxrows=4
        )
        row = layout.row(align=True)
        row.operator("mocap_recovery.add_contact", text="Add")
        row.operator("mocap_recovery.retime_contact", text="Retime")
        row.operator("mocap_recovery.remove_contact", text="Remove")


class MOCAP_RECOVERY_PT_marks(OptionsChild, TakePanel, bpy.types.Panel):
    """Mark frames of bones as bad or protected, or the body as airborne."""

    bl_label = "Marks"

    def draw(self, context: Any) -> None:
        """Draw the buttons that add marks, the list of marks, and the chosen mark's frames."""
        layout = self.layout
        obj = self.lead_object(context)
        state = state_of(obj)
        row = layout.row(align=True)
        row.operator("mocap_recovery.mark", text="Bad", icon="ERROR").kind = "BAD"
        row.operator("mocap_recovery.mark", text="Protect", icon="LOCKED").kind = "PROTECTED"
        row.operator("mocap_recovery.mark_airborne", text="Air", icon="SPHERECURVE")
        draw_stop_loop_button(row, context)
        layout.template_list("MOCAP_RECOVERY_UL_marks", "", state, "marks", state, "mark_index", rows=3, maxrows=3)
        row = layout.row(align=True)
        mark = state.marks[state.mark_index] if 0 <= state.mark_index < len(state.marks) else None
        if mark and mark in marks.current_marks(obj):
            row.prop(mark, "start")
            row.prop(mark, "end")
        else:
            row.label(text="Select bones, then mark their frames.")


class MOCAP_RECOVERY_PT_actions(OptionsChild, ArmaturePanel, bpy.types.Panel):
    """Clean all of a rig's actions, and review each."""

    bl_label = "All Actions"

    def draw(self, context: Any) -> None:
        """Draw Clean All Actions, the list of its results, and Keep All and Revert All."""
        self.layout.operator("mocap_recovery.clean_all", icon="SHADERFX")
        draw_results(self.layout, self.active_rig(context))


class MOCAP_RECOVERY_PT_prior(OptionsChild, ArmaturePanel, bpy.types.Panel):
    """Choose or train a prior."""

    bl_label = "Prior"

    def draw(self, context: Any) -> None:
        """Draw the prior's file, and the button that trains one."""
        self.layout.prop(settings_of(context.scene), "prior", text="", placeholder="Built-in humanoid")
        self.layout.operator("mocap_recovery.train", text="Train Your Own...")


CLASSES = (
    MOCAP_RECOVERY_PT_options,
    MOCAP_RECOVERY_PT_method,
    MOCAP_RECOVERY_PT_feet,
    MOCAP_RECOVERY_PT_scope,
    MOCAP_RECOVERY_PT_marks,
    MOCAP_RECOVERY_PT_actions,
    MOCAP_RECOVERY_PT_prior,
)
