"""The dialog that asks for a range of frames."""

from typing import Any

from bpy.props import IntProperty

from ..ui import playback

PROPOSED_FRAMES = 10


class AsksForFrames:
    bl_options = {"UNDO"}

    start: IntProperty(name="Start", options={"SKIP_SAVE"})
    end: IntProperty(name="End", options={"SKIP_SAVE"})

    def ask(self: Any, context: Any, frames: tuple[int, int] | None = None, **words: str) -> set[Any]:
        """Unless given `frames`, it proposes the user's preview range, or else a few from the current one."""
        now = context.scene.frame_current
        self.start, self.end = frames or playback.own_range(context.scene) or (now, now + PROPOSED_FRAMES)
        return context.window_manager.invoke_props_dialog(self, **words)

    def draw(self, context: Any) -> None:
        self.draw_frames(enabled=True)

    def draw_frames(self: Any, *, enabled: bool) -> None:
        row = self.layout.row(align=True)
        row.enabled = enabled
        row.prop(self, "start")
        row.prop(self, "end")
