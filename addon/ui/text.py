"""Words for the sidebar, and wrapping them."""

from typing import Any

import blf

from ...core.job import FAULT_NAMES
from ..state import FaultItem

MARGIN, ICON = 62, 22  # pixels


def frames(start: float, end: float) -> str:
    return f"{start:.0f}" if round(start) == round(end) else f"{start:.0f}-{end:.0f}"


def short_name(bone: str) -> str:
    """Without a namespace such as "mixamorig:", which would fill a narrow sidebar."""
    return bone.rpartition(":")[2] or "Whole body"


def describe(fault: FaultItem) -> str:
    size = f" of {fault.size:.0f}{fault.unit}" if fault.size >= 0.5 else ""
    others = " and others" if fault.others else ""
    return f"{FAULT_NAMES[fault.kind].capitalize()}{size} on {short_name(fault.bone)}{others}"


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE", height: int = 0) -> None:
    """Labels do not wrap, so the text is broken to fit. A `height` in lines keeps what is below in its place."""
    scale = context.preferences.system.ui_scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    room = context.region.width - (MARGIN + ICON * (icon != "NONE")) * scale
    lines = [""]
    for word in text.split():
        if lines[-1] and len(lines) != height and blf.dimensions(0, f"{lines[-1]} {word}")[0] > room:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    column = layout.column(align=True)
    column.scale_y = 0.8
    for index, line in enumerate(lines + [""] * (height - len(lines))):
        column.label(text=line, icon="BLANK1" if index and icon != "NONE" else icon, translate=False)
