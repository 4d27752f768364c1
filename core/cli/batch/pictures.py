"""The report's pictures, as inline SVG. Lengths are in the SVG's own units, with y downwards."""

from collections import defaultdict
from collections.abc import Sequence
from html import escape
from itertools import zip_longest

import numpy as np

from ...job import DEPTH, FAULT_NAMES, GUESSED_KINDS
from ...maths.arrays import Array, runs
from .entry import Entry

FAULT_COLOURS = {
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
    "cut": "#44aa99",
    "snap": "#aa4499",
    "identity": "#117733",
    "marker_swap": "#6a3d9a",
    "fallen": "#8c510a",
    "reflection": "#01665e",
    "stretch": "#88ccee",
    "slip": "#ddcc77",
}
JITTER_ROW_COLOUR = "#d6e9f8"
PLAIN_ROW_COLOUR = "#f3f5f7"
GUESS_OPACITY = 0.45
BEFORE_STROKE = "#e8874a"
AFTER_STROKE = "#0b62a8"

TIMELINE_WIDTH = 840
LABEL_WIDTH = 150  # of the column of bone names at the timeline's left
MAX_LABEL_CHARACTERS = 24
ROW_HEIGHT = 13
MAX_ROWS = 40
MAX_COLUMNS = 230  # a longer take has several frames to a column

PLOT_WIDTH = 270
PLOT_HEIGHT = 132
CURVE_LEFT = 44  # where a curve's first frame is drawn
CURVE_WIDTH = 224
CURVE_BOTTOM = 112  # where its lowest value is drawn
CURVE_HEIGHT = 92
CAPTION_BASELINE = 128  # of the line of text below it
BEFORE_KEY_LEFT = 190  # where that line names the two curves
AFTER_KEY_LEFT = 242


def legend() -> str:
    """HTML that names the timeline's colours."""
    names_by_colour = [(colour, FAULT_NAMES[kind]) for kind, colour in FAULT_COLOURS.items()]
    names_by_colour.append((JITTER_ROW_COLOUR, "jitter"))
    swatches = "".join(f'<i style="background:{colour}"></i>{name}' for colour, name in names_by_colour)
    return (
        f"<small>{swatches}<br>A full bar is mended, a pale one is filled with a guess, "
        "and an outline is left to check.</small>"
    )


def fault_timeline(take: Entry) -> str:
    """An SVG of a take's faults, with a row for each damaged bone and time across. Empty if there is no damage."""
    # The two lists take turns, so that neither crowds the other out.
    faults = [fault for pair in zip_longest(take["faults"], take["remaining"]) for fault in pair if fault]
    faults = [fault for fault in faults if fault["kind"] != DEPTH]  # it has no bone and no moment
    damaged = list(dict.fromkeys([*(fault["bone"] for fault in faults), *take["jitter"]]))[:MAX_ROWS]
    bones = [bone for bone in ("", *take["bones"]) if bone in damaged]  # "" is the whole body
    if not bones:
        return ""
    elements = []
    for row, bone in enumerate(bones):
        label = (_without_namespace(bone) or "whole body")[-MAX_LABEL_CHARACTERS:]
        background = JITTER_ROW_COLOUR if bone in take["jitter"] else PLAIN_ROW_COLOUR
        elements.append(_svg_text(LABEL_WIDTH - 6, row * ROW_HEIGHT + 10, label, "end"))
        elements.append(_svg_stroke(f"M{LABEL_WIDTH} {_row_middle(row)}H{TIMELINE_WIDTH}", background, ROW_HEIGHT - 1))
    for kind, cells in _fault_cells(take["faults"], bones, take["frames"]).items():
        opacity = GUESS_OPACITY if kind in GUESSED_KINDS else 1
        elements.append(f'<path d="{_bars_path(cells, 0)}" fill="{FAULT_COLOURS[kind]}" opacity="{opacity}"/>')
    for kind, cells in _fault_cells(take["remaining"], bones, take["frames"]).items():
        elements.append(_svg_stroke(_bars_path(cells, 1), FAULT_COLOURS[kind], 1.5))
    axis_baseline = len(bones) * ROW_HEIGHT + 12
    for share, anchor in ((0, "start"), (0.5, "middle"), (1, "end")):
        x = LABEL_WIDTH + share * (TIMELINE_WIDTH - LABEL_WIDTH)
        elements.append(_svg_text(x, axis_baseline, f"frame {share * (take['frames'] - 1):.0f}", anchor))
    return _svg(TIMELINE_WIDTH, axis_baseline + 3, "Faults by bone and time", elements)


