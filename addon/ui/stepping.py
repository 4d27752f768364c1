"""Operators for long work: a progress bar and Esc in a window, straight through from a script."""

import time
from typing import Any

import bpy

from ...core.errors import RecoveryError
from ...core.steps import Steps, finish
from . import updates

SLICE = 0.05  # seconds of work between two redraws
_NAVIGATION = {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM", "NDOF_MOTION"}


class Progress:
    """The work under way, for the panel. There is never more than one."""

    label = ""
    done = 0.0


class SteppedOperator(bpy.types.Operator):
    bl_options = {"UNDO"}
    doing = "Working"

    def work(self, context: Any) -> Steps[str]:
        """The steps, ending in a message. They must read all they need from `context` before the first."""
        raise NotImplementedError

    def execute(self, context: Any) -> set[Any]:
        try:
            return self._finished(finish(self.work(context)))
        except RecoveryError as error:
            return self._failed(error)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if bpy.app.background or not context.window:
            return self.execute(context)
        try:
            self._steps = self.work(context)
        except RecoveryError as error:
            return self._failed(error)
        Progress.label, Progress.done = self.doing, 0.0
        self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[Any]:
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Cancelled; nothing changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            # The view can move, but an edit or an undo would pull the data from under the work.
            return {"PASS_THROUGH"} if event.type in _NAVIGATION else {"RUNNING_MODAL"}
        deadline = time.perf_counter() + SLICE
        try:
            while time.perf_counter() < deadline:
                Progress.done = max(Progress.done, next(self._steps))
        except StopIteration as stop:
            self.cancel(context)
            updates.redraw(context)
            return self._finished(stop.value)
        except RecoveryError as error:
            self.cancel(context)
            return self._failed(error)
        except BaseException:
            self.cancel(context)
            raise
        context.workspace.status_text_set(f"{self.doing}: {Progress.done:.0%}    Esc cancels")
        _redraw_sidebars(context)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        self._steps.close()
        Progress.label = ""
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        _redraw_sidebars(context)

    def _finished(self, message: str) -> set[Any]:
        if message:
            self.report({"INFO"}, message)
        return {"FINISHED"}

    def _failed(self, error: RecoveryError) -> set[Any]:
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}


def _redraw_sidebars(context: Any) -> None:
    for area in context.screen.areas if context.screen else ():
        for region in area.regions:
            if region.type == "UI":
                region.tag_redraw()
