"""What each slider of `spatiotemporal` does from end to end, as a figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.settings import OPTIONS

from . import damage, damaged_rotations, paired, real_trackers
from .measures import apart
from .paired import Take

STOPS = {
    "error_weight": (0.25, 0.5, 1, 2, 4),
    "bone_weight": (0, 0.3, 1, 3, 10),
    "wavelet_weight": (0, 0.5, 1, 2, 4),
    "window": (0.25, 0.5, 1, 3, 10),
}
MEASURES = {"Error": "#1c2128", "Shake": "#d55e00", "Stretch, or knees off their axis": "#009e73", "Change": "#0072b2"}
EVERY, EXCERPT = 3, slice(30, 120)  # of the Kinect's takes; the frames of the first that are drawn


def run(data: Path, picture: Path) -> None:
    from matplotlib.figure import Figure

    takes = paired.load(data, "kinect", "test")[::EVERY]
    rigs = list(damaged_rotations.trials(damaged_rotations.load(data / "cmu" / "test")[30], "mixed", damage.Severity()))
    figure = Figure(figsize=(12, 8), layout="constrained")
    columns = figure.subplots(3, len(STOPS)).T
    for (name, stops), (excerpt, joints, rig) in zip(STOPS.items(), columns):
        settings = [{"method": "spatiotemporal", name: stop} for stop in stops]
        results = [[real_trackers.cleaned(take, False, **chosen) for take in takes] for chosen in settings]
        _draw_ends(excerpt, name, takes[0].points, results[0][0], results[-1][0])
        _draw_shares(joints, stops, np.array([[*map(_of_joints, takes, each)] for each in results]))
        shares = [[_of_rig(truth, damaged, chosen) for truth, damaged, _ in rigs] for chosen in settings]
        _draw_shares(rig, stops, np.array(shares))
    for axes, label in zip(columns[0], ("One Kinect take", "Kinect joints / input", "Damaged rigs / input")):
        axes.set_ylabel(label)
    figure.legend(*columns[0, 1].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(picture, dpi=80)
    print(f"\nThe sliders are drawn in {picture}.")


def _shares(result: Array, given: Array, truth: Array, loose: float) -> list[float]:
    """In the order of MEASURES. The change is over the input's error."""
    error, shake = (apart(result, truth, order) / apart(given, truth, order) for order in (0, 2))
    return [error, shake, loose, apart(result, given) / apart(given, truth)]


def _lengths(positions: Array, parents: Array) -> Array:
    return norm(positions - positions[:, parents])[:, parents >= 0]


def _of_joints(take: Take, result: Array) -> list[float]:
    given, scored = take.points.positions, take.scored
    after, before = (np.nanstd(_lengths(p, take.points.parents), axis=0).mean() for p in (result, given))
    return _shares(result[:, scored], given[:, scored], take.truth[:, scored], after / before)


def _of_rig(truth: Motion, damaged: Motion, settings: dict[str, Any]) -> list[float]:
    def off_axis(motion: Motion) -> float:
        knees = rotations.to_vector(motion.rotations[:, [motion.names.index(side) for side in ("LeftLeg", "RightLeg")]])
        return float(np.linalg.svd((knees - knees.mean(axis=0)).swapaxes(0, 1), compute_uv=False)[:, 1].mean())

    result = recover_motion(damaged, **settings).motion
    after, before, true = map(kinematics.joint_positions, (result, damaged, truth))
    return _shares(after, before, true, off_axis(result) / off_axis(damaged))


def _draw_shares(axes: Any, stops: Sequence[float], shares: Array) -> None:
    """`shares` is (stops, takes, measures)."""
    labels = [f"{stop:g}" for stop in stops]
    for (measure, colour), means in zip(MEASURES.items(), shares.mean(axis=1).T):
        axes.plot(labels, means, "o-", color=colour, label=measure, markersize=3)
    axes.plot(labels, shares[..., 0].max(axis=1), ":", color=MEASURES["Error"], label="Error of the worst take")
    axes.set_ylim(0, 1.3)
    axes.grid(alpha=0.25)


def _draw_ends(axes: Any, name: str, given: Points, low: Array, high: Array) -> None:
    """The velocity, or for stiffness the bone's length, that shakes most in the capture."""
    versions = [positions[EXCERPT] for positions in (given.positions, low, high)]
    is_length = name == "bone_weight"
    curves = [
        100 * (_lengths(p, given.parents) if is_length else np.diff(p, axis=0).reshape(len(p) - 1, -1) * given.fps)
        for p in versions
    ]
    shakiest = np.nanargmax(np.median(np.abs(np.diff(curves[0], 2, axis=0)), axis=0))
    labels = ("Capture", *(f"{stop:g}" for stop in (STOPS[name][0], STOPS[name][-1])))
    for values, label, colour in zip(curves, labels, ("#bbbbbb", "#cc79a7", "#332288")):
        axes.plot(np.arange(len(values)) / given.fps, values[:, shakiest], color=colour, label=label, linewidth=1.3)
    axes.set(
        title=OPTIONS[name].label,
        xlabel="Seconds; " + ("a bone's length, cm" if is_length else "a joint's velocity, cm/s"),
    )
    axes.legend(fontsize=8)
