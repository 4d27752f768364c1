"""The plot of real trackers in docs/benchmarks.md. Drawing needs matplotlib."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .real_trackers import TrackerScores

TRACKER_LABELS = {
    "kinect": "Kinect, joints",
    "kinect rig": "Kinect, as a rig",
    "three_cameras": "MediaPipe, three cameras",
    "video_three_cameras": "Real video, three cameras",
    "one_camera": "MediaPipe, one camera",
    "wham": "WHAM",
}
ERROR_TITLES = ("Position", "Velocity", "Shake")
RATIO_TICKS = (0.5, 0.7, 1, 1.5, 2, 3)
WIN_COLOUR = "#0072b2"
LOSS_COLOUR = "#d55e00"
MEAN_COLOUR = "#1c2128"
DOT_SPREAD = 0.22  # of the distance between rows: how far a take's dot may lie from its row, so that dots stay apart


def draw_trackers(scores: Mapping[str, TrackerScores], picture: Path) -> None:
    """Save a plot of `auto`'s errors over the best filter's, for each take and for each tracker's mean."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    canvas = Figure(figsize=(9.5, 3.5), layout="constrained")
    panels = canvas.subplots(1, len(ERROR_TITLES), sharex=True, sharey=True)
    for measure, axes in enumerate(panels):
        _draw_measure(axes, scores, measure)
    labels = [f"{TRACKER_LABELS[tracker]} ({len(each.left)} takes)" for tracker, each in scores.items()]
    panels[0].set_yticks(range(len(scores)), labels)
    panels[0].invert_yaxis()
    panels[1].set_xlabel("auto's error over the best filter's")
    legend = [
        Line2D([], [], linestyle="", marker="o", markersize=4, color=WIN_COLOUR, label="A take where auto wins"),
        Line2D([], [], linestyle="", marker="o", markersize=4, color=LOSS_COLOUR, label="A take where the filter wins"),
        Line2D([], [], linestyle="", marker="|", markersize=12, mew=2, color=MEAN_COLOUR, label="All takes together"),
    ]
    canvas.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    canvas.savefig(picture, dpi=90)
    print(f"\nThe trackers are drawn in {picture}.")


def _draw_measure(axes: Any, scores: Mapping[str, TrackerScores], measure: int) -> None:
    """Draw the panel of one of the three errors, with a row of dots for each tracker."""
    axes.axvline(1, color="#888888", linewidth=1, zorder=0)
    for row, each in enumerate(scores.values()):
        ratios = each.left[:, measure] / each.best_filter[:, measure]
        heights = row + np.linspace(-DOT_SPREAD, DOT_SPREAD, len(ratios))
        axes.scatter(ratios, heights, s=14, c=np.where(ratios < 1, WIN_COLOUR, LOSS_COLOUR), alpha=0.7, linewidths=0)
        axes.plot(each.shares[measure], row, marker="|", markersize=22, mew=2, color=MEAN_COLOUR)
    axes.set(title=ERROR_TITLES[measure], xscale="log")
    axes.set_xticks(RATIO_TICKS, [f"{tick:g}" for tick in RATIO_TICKS])
    axes.minorticks_off()
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.grid(axis="x", alpha=0.25)
