"""Import Motion Capture: the operator, its place in the File menu, and dropping files on the viewport."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, StringProperty

from ...core import formats
from ...core.errors import RecoveryError
from ...core.formats.limits import MEGABYTE
from ...core.importing import options
from ...core.importing.options import AUTO, ImportOptions
from ...core.steps import Steps
from ..state.scenes import RELATIVE_PATH, panel_values, to_settings
from ..ui import text, view_framing
from ..ui.stepped_operator import SteppedOperator
from . import polls

# Blender has importers of its own for these, which also bring in meshes. They are still read if a script names one.
BLENDERS_EXTENSIONS = (".bvh", ".fbx", ".glb", ".gltf")
EXTENSIONS = [extension for extension in formats.MODULES if extension not in BLENDERS_EXTENSIONS]
PRESETS = ("Default", "Video or Kinect", "One Camera", "Optical", "Suit")
PANEL_SETTINGS = "PANEL"
MOST_PREVIEWED_BYTES = 8 * MEGABYTE  # a larger file would hold up the dialog
DIALOG_WIDTH = 320  # pixels
UNSAVED: set[Any] = {"SKIP_SAVE"}  # what is right for one file is not offered for the next


def _identifier(choice: str) -> str:
    """The enum identifier of a choice: "KINECT_V2" for "kinect-v2", and "-Y" for "-y"."""
    return choice[0].upper() + choice[1:].upper().replace("-", "_").replace(" ", "_")


def _override_property(name: str, label: str) -> Any:
    """The declaration of the property for one of `options.CHOICES`."""
    choices = {AUTO: "Auto", **options.CHOICES[name]}
    items = [(_identifier(choice), title, "") for choice, title in choices.items()]
    return EnumProperty(name=label, description=options.HELP[name], items=items, options=UNSAVED)


class MOCAP_RECOVERY_OT_import_take(SteppedOperator):
    bl_idname = "mocap_recovery.import_take"
    bl_label = "Import Motion Capture"
    bl_description = "Make a tracker's joints, SMPL poses or markers into an animated armature, and clean it"
    bl_options = {"REGISTER", "UNDO"}
    progress_label = "Importing"

    filepath: StringProperty(name="File", subtype="FILE_PATH", options=UNSAVED | RELATIVE_PATH)
    directory: StringProperty(subtype="DIR_PATH", options=UNSAVED | RELATIVE_PATH | {"HIDDEN"})
    files: CollectionProperty(type=bpy.types.OperatorFileListElement, options=UNSAVED | {"HIDDEN"})
    filter_glob: StringProperty(default=";".join(f"*{each}" for each in (*EXTENSIONS, ".xz")), options={"HIDDEN"})
    clean: BoolProperty(
        name="Clean", description="Clean it too, and open a trial with the raw capture as Before", default=True
    )
    preset: EnumProperty(
        name="Preset",
        description="What to clean it with",
        items=[
            ("AUTO", "Auto", "The preset that suits each file"),
            *((_identifier(name), name, "") for name in PRESETS),
            (PANEL_SETTINGS, "The Panel's Settings", "Those that Clean would use"),
        ],
    )
    mannequin: BoolProperty(name="Mannequin", description="Add a simple mesh, to judge the motion without a character")
    markers: BoolProperty(
        name="Markers",
        description="Add optical markers as empties too, beside the armature that they give",
        default=True,
    )
    set_scene: BoolProperty(
        name="Set Scene's Rate and Range",
        description="By default this is done unless the scene has other animation, which would change speed with it. "
        "Either way the take plays at its true speed",
        options=UNSAVED,
    )
    units: _override_property("units", "Units")
    up: _override_property("up", "Up")
    handedness: _override_property("handedness", "Handedness")
    joint_layout: _override_property("layout", "Layout")
    fps: FloatProperty(
        name="Rate",
        description="Frames a second at which it was captured. 0 takes the file's, or 30 if it states none",
        min=0,
        max=10_000,
        soft_max=240,
        options=UNSAVED,
    )

    _is_in_dialog = False

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether work can start."""
        return polls.allow_unless(cls, polls.busy_problem(context))

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Open the file browser, or for files that were dropped only the options."""
        self.set_scene = self._sets_scene(context.scene)
        self._is_in_dialog = True
        if paths := self._paths():
            title = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
            return context.window_manager.invoke_props_dialog(
                self, width=DIALOG_WIDTH, title=title, confirm_text="Import"
            )
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Any) -> set[Any]:
        """Import straight through for a script, or with a progress bar when a dialog is confirmed."""
        if not self._is_in_dialog:
            return super().execute(context)
        self._is_in_dialog = False
        return super().invoke(context, None)

    def draw(self, context: Any) -> None:
        """Draw the options, and below them how the first of the files is read with those."""
        layout: Any = self.layout
        layout.use_property_split = True
        layout.use_property_decorate = False
        layout.prop(self, "clean")
        row = layout.row()
        row.enabled = self.clean
        row.prop(self, "preset")
        layout.prop(self, "mannequin")
        layout.prop(self, "markers")
        layout.prop(self, "set_scene", text="Set the Scene")
        layout.separator()
        for name in ("joint_layout", "units", "up", "handedness", "fps"):
            layout.prop(self, name)
        if (paths := self._paths()) and paths[0].is_file():
            status = paths[0].stat()
            found, icon = _preview(paths[0], status.st_size, status.st_mtime, self._options(), self.fps)
            is_in_browser = context.area and context.area.type == "FILE_BROWSER"
            text.draw_paragraph(layout.box(), context, found, icon, width=0 if is_in_browser else DIALOG_WIDTH - 40)

    def work(self, context: Any) -> Steps[str]:
        """The steps that import the files into the active collection."""
        from ..importing import take_import  # with scipy, on first use

        preset = next((name for name in PRESETS if _identifier(name) == self.preset), "")
        request = take_import.ImportRequest(
            options=self._options(),
            fps=self.fps,
            cleans=self.clean,
            preset=to_settings(panel_values(context.scene)) if self.preset == PANEL_SETTINGS else preset,
            has_mannequin=self.mannequin,
            has_markers=self.markers,
            sets_scene=self._sets_scene(context.scene),
        )
        active = context.view_layer.active_layer_collection
        is_usable = active.is_visible and not (active.collection.library or active.collection.override_library)
        collection = active.collection if is_usable else context.scene.collection
        return self._reporting(take_import.import_files(self._paths(), request, context.scene, collection))

    def _reporting(self, steps: Steps[tuple[str, list[str]]]) -> Steps[str]:
        """Run the import, report its warnings, and bring what it made into view. Returns its message."""
        message, warnings = yield from steps
        for warning in warnings:
            self.report({"WARNING"}, warning)
        if not bpy.app.background:
            context: Any = bpy.context  # that of the event in which the work ends
            view_framing.frame_objects(context.view_layer.objects.selected[:], context.scene)
            view_framing.frame_timelines(context)
        return message

    def _paths(self) -> list[Path]:
        """The files that were chosen or dropped, or the one that a script has named."""
        folder = (
            Path(bpy.path.abspath(self.directory)) if self.directory else Path(bpy.path.abspath(self.filepath)).parent
        )
        chosen = [folder / file.name for file in self.files if file.name]
        return chosen or ([Path(bpy.path.abspath(self.filepath))] if self.filepath else [])

    def _options(self) -> ImportOptions:
        given = {"units": self.units, "up": self.up, "handedness": self.handedness, "layout": self.joint_layout}
        choices = {name: {_identifier(each): each for each in options.CHOICES[name]} for name in given}
        return ImportOptions(**{name: choices[name].get(value, AUTO) for name, value in given.items()})

    def _sets_scene(self, scene: Any) -> bool:
        """Whether to set the scene's rate and range: as was asked, or else if nothing in it is animated yet."""
        if self.properties.is_property_set("set_scene"):
            return self.set_scene
        return not any(obj.animation_data or getattr(obj.data, "animation_data", None) for obj in scene.objects)


