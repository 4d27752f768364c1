"""The sub-panels that set up a Clean."""

from typing import Any

import bpy

from ...core.settings import OPTIONS, Settings, from_identifier
from ..state.objects import state_of
from ..state.scenes import settings_of
from ..trials import selection, takes
from . import text
from .panels import ArmaturePanel, SubPanel

# Settings that have a place of their own, outside the method's sliders.
DRAWN_SEPARATELY = ("method", "fps", "prior", "lock_feet", "ground", "floor_height", "hands_outside", "depth", "travel")


class MOCAP_RECOVERY_PT_method(SubPanel, bpy.types.Panel):
    """Choose the method of repair, and tune it."""

    bl_label = "Method"

    def draw(self, context: Any) -> None:
        """Draw the method's menu, the settings that it uses, Correct Depth, Rebuild Travel and Hands Outside Body."""
        layout = self.layout
        settings = settings_of(context.scene)
        layout.prop(settings, "method", text="")
        column = layout.column(align=True)
        for name, option in OPTIONS.items():
            if name not in DRAWN_SEPARATELY and from_identifier(settings.method) in option.methods:
                self.draw_option(layout if option.choices else column, settings, name)
        column = layout.column(align=True)
        column.label(text=OPTIONS["depth"].label)
        column.row(align=True).prop(settings, "depth", expand=True)
        layout.prop(settings, "travel")
        layout.prop(settings, "hands_outside")

    def draw_option(self, layout: Any, settings: Any, name: str) -> None:
        """Draw one setting. Where 0 is the default it means that the method chooses, and the label says so."""
        label = OPTIONS[name].label
        if getattr(Settings, name) == 0 and getattr(settings, name) == 0:
            label += " (auto)"
        layout.prop(settings, name, text=label, slider=True)


class MOCAP_RECOVERY_PT_scope(SubPanel, bpy.types.Panel):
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


class MOCAP_RECOVERY_PT_feet(SubPanel, bpy.types.Panel):
    """Hold feet still while they are on the ground."""

    bl_label = "Lock Feet"

    def draw_header(self, context: Any) -> None:
        """Draw the tick box that switches Lock Feet on."""
        self.layout.prop(settings_of(context.scene), "lock_feet", text="")

    def draw(self, context: Any) -> None:
        """Draw the rig's choice of feet, and the list of contacts with the buttons that edit it."""
        layout = self.layout
        layout.active = settings_of(context.scene).lock_feet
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


class MOCAP_RECOVERY_PT_ground(SubPanel, bpy.types.Panel):
    """Keep the character on the floor."""

    bl_label = "Ground"

    def draw_header(self, context: Any) -> None:
        """Draw the tick box that switches Ground on."""
        self.layout.prop(settings_of(context.scene), "ground", text="")

    def draw(self, context: Any) -> None:
        """Draw the floor's height, with the tick box that makes it count."""
        settings = settings_of(context.scene)
        row = self.layout.row(align=True)
        self.layout.active = settings.ground
        row.prop(settings, "use_floor_height", text="")
        row = row.row()
        row.active = settings.use_floor_height
        row.prop(settings, "floor_height")


class MOCAP_RECOVERY_PT_prior(ArmaturePanel, bpy.types.Panel):
    """Choose or train a prior, and match the rig's bones to it."""

    bl_label = "Prior"

    def draw(self, context: Any) -> None:
        """Draw the prior's file and buttons, and the bone map with a field for the chosen joint's bone."""
        layout = self.layout
        obj = self.active_rig(context)
        state = state_of(obj)
        layout.prop(settings_of(context.scene), "prior", text="", placeholder="Built-in humanoid")
        layout.operator("mocap_recovery.train", text="Train Your Own...")
        layout.operator("mocap_recovery.map_bones")
        if state.bone_map:
            layout.template_list("MOCAP_RECOVERY_UL_bone_map", "", state, "bone_map", state, "bone_map_index", rows=6)
            if 0 <= state.bone_map_index < len(state.bone_map):
                chosen = state.bone_map[state.bone_map_index]
                layout.prop_search(chosen, "bone", obj.data, "bones", text="", results_are_suggestions=True)


CLASSES = (
    MOCAP_RECOVERY_PT_method,
    MOCAP_RECOVERY_PT_scope,
    MOCAP_RECOVERY_PT_feet,
    MOCAP_RECOVERY_PT_ground,
    MOCAP_RECOVERY_PT_prior,
)
