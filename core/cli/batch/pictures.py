"""The report's pictures, as inline SVG."""

from html import escape

import numpy as np

from ...job import FAULT_NAMES
from ...maths.arrays import runs
from .entry import Entry

COLOURS = {
    "spike": "#d55e00",
    "pop": "#e69f00",
    "flip": "#cc79a7",
    "dropout": "#0072b2",
    "missing": "#6e7781",
    "glitch": "#1c2128",
    "jump": "#009e73",
    "swap": "#332288",
    "limit": "#882255",
    "collision": "#999933",
}
JITTER, BEFORE, AFTER = "#d6e9f8", "#e8874a", "#0b62a8"
WIDTH, LABELS, ROW, COLUMNS = 840, 150, 13, 230
MOST_ROWS = 40


def legend() -> str:
    entries = [(colour, FAULT_NAMES[kind]) for kind, colour in COLOURS.items()] + [(JITTER, "jitter")]
    return "<small>" + "".join(f'<i style="background:{colour}"></i>{name}' for colour, name in entries) + "</small>"


def timeline(take: Entry) -> str:
    """Bones down, time across. Only bones with damage get a row."""
    worst = list(dict.fromkeys([*(fault["bone"] for fault in take["faults"]), *take["jitter"]]))[:MOST_ROWS]
    bones = [bone for bone in ("", *take["bones"]) if bone in worst]
    if not bones:
        return ""
    columns = min(COLUMNS, take["frames"])
    hit = {kind: np.zeros((len(bones), columns), bool) for kind in COLOURS}
    for fault in take["faults"]:
        if fault["bone"] in bones and fault["kind"] in hit:  # jitter shades its whole row
            first, last = (fault[end] * columns // take["frames"] for end in ("start", "end"))
            hit[fault["kind"]][bones.index(fault["bone"]), first : last + 1] = True
    cell, parts = (WIDTH - LABELS) / columns, []
    for row, bone in enumerate(bones):
        shade = JITTER if bone in take["jitter"] else "#f3f5f7"
        parts.append(_text(LABELS - 6, row * ROW + 10, (bone.rpartition(":")[2] or "whole body")[-24:], "end"))
        parts.append(_line(f"M{LABELS} {row * ROW + 6}H{WIDTH}", shade, ROW - 1))
    for kind, rows in hit.items():
        stretches = [(row, *stretch) for row, line in enumerate(rows) for stretch in runs(line)]
        bars = "".join(f"M{LABELS + a * cell:.0f} {row * ROW + 6}h{(b - a) * cell:.0f}" for row, a, b in stretches)
        parts.append(_line(bars, COLOURS[kind], ROW - 1))
    bottom = len(bones) * ROW + 12
    for share, anchor in ((0, "start"), (0.5, "middle"), (1, "end")):
        parts.append(
            _text(LABELS + share * (WIDTH - LABELS), bottom, f"frame {share * (take['frames'] - 1):.0f}", anchor)
        )
    return _picture(WIDTH, bottom + 3, "Faults by bone and time", parts)


def curve(entry: Entry) -> str:
    before, after = (np.array(entry[key], float) for key in ("before", "after"))
    known = np.concatenate([before[~np.isnan(before)], after[~np.isnan(after)]])
    if not len(known):
        return ""
    low, high = known.min(), known.max()
    parts = [
        _text(0, 10, f"{entry['bone'].rpartition(':')[2]}: {entry['label']}"),
        _text(40, 26, f"{high:.3g}", "end"),
        _text(40, 114, f"{low:.3g}", "end"),
        _text(44, 128, f"frames {entry['start']}-{entry['start'] + len(after) - 1}"),
    ]
    for values, colour, name, place in ((before, BEFORE, "before", 190), (after, AFTER, "after", 242)):
        heights = 112 - 92 * (values - low) / (high - low or 1)
        steps = [f"{44 + 224 * frame / (len(values) - 1):.0f} {height:.1f}" for frame, height in enumerate(heights)]
        path = "".join("M" + " ".join(steps[start:stop]) for start, stop in runs(~np.isnan(values)))
        parts += [_line(f"{path}M{place - 11} 124h8", colour, 1.3), _text(place, 128, name)]
    return _picture(270, 132, "Before and after", parts)


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def _line(path: str, colour: str, width: float) -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>' if path else ""


def _picture(width: int, height: int, label: str, parts: list[str]) -> str:
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{label}">{"".join(parts)}</svg>'