@lru_cache(maxsize=32)
def _preview(path: Path, size: int, _modified: float, overrides: ImportOptions, fps: float) -> tuple[str, str]:
    """How a file would be read, or why it cannot be, and an icon for that. `_modified` is part of the cache's key."""
    from ...core.importing import capture  # with scipy, on first use

    if size > MOST_PREVIEWED_BYTES:
        return "This file is large, so how it was read is shown afterwards, under Notes", "INFO"
    try:
        captures = capture.captures_of(formats.load(path), overrides, fps)
    except RecoveryError as error:
        return str(error).replace(str(path), path.name), "ERROR"
    lead = captures[capture.lead_take(captures)]
    takes = f"{len(captures)} takes. " if len(captures) > 1 else ""
    return f"{takes}{lead.description}. It suits the preset {lead.preset}", "INFO"


class MOCAP_RECOVERY_FH_import_take(bpy.types.FileHandler):
    bl_idname = "MOCAP_RECOVERY_FH_import_take"
    bl_label = "Motion Capture"
    bl_import_operator = MOCAP_RECOVERY_OT_import_take.bl_idname
    bl_file_extensions = ";".join(EXTENSIONS)

    @classmethod
    def poll_drop(cls, context: Any) -> bool:
        """Whether files are dropped on the 3D viewport or the Outliner."""
        return bool(context.area and context.area.type in ("VIEW_3D", "OUTLINER"))


def draw_in_import_menu(menu: Any, _context: Any) -> None:
    """Add the operator to File > Import."""
    menu.layout.operator(MOCAP_RECOVERY_OT_import_take.bl_idname, text="Motion Capture (.npy, .csv, .trc, .c3d, .pt…)")


CLASSES = (MOCAP_RECOVERY_OT_import_take, MOCAP_RECOVERY_FH_import_take)
