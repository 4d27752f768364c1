"""The picture of what each slider of `spatiotemporal` does, from one end to the other. Drawing needs matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.settings import OPTIONS

from . import damage, damaged_rotations, paired, real_trackers
from .measures import mean_distance
from .paired import PairedTake

# The values that are tried for each setting, which has a column of the picture.
SLIDER_VALUES = {
    "error_weight": (0.25, 0.5, 1, 2, 4),
    "bone_weight": (0, 0.3, 1, 3, 10),
    "wavelet_weight": (0, 0.5, 1, 2, 4),
    "window": (0.25, 0.5, 1, 3, 10),
}
# Each line's label and colour, in the order of `SliderEffect`'s fields.
EFFECT_COLOURS = {
    "Error": "#1c2128",
    "Shake": "#d55e00",
    "Stretch, or knees off their axis": "#009e73",
    "Change": "#0072b2",
}
EXCERPT_COLOURS = ("#bbbbbb", "#cc79a7", "#332288")  # the capture, the slider's low end, and its high end
ROW_LABELS = ("One Kinect take", "Kinect joints / input", "Damaged rigs / input")
KINECT_TAKE_STEP = 3  # every third test take is used
PLOTTED_FRAMES = slice(30, 120)  # of the first take, which the top row draws


class SliderEffect(NamedTuple):
    """What cleaning did to one take, with each figure as a share of the input's."""

    error: float  # in position
    shake: float  # the error in acceleration
    looseness: float  # for joints, how much the bones' lengths vary; for a rig, how far the knees leave their axes
    change: float  # the distance moved, over the input's error


def draw_sliders(data: Path, picture: Path) -> None:
    """Sweep each slider on Kinect joints and on damaged CMU rigs, and save the plots as `picture`."""
    from matplotlib.figure import Figure

    takes = paired.load_takes(data, "kinect", "test")[::KINECT_TAKE_STEP]
    truths = damaged_rotations.load_truths(data / "cmu" / "test")[30]
    rigs = list(damaged_rotations.damaged_takes(truths, "mixed", damage.Severity()))
    canvas = Figure(figsize=(12, 8), layout="constrained")
    columns = canvas.subplots(len(ROW_LABELS), len(SLIDER_VALUES)).T
    for (slider, values), (excerpt_axes, joints_axes, rig_axes) in zip(SLIDER_VALUES.items(), columns):
        first_take_results = []
        joint_effects = []
        rig_effects = []
        for value in values:
            settings: dict[str, Any] = {"method": "spatiotemporal", slider: value}
            results = [real_trackers.cleaned_positions(take, **settings) for take in takes]
            first_take_results.append(results[0])
            joint_effects.append([_effect_on_joints(take, result) for take, result in zip(takes, results)])
            rig_effects.append([_effect_on_rig(rig.truth, rig.damaged, settings) for rig in rigs])
        _draw_excerpt(excerpt_axes, slider, takes[0].points, first_take_results[0], first_take_results[-1])
        _draw_effects(joints_axes, values, np.array(joint_effects))
        _draw_effects(rig_axes, values, np.array(rig_effects))
    for axes, label in zip(columns[0], ROW_LABELS):
        axes.set_ylabel(label)
    canvas.legend(*columns[0, 1].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    canvas.savefig(picture, dpi=80)
    print(f"\nThe sliders are drawn in {picture}.")


def _measure_effect(result: Array, source: Array, truth: Array, looseness: float) -> SliderEffect:
    """Compare the result's (frames, joints, 3) positions with the source's and the true ones."""
    source_error = mean_distance(source, truth)
    return SliderEffect(
        error=mean_distance(result, truth) / source_error,
        shake=mean_distance(result, truth, order=2) / mean_distance(source, truth, order=2),
        looseness=looseness,
        change=mean_distance(result, source) / source_error,
    )


def _bone_lengths(positions: Array, parents: Array) -> Array:
    """Return the distance of each joint but the roots from its parent, as (frames, bones)."""
    return norm(positions - positions[:, parents])[:, parents >= 0]


def _effect_on_joints(take: PairedTake, result: Array) -> SliderEffect:
    """Measure what cleaning did to a tracked take, given the cleaned positions."""

    def stretch(positions: Array) -> float:
        return np.nanstd(_bone_lengths(positions, take.points.parents), axis=0).mean()

    source = take.points.positions
    looseness = stretch(result) / stretch(source)
    return _measure_effect(result[:, take.scored], source[:, take.scored], take.truth[:, take.scored], looseness)


def _knees_off_axis(motion: Motion) -> float:
    """Return how far the knees turn off their main axes: the mean second singular value of their rotation vectors."""
    knees = [motion.names.index(name) for name in ("LeftLeg", "RightLeg")]
    vectors = rotations.to_vector(motion.rotations[:, knees])
    singular_values = np.linalg.svd((vectors - vectors.mean(axis=0)).swapaxes(0, 1), compute_uv=False)
    return float(singular_values[:, 1].mean())


def _effect_on_rig(truth: Motion, damaged: Motion, settings: dict[str, Any]) -> SliderEffect:
    """Clean a damaged rig with `settings`, and measure what that did."""
    result = recover_motion(damaged, **settings).motion
    return _measure_effect(
        kinematics.joint_positions(result),
        kinematics.joint_positions(damaged),
        kinematics.joint_positions(truth),
        looseness=_knees_off_axis(result) / _knees_off_axis(damaged),
    )


def _draw_effects(axes: Any, values: Sequence[float], effects: Array) -> None:
    """Plot each mean effect, and the worst take's error, against a slider's values. `effects` is (values, takes, 4)."""
    ticks = [f"{value:g}" for value in values]
    for (label, colour), means in zip(EFFECT_COLOURS.items(), effects.mean(axis=1).T):
        axes.plot(ticks, means, "o-", color=colour, label=label, markersize=3)
    worst_errors = effects[..., 0].max(axis=1)
    axes.plot(ticks, worst_errors, ":", color=EFFECT_COLOURS["Error"], label="Error of the worst take")
    axes.set_ylim(0, 1.3)
    axes.grid(alpha=0.25)


def _draw_excerpt(axes: Any, slider: str, source: Points, low: Array, high: Array) -> None:
    """Plot the curve that shakes most in a capture, beside its results at the slider's `low` and `high` ends.

    The curve is a bone's length for Stiffness, and one coordinate of a joint's velocity for the other sliders.
    """
    excerpts = [positions[PLOTTED_FRAMES] for positions in (source.positions, low, high)]
    if slider == "bone_weight":
        quantity = "a bone's length, cm"
        curves = [100 * _bone_lengths(excerpt, source.parents) for excerpt in excerpts]
    else:
        quantity = "a joint's velocity, cm/s"
        curves = [100 * (np.diff(excerpt, axis=0).reshape(len(excerpt) - 1, -1) * source.fps) for excerpt in excerpts]
    shakiest = np.nanargmax(np.median(np.abs(np.diff(curves[0], 2, axis=0)), axis=0))
    values = SLIDER_VALUES[slider]
    labels = ("Capture", f"{values[0]:g}", f"{values[-1]:g}")
    for curve, label, colour in zip(curves, labels, EXCERPT_COLOURS):
        axes.plot(np.arange(len(curve)) / source.fps, curve[:, shakiest], color=colour, label=label, linewidth=1.3)
    axes.set(title=OPTIONS[slider].label, xlabel=f"Seconds; {quantity}")
    axes.legend(fontsize=8)
