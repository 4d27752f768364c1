"""Wording for the sidebar, and wrapping text to its width."""

import re
from collections import Counter
from typing import Any

import blf

from ...core.job import FAULT_NAMES, fault_tally
from ..state.objects import ListedFault, Review
from ..trials import fault_groups, fault_list

MARGIN_PIXELS = 62  # the part of the sidebar's width that a label cannot use
ICON_PIXELS = 22  # the width that an icon takes from a label


def frame_range(start: float, end: float) -> str:
    """A range as text in whole frames: "39-46", or "39" if it is only one."""
    return f"{start:.0f}" if round(start) == round(end) else f"{start:.0f}-{end:.0f}"


def short_bone_name(bone: str) -> str:
    """The name without a namespace such as "mixamorig:", which would fill the sidebar. No name is "Whole body"."""
    return bone.rpartition(":")[2] or fault_list.WHOLE_BODY


def name_within(bone: str, limb: str) -> str:
    """A bone's name without its limb's, if it begins with that: "LeftHandIndex2" on the "Left hand" is "Index2"."""
    return re.sub(f"(?i)^{'.?'.join(map(re.escape, limb.split()))}[ _.]?(?=[a-z])", "", bone)


def short_kind(kind: str) -> str:
    """A fault's kind in one word, for a row of the list."""
    return "gap" if kind == "missing" else kind


def describe_fault(fault: ListedFault) -> str:
    """A phrase such as "Spike of 35° on Chest", or "Doubtful: pop on Neck". A size that rounds to 0 is left out.

    For a doubt that has no tick, it says why, and how to get one.
    """
    verdict = fault_list.verdict(fault)
    if verdict == fault_list.OVERLAPPED:
        return "Overlaps a worse ? row. Tick that, Keep, and Clean again."
    size = f" of {fault.size:.0f}{fault.unit}" if fault.size >= 0.5 else ""
    others = " and others" if fault.others else ""
    start = f"{verdict}: {FAULT_NAMES[fault.kind]}" if verdict else FAULT_NAMES[fault.kind]
    return f"{start.capitalize()}{size} on {short_bone_name(fault.bone)}{others}"


def fault_hint(review: Review) -> str:
    """What stands below the list of faults: a phrase on the chosen fault or group, or else what to do."""
    chosen = fault_groups.faults_on_line(review, review.fault_index)
    if len(chosen) == 1:
        return describe_fault(chosen[0])
    if chosen:
        return fault_tally(Counter(fault.kind for fault in chosen), set(), f"on {fault_list.limb_of(chosen[0])}", "")
    if fault_list.doubts(review):
        return f"A row with ? may be real motion. Tick it{', then Clean,' if review.is_analysis else ''} to mend it."
    return "Click a row to see it. 1 is the worst fault."


def draw_paragraph(layout: Any, context: Any, text: str, icon: str = "NONE", height: int = 0, width: int = 0) -> None:
    """Draw text as one label a line, wrapped to the sidebar's width, since Blender's labels do not wrap.

    With a `height` it takes up exactly that many lines, so that what is below it stays in place. A dialog,
    which has no region of its own, gives its `width`.
    """
    has_icon = icon != "NONE"
    scale = context.preferences.system.ui_scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    unusable = MARGIN_PIXELS + ICON_PIXELS if has_icon else MARGIN_PIXELS
    lines = _wrap(text, (width * scale or context.region.width) - unusable * scale, height)
    while len(lines) < height:
        lines.append("")
    column = layout.column(align=True)
    column.scale_y = 0.8
    for index, line in enumerate(lines):
        # A blank icon indents the later lines like the first.
        column.label(text=line, icon="BLANK1" if has_icon and index > 0 else icon, translate=False)


def _wrap(text: str, width: float, max_lines: int) -> list[str]:
    """Break text into lines of `width` pixels in the current font. Unless `max_lines` is 0, the last takes the rest."""
    lines = [""]
    for word in text.split():
        if lines[-1] and len(lines) != max_lines and blf.dimensions(0, f"{lines[-1]} {word}")[0] > width:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return lines
