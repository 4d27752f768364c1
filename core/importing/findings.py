"""A repair's report on a capture's points, restated for the bones of the armature that it became."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..job import Fault, Result
from .capture import Capture, Kind

_TRUNK = "Hips Spine Spine1 Spine2 Neck LeftShoulder RightShoulder LeftArm RightArm LeftUpLeg RightUpLeg"
_HEAD = "Head Neck"
# The bones that each part moves: first the one that stands for it, and then those that turn to make up for it.
# "{}" stands for the part's side.
_BONES_OF_PART = {
    "pelvis": _TRUNK,
    "hip": f"{{}}UpLeg {{}}Leg {_TRUNK}",
    "trunk": f"Spine1 Head {_TRUNK}",
    "shoulder": f"{{}}Arm {{}}ForeArm {_TRUNK}",
    "elbow": "{}ForeArm {}Arm {}Hand",
    "wrist": "{}Hand {}ForeArm {}Arm",
    "knee": "{}Leg {}UpLeg {}Foot",
    "ankle": "{}Foot {}Leg {}UpLeg {}ToeBase",
    **dict.fromkeys(("hand", "palm", "index", "pinky", "thumb"), "{}Hand {}ForeArm"),
    **dict.fromkeys(("toe", "toe_end", "small_toe"), "{}ToeBase {}Foot"),
    "heel": "{}Foot",
    **dict.fromkeys(("head", "head_end", "nose", "eye", "ear"), _HEAD),
}
# For each site of markers, without its side: a part that moves the same bones.
_PART_OF_SITE = {
    **dict.fromkeys(("sacrum", "asis"), "pelvis"),
    **dict.fromkeys(("chest", "neck"), "trunk"),
    **dict.fromkeys(("forearm", "radius", "ulna"), "wrist"),
    **dict.fromkeys(("foot", "ball", "shin"), "ankle"),
    "scapula": "shoulder",
    "upper_arm": "elbow",
    "thigh": "knee",
}
_PART = re.compile(r"(?:(?P<side>left|right)_)?(?P<name>\D+)(?P<number>\d*)")


def on_bones(result: Result[Any], capture: Capture, bones: Sequence[str]) -> Result[Any]:
    """The result with its faults, jitter and contacts on the armature's `bones`. Its clips stay the capture's.

    What is on a point that moves no bone is left out, and faults that coincide on one bone become one.
    """
    moved = _moved_bones(capture, bones) | {"": [""]}

    def restated(faults: Sequence[Fault]) -> list[Fault]:
        found = []
        for fault in faults:
            on = dict.fromkeys(bone for point in (fault.bone, *fault.others) for bone in moved.get(point, ()))
            if on:
                first, *others = on
                found.append(replace(fault, bone=first, others=tuple(others)))
        return _merged(found) if capture.kind in (Kind.FITTED, Kind.MARKERS) else found

    return replace(
        result,
        faults=restated(result.faults),
        remaining=restated(result.remaining),
        jitter=result.jitter and {moved[name][0]: level for name, level in result.jitter.items() if moved.get(name)},
        contacts=[replace(each, bone=moved[each.bone][0]) for each in result.contacts if moved.get(each.bone)],
    )


def _moved_bones(capture: Capture, bones: Sequence[str]) -> dict[str, list[str]]:
    """The `bones` that each of a capture's joints moves, by its name."""
    names = capture.clip.names
    if capture.kind is Kind.FITTED:
        parts = {joint: part for part, joint in capture.parts.items()}
    elif capture.kind is Kind.MARKERS:
        parts = {marker: site for site, markers in capture.sites.items() for marker in markers}
    else:
        return {name: [bone] for name, bone in zip(names, bones)}
    return {names[joint]: [bone for bone in _bones_of(part) if bone in bones] for joint, part in parts.items()}


def _bones_of(part: str) -> list[str]:
    """The bones that a part, or a site of markers, would move, if the armature had them all."""
    match = _PART.fullmatch(part)
    assert match
    side = (match["side"] or "").title()
    if side and match["number"]:
        own = min(int(match["number"]), 3)
        finger = [f"{side}Hand{match['name'].title()}{number}" for number in (own, 1, 2, 3)]
        return [*dict.fromkeys(finger), f"{side}Hand"]
    name = _PART_OF_SITE.get(match["name"], match["name"])
    return list(dict.fromkeys(_BONES_OF_PART.get(name, "").replace("{}", side).split()))


def _merged(faults: Sequence[Fault]) -> list[Fault]:
    """The faults, worst first, with those of one kind and bone that overlap in time joined into the worst of them."""
    merged: list[Fault] = []
    for fault in sorted(faults, key=lambda fault: (fault.bone, fault.kind, fault.has_repair, fault.start)):
        last = merged[-1] if merged else fault
        is_alike = (last.bone, last.kind, last.has_repair) == (fault.bone, fault.kind, fault.has_repair)
        if merged and is_alike and fault.start <= last.end:
            worst = max(last, fault, key=lambda each: each.impact)
            others = tuple(dict.fromkeys((*last.others, *fault.others)))
            merged[-1] = replace(worst, start=last.start, end=max(last.end, fault.end), others=others)
        else:
            merged.append(fault)
    return sorted(merged, key=lambda fault: -fault.impact)
