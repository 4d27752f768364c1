"""A snapshot of what a Clean was given, to tell when its result is out of date."""

import json
from collections.abc import Sequence

from bpy.types import Action, Object, Scene

from ..state.objects import state_of
from ..state.scenes import panel_values
from . import marks, rates, takes

_LINE_LABELS = ("Settings", "Marks")  # what the panel calls each line of a snapshot


def snapshot(obj: Object, sources: Sequence[Action | None], scene: Scene) -> str:
    """All that the user can set before a Clean, as two lines of JSON. A review stores them as its `basis`.

    The first line has the panel's values in order, then the feet, the bone map and the capture rates. The second
    has each source's marks.
    """
    state = state_of(obj)
    settings = [
        *panel_values(scene).values(),
        *((item.name, item.bone) for item in (*state.feet, *state.bone_map)),
        *(rates.stored_rate(obj, source) for source in sources),
    ]
    marks_by_source = [marks.mark_values(obj, source) for source in sources]
    return f"{json.dumps(settings)}\n{json.dumps(marks_by_source)}"


def changed_settings(obj: Object, scene: Scene) -> set[str]:
    """The names of the panel's settings that have changed since the object's last Clean."""
    settings_line = takes.review_of(obj).basis.partition("\n")[0]
    old_values = json.loads(settings_line or "[]")
    return {name for (name, value), old in zip(panel_values(scene).items(), old_values) if value != old}


def what_changed(obj: Object, scene: Scene) -> str:
    """The panel's word for what has changed since the object's last Clean: "Settings", "Marks", or "" for nothing."""
    sources = [takes.source_of(owner) for owner in takes.animated_owners(obj)]
    old_lines = takes.review_of(obj).basis.splitlines()
    new_lines = snapshot(obj, sources, scene).splitlines()
    for label, old, new in zip(_LINE_LABELS, old_lines, new_lines):
        if old != new:
            return label
    return ""
