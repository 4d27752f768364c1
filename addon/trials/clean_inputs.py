"""A snapshot of what a Clean was given, to tell when its result is out of date."""

import json
from collections.abc import Sequence

from bpy.types import Action, Object, Scene

from ..state.objects import state_of
from ..state.scenes import LATER_DEFAULTS, panel_values
from . import marks, rates, takes

_LINE_LABELS = ("Settings", "Marks", "Settings")  # what the panel calls each line of a snapshot


def snapshot(obj: Object, sources: Sequence[Action | None], scene: Scene) -> str:
    """All that the user can set before a Clean, as three lines of JSON. A review stores them as its `basis`.

    The first line has the panel's values in order, then the feet, the bone map and the capture rates. The second
    has each source's marks. The third has the settings in LATER_DEFAULTS by name, which would upset that order.
    """
    state = state_of(obj)
    values = panel_values(scene)
    later = {name: values.pop(name) for name in LATER_DEFAULTS}
    settings = [
        *values.values(),
        *((item.name, item.bone) for item in (*state.feet, *state.bone_map)),
        *(rates.stored_rate(obj, source) for source in sources),
    ]
    marks_by_source = [marks.mark_values(obj, source) for source in sources]
    return "\n".join(map(json.dumps, (settings, marks_by_source, later)))


def _stored_lines(obj: Object) -> list[str]:
    """The lines of the snapshot from the object's last Clean, if any. Release 1.1.0 wrote only the first two."""
    lines = takes.review_of(obj).basis.splitlines()
    if not lines:
        return []
    later = json.loads(lines[2]) if len(lines) > 2 else {}
    return [*lines[:2], json.dumps(LATER_DEFAULTS | later)]


def changed_settings(obj: Object, scene: Scene) -> set[str]:
    """The names of the panel's settings that have changed since the object's last Clean."""
    lines = _stored_lines(obj)
    if not lines:
        return set()
    in_order, _, later = map(json.loads, lines)
    values = panel_values(scene)
    old_values = dict(zip((name for name in values if name not in LATER_DEFAULTS), in_order)) | later
    return {name for name, old in old_values.items() if values[name] != old}


def what_changed(obj: Object, scene: Scene) -> str:
    """The panel's word for what has changed since the object's last Clean: "Settings", "Marks", or "" for nothing."""
    sources = [takes.source_of(owner) for owner in takes.animated_owners(obj)]
    old_lines = _stored_lines(obj)
    new_lines = snapshot(obj, sources, scene).splitlines()
    for label, old, new in zip(_LINE_LABELS, old_lines, new_lines):
        if old != new:
            return label
    return ""
