"""Following renamed bones and shape keys. Blender does so only in the actions that are playing."""

import json
from collections import defaultdict
from typing import Any

import bpy
from bpy.types import Action, Object

from ..keys import actions
from ..state import FaultItem, state_of
from . import patch, takes


def follow(obj: Object) -> None:
    """Bring the object's trials, faults and marks up to date."""
    state, now = state_of(obj), _names(obj)
    if (text := json.dumps(now)) == state.names:
        return
    renamed = _renamed(json.loads(state.names or "{}"), now)
    state.names = text
    if not renamed:
        return
    shapes = getattr(obj.data, "shape_keys", None)
    for trial in takes.records(obj) + (takes.records(shapes) if shapes else []):
        for action in filter(None, (trial.source, trial.result, trial.full)):
            _rename_curves(action, trial.slot, renamed)
    listed = [item for record in takes.records(obj) for item in (*record.faults, *record.contacts)]
    for item in (*listed, *state.marks, *state.feet, *state.bone_map):
        if item.bone in renamed:
            item.bone = renamed[item.bone]
    for fault in (item for item in listed if isinstance(item, FaultItem) and item.others):
        fault.others = json.dumps([renamed.get(name, name) for name in json.loads(fault.others)])


def _names(obj: Any) -> dict[str, list[str]]:
    """By what renaming leaves as it is: for a bone, its place at rest."""
    found = defaultdict(list, {"object": [] if obj.pose else [obj.name]})
    for bone in obj.data.bones if obj.pose else ():
        found["{:.4g} {:.4g} {:.4g}".format(*bone.head_local)].append(bone.name)
    if shapes := getattr(obj.data, "shape_keys", None):
        found["shapes"] = shapes.key_blocks.keys()
    return found


def _renamed(then: dict[str, list[str]], now: dict[str, list[str]]) -> dict[str, str]:
    before, after = ({name for names in each.values() for name in names} for each in (then, now))
    found: dict[str, str] = {}
    for place in then.keys() & now.keys():
        gone, come = [name for name in then[place] if name not in after], [n for n in now[place] if n not in before]
        found |= dict(zip(gone, come)) if len(gone) == len(come) else {}
    return found


def _rename_curves(action: Action, slot: str, renamed: dict[str, str]) -> None:
    quoted = {
        f'{holder}["{bpy.utils.escape_identifier(old)}"]': f'{holder}["{bpy.utils.escape_identifier(new)}"]'
        for old, new in renamed.items()
        for holder in ("pose.bones", "key_blocks")
    }

    def path_for(path: str) -> str:
        return next((new + path.removeprefix(old) for old, new in quoted.items() if path.startswith(old)), path)

    if action.library:
        return
    for curve in actions.curves(action, slot):
        if (path := path_for(curve.data_path)) != curve.data_path:
            curve.data_path = path
            if curve.group and curve.group.name in renamed:
                curve.group.name = renamed[curve.group.name]
    if known := patch.load(action, slot):
        known.full, known.held = ({(path_for(p), i): v for (p, i), v in k.items()} for k in (known.full, known.held))
        patch.save(action, slot, known)
