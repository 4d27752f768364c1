"""A rig's curves as points, and back. Each bone carries two markers, which hold its swing and its twist.

They are measured in the parent's frame. In the world a spike would move every marker below the bone, and the error
would no longer be sparse. No bone can stretch, so the lengths that count here run across each joint: from a point
on its main axis to the markers. Those of a hinge never change.
"""

import numpy as np

from ...detect.survey import Repair
from ...filters.curves import Curves
from ...maths import rotations
from ...maths.arrays import Array, batches, norm
from ...settings import Settings
from ...steps import Progress, Steps
from . import evidence, fitting
from .evidence import METRES

ARM, ANCHOR = 0.5, 4.0  # metres from the joint: to its markers, and along its axis to the point that they are tied to
MARKER_NOISE = ARM * np.sqrt(2 / 3)  # on each coordinate, for a radian on each axis
AXIS_SAMPLES = 500  # frames


def clean(repair: Repair, settings: Settings) -> Steps[dict[str, float]]:
    """Mends the repair's curves in place, and gives the weights used."""
    progress, curves = Progress(weigh=1, place=1, fit=17, turn=1), repair.curves
    trust, noise = yield from progress.run("weigh", evidence.weigh(repair, settings))
    turning, moving = np.flatnonzero(curves.is_rotation), np.flatnonzero(~curves.is_rotation)
    axes, anchors = _main_axes(curves.values[:: max(1, len(curves) // AXIS_SAMPLES), turning])
    owners = np.concatenate([turning, turning, moving])
    points = np.empty((len(curves), len(owners), 3), order="F")
    points[:, 2 * len(turning) :] = curves.values[:, moving, 1:] * METRES
    first, second, _ = np.split(points, [len(turning), 2 * len(turning)], axis=1)
    yield from progress.run("place", _place(curves, axes, anchors, first, second))

    is_marker = curves.is_rotation[owners]
    noise = noise[:, owners] * np.where(is_marker, MARKER_NOISE, METRES).astype(noise.dtype)
    lengths = np.where(is_marker, norm(points).mean(axis=0), np.nan)
    problem = fitting.Problem(points, trust[:, owners, None], noise, None, lengths, curves.fps)
    error, figures = yield from progress.run("fit", fitting.fit(problem, settings))

    points -= error
    moved, error = error.any(axis=-1), error[:, 2 * len(turning) :]
    curves.values[:, moving, 1:] -= error / METRES
    moved = moved[:, : len(turning)] | moved[:, len(turning) : 2 * len(turning)]
    yield from progress.run("turn", _turn(curves, axes, anchors, first, second, moved))
    return figures


def _main_axes(turns: Array) -> tuple[Array, Array]:
    """For each bone, axes (3, 3) in columns, of which the last moves least, and the anchor where that one points."""
    usual, _, own = np.linalg.svd(rotations.to_matrix(turns).mean(axis=0))
    hinge, across = own[:, 0], own[:, 1]
    return np.stack([across, np.cross(hinge, across), hinge], axis=-1), ANCHOR * usual[..., 0]


def _place(curves: Curves, axes: Array, anchors: Array, first: Array, second: Array) -> Steps[None]:
    """Fill the two with each bone's markers, as seen from its anchor."""
    for frames in batches(len(curves), len(axes)):
        turns = curves.values[frames][:, curves.is_rotation]
        for markers, arms in ((first, axes[..., 0]), (second, axes[..., 1])):
            markers[frames] = rotations.rotate(turns, ARM * arms) - anchors
        yield frames.stop / len(curves)


def _turn(curves: Curves, axes: Array, anchors: Array, first: Array, second: Array, moved: Array) -> Steps[None]:
    """The reverse of `_place`, for the samples whose markers have `moved`."""
    back = rotations.inverse(rotations.from_matrix(axes))
    for bone, curve in enumerate(np.flatnonzero(curves.is_rotation)):
        if moved[:, bone].any():
            turns = rotations.from_axes(first[:, bone] + anchors[bone], second[:, bone] + anchors[bone])
            np.copyto(curves.values[:, curve], rotations.multiply(turns, back[bone]), where=moved[:, bone, None])
        yield (bone + 1) / len(axes)
