"""The operator that exports the final take."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from ...core.errors import RecoveryError
from ..exporting import take_export
from ..exporting.take_export import EXTENSIONS
from ..state.scenes import RELATIVE_PATH
from ..trials import selection, takes
from ..ui import playback
from . import polls


class MOCAP_RECOVERY_OT_export_take(polls.NeedsAnimation, bpy.types.Operator):
    bl_idname = "mocap_recovery.export_take"
    bl_label = "Export Take"
    bl_description = "Write the character with its final action and no other, as FBX or glTF for a game engine"

    filepath: StringProperty(name="File", subtype="FILE_PATH", options=RELATIVE_PATH | {"SKIP_SAVE"})
    file_format: EnumProperty(
        name="Format",
        description="For a file name that has neither ending",
        items=[("FBX", "FBX", "For Unity, Unreal and other programs"), ("GLB", "glTF", "For Godot and the web")],
    )
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    filter_glob: StringProperty(default=";".join(f"*{each}" for each in EXTENSIONS.values()), options={"HIDDEN"})

    _shown_format = ""  # the one that the file browser last showed

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Open the file browser, with a file that is named after the take."""
        obj = selection.lead_object(context)
        assert obj
        action = takes.source_of(takes.animated_owners(obj)[0])
        assert action
        playback.stop(context)
        self.filepath = bpy.path.clean_name(action.name) + EXTENSIONS[self.file_format]
        self._shown_format = self.file_format
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Any) -> bool:
        """Keep the file's ending and the format alike, whichever the user sets. Returns whether either changed."""
        before = self.filepath, self.file_format
        typed = self.format_of_path()
        if typed and self.file_format == self._shown_format:
            self.file_format = typed
        elif Path(self.filepath).name:
            stem = self.filepath[: -len(EXTENSIONS[typed])] if typed else self.filepath
            self.filepath = stem + EXTENSIONS[self.file_format]
        self._shown_format = self.file_format
        return before != (self.filepath, self.file_format)

    def format_of_path(self) -> str:
        """The format that the file's ending stands for, or "" if there is none."""
        ending = Path(self.filepath).suffix.lower()
        return next((name for name, extension in EXTENSIONS.items() if extension == ending), "")

    def draw(self, context: Any) -> None:
        """Draw the choice of format."""
        layout: Any = self.layout
        layout.prop(self, "file_format", expand=True)

    def execute(self, context: Any) -> set[Any]:
        """Export the selection's final take."""
        path = Path(bpy.path.abspath(self.filepath))
        if self.filepath and not path.suffix:
            path = path.with_suffix(EXTENSIONS[self.file_format])
        try:
            message = take_export.export_take(list(selection.animated_objects(context)), context.scene, path)
        except RecoveryError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        self.report({"INFO"}, message)
        return {"FINISHED"}


CLASSES = (MOCAP_RECOVERY_OT_export_take,)
