"""The dialog that asks for a range of frames."""

from typing import Any

from bpy.props import IntProperty

from ..ui import playback

PROPOSED_FRAMES = 10  # the length of the range that is proposed when there is no better one


class FrameRangeDialog:
    """A mixin that gives an operator `start` and `end` in scene frames, and a dialog for them."""

    bl_options = {"UNDO"}

    start: IntProperty(name="Start", options={"SKIP_SAVE"})
    end: IntProperty(name="End", options={"SKIP_SAVE"})

    def open_dialog(self: Any, context: Any, frames: tuple[int, int] | None = None, **labels: str) -> set[Any]:
        """Open the dialog, proposing `frames`, or else the user's preview range, or else a few from the current one.

        `labels` are the dialog's `title` and `confirm_text`.
        """
        current = context.scene.frame_current
        proposed = frames or playback.user_preview_range(context.scene) or (current, current + PROPOSED_FRAMES)
        self.start, self.end = proposed
        return context.window_manager.invoke_props_dialog(self, **labels)

    def draw(self, context: Any) -> None:
        """Draw the dialog, which by default has only the range."""
        self.draw_frames(enabled=True)

    def draw_frames(self: Any, *, enabled: bool) -> None:
        """Draw the Start and End fields in one row."""
        row = self.layout.row(align=True)
        row.enabled = enabled
        row.prop(self, "start")
        row.prop(self, "end")
