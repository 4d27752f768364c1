"""The report's pictures, as inline SVG."""

from html import escape

import numpy as np

from ..arrays import runs
from ..job import FAULT_NAMES
from .entry import Entry

COLOURS = {
    "spike": "#d55e00",
    "pop": "#e69f00",
    "flip": "#cc79a7",
    "dropout": "#0072b2",
    "missing": "#6e7781",
    "glitch": "#1c2128",
    "jump": "#009e73",
}
JITTER, BEFORE, AFTER = "#d6e9f8", "#e8874a", "#0b62a8"
WIDTH, LABELS, ROW, COLUMNS = 840, 150, 13, 230
MOST_ROWS = 40


def legend() -> str:
    entries = [(colour, FAULT_NAMES[kind]) for kind, colour in COLOURS.items()] + [(JITTER, "jitter")]
    return (
        "<small>"
        + "".join(f'<i style="background:{colour}"></i>{name}' for colour, name in entries)
        + "</small>"
    )


def timeline(take: Entry) -> str:
    """Bones down, time across. Only bones with damage get a row."""
    worst = list(dict.fromkeys([*(fault["bone"] for fault in take["faults"]), *take["jitter"]]))[:MOST_ROWS]
    bones = [bone for bone in ("", *take["bones"]) if bone in worst]
    if not bones:
        return ""
    columns = min(COLUMNS, take["frames"])
    hit = {kind: np.zeros((len(bones), columns), bool) for kind in COLOURS}
    for fault in take["faults"]:
        if fault["bone"] in bones:
            first, last = (fault[end] * columns // take["frames"] for end in ("start", "end"))
            hit[fault["kind"]][bones.index(fault["bone"]), first : last + 1] = True
    cell, parts = (WIDTH - LABELS) / columns, []
    for row, bone in enumerate(bones):
        name = (bone.rpartition(":")[2] or "whole body")[-24:]
        parts.append(f'<text x="{LABELS - 6}" y="{row * ROW + 10}" text-anchor="end">{escape(name)}</text>')
        parts.append(
            f'<path d="M{LABELS} {row * ROW}H{WIDTH}v{ROW - 1}H{LABELS}z" fill="{JITTER if bone in take["jitter"] else "#f3f5f7"}"/>'
        )
    for kind, rows in hit.items():
        bars = "".join(
            f"M{LABELS + a * cell:.0f} {row * ROW + 6}h{(b - a) * cell:.0f}"
            for row, line in enumerate(rows)
            for a, b in runs(line)
        )
        parts.append(f'<path d="{bars}" stroke="{COLOURS[kind]}" stroke-width="{ROW - 1}"/>' if bars else "")
    bottom = len(bones) * ROW + 12
    for share, anchor in ((0, "start"), (0.5, "middle"), (1, "end")):
        parts.append(
            f'<text x="{LABELS + share * (WIDTH - LABELS):.0f}" y="{bottom}" text-anchor="{anchor}">frame {share * (take["frames"] - 1):.0f}</text>'
        )
    return f'<svg viewBox="0 0 {WIDTH} {bottom + 3}" role="img" aria-label="Faults by bone and time">{"".join(parts)}</svg>'


def curve(entry: Entry) -> str:
    before, after = (np.array(entry[key], float) for key in ("before", "after"))
    known = np.concatenate([before[~np.isnan(before)], after[~np.isnan(after)]])
    if not len(known):
        return ""
    low, high = known.min(), known.max()
    lines = ""
    for values, colour, width in ((before, BEFORE, 1), (after, AFTER, 1.5)):
        heights = 112 - 92 * (values - low) / (high - low or 1)
        steps = [
            f"{44 + 224 * frame / (len(values) - 1):.0f} {height:.1f}" for frame, height in enumerate(heights)
        ]
        path = "".join("M" + " ".join(steps[start:stop]) for start, stop in runs(~np.isnan(values)))
        lines += f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>'
    return (
        f'<svg viewBox="0 0 270 132" role="img" aria-label="Before and after">{lines}'
        f'<text y="10">{escape(entry["bone"].rpartition(":")[2])}: {escape(entry["label"])}</text>'
        f'<text x="40" y="26" text-anchor="end">{high:.4g}</text><text x="40" y="114" text-anchor="end">{low:.4g}</text>'
        f'<text x="44" y="128">frames {entry["start"]}-{entry["start"] + len(after) - 1}</text>'
        f'<text x="268" y="128" text-anchor="end"><tspan fill="{BEFORE}">before</tspan> <tspan fill="{AFTER}">after</tspan></text></svg>'
    )
