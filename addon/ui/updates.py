"""What follows when the user changes a stored property."""

from bpy.types import Context, Object

from ..state import Reactions
from ..trials import review, trial


def _remix(obj: Object, context: Context) -> None:
    assert context.scene
    trial.request_remix(obj, context.scene)
    trial.share_mix(obj, context.selected_objects, context.scene)


def redraw(_obj: Object, context: Context) -> None:
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


REACTIONS: Reactions = {"mix": _remix, "fault": review.show, "view": redraw}