def excerpt_plot(excerpt: Entry) -> str:
    """An SVG of one of a take's "curves", before and after the repair. Empty if all its values are missing."""
    before = np.array(excerpt["before"], float)
    after = np.array(excerpt["after"], float)
    known = np.concatenate([before[~np.isnan(before)], after[~np.isnan(after)]])
    if not len(known):
        return ""
    low = known.min()
    high = known.max()
    elements = [
        _svg_text(0, 10, f"{_without_namespace(excerpt['bone'])}: {excerpt['label']}"),
        _svg_text(CURVE_LEFT - 4, CURVE_BOTTOM - CURVE_HEIGHT + 6, f"{high:.3g}", "end"),
        _svg_text(CURVE_LEFT - 4, CURVE_BOTTOM + 2, f"{low:.3g}", "end"),
        _svg_text(CURVE_LEFT, CAPTION_BASELINE, f"frames {excerpt['start']}-{excerpt['start'] + len(after) - 1}"),
    ]
    curves = ((before, "before", BEFORE_STROKE, BEFORE_KEY_LEFT), (after, "after", AFTER_STROKE, AFTER_KEY_LEFT))
    for values, name, colour, key_left in curves:
        key_dash = f"M{key_left - 11} {CAPTION_BASELINE - 4}h8"
        elements.append(_svg_stroke(_curve_path(values, low, high) + key_dash, colour, 1.3))
        elements.append(_svg_text(key_left, CAPTION_BASELINE, name))
    return _svg(PLOT_WIDTH, PLOT_HEIGHT, "Before and after", elements)


def _fault_cells(faults: Sequence[Entry], bones: Sequence[str], frames: int) -> dict[str, Array]:
    """For each kind among the faults, a mask (bones, columns) of the timeline's cells that it covers."""
    columns = min(MAX_COLUMNS, frames)
    cells: dict[str, Array] = defaultdict(lambda: np.zeros((len(bones), columns), bool))
    for fault in faults:
        if fault["bone"] in bones and fault["kind"] in FAULT_COLOURS:  # jitter has no cells, as it shades its whole row
            first = fault["start"] * columns // frames
            last = fault["end"] * columns // frames
            cells[fault["kind"]][bones.index(fault["bone"]), first : last + 1] = True
    return cells


def _bars_path(cells: Array, inset: int) -> str:
    """SVG path data with a box around each run of True in `cells` (rows, columns), `inset` within its row's height."""
    cell_width = (TIMELINE_WIDTH - LABEL_WIDTH) / cells.shape[1]
    bars = []
    for row, row_cells in enumerate(cells):
        for start, stop in runs(row_cells):
            left, right = (round(LABEL_WIDTH + column * cell_width) for column in (start, stop))
            bars.append(f"M{left} {row * ROW_HEIGHT + inset}H{right}v{ROW_HEIGHT - 1 - 2 * inset}H{left}z")
    return "".join(bars)


def _curve_path(values: Array, low: float, high: float) -> str:
    """SVG path data for `values` (frames,) on a scale from `low` to `high`, with a break wherever they are NaN."""
    heights = CURVE_BOTTOM - CURVE_HEIGHT * (values - low) / (high - low or 1)
    points = [f"{CURVE_LEFT + CURVE_WIDTH * frame / (len(values) - 1):.0f} {y:.1f}" for frame, y in enumerate(heights)]
    return "".join("M" + " ".join(points[start:stop]) for start, stop in runs(~np.isnan(values)))


def _row_middle(row: int) -> int:
    return row * ROW_HEIGHT + ROW_HEIGHT // 2


def _without_namespace(bone: str) -> str:
    """A bone's name without a prefix such as "mixamorig:"."""
    return bone.rpartition(":")[2]


def _svg_text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def _svg_stroke(path: str, colour: str, width: float) -> str:
    """An element that draws the `path` data as a line. Empty if there is none."""
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>' if path else ""


def _svg(width: int, height: int, label: str, elements: Sequence[str]) -> str:
    """A whole picture. `label` describes it to a screen reader."""
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{label}">{"".join(elements)}</svg>'
