"""The filters that people use today, as baselines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from mocap_recovery.core import Motion
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, unit

BLENDER_DEFAULT = "Blender's Butterworth"


def butterworth(values: Array, cutoff: float, fps: float, order: int = 2) -> Array:
    sections = signal.butter(order, cutoff, fs=fps, output="sos")
    return signal.sosfiltfilt(sections, values, axis=0, padlen=min(len(values) - 1, round(fps)))


def median(values: Array, frames: int) -> Array:
    return ndimage.median_filter(values, size=(frames | 1, *[1] * (values.ndim - 1)), mode="nearest")


def hampel(values: Array) -> Array:
    """Seven frames, two standard deviations."""
    padded = np.pad(values, [(3, 3)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 7, axis=0)
    middle = np.median(windows, axis=-1)
    deviation = 1.4826 * np.median(np.abs(windows - middle[..., None]), axis=-1)
    return np.where(np.abs(values - middle) > 2 * deviation, middle, values)


def every_position_filter(positions: Array, fps: float) -> Iterator[Array]:
    """Each baseline's result on joints without gaps. The first is doing nothing."""
    for despiked in (positions, hampel(positions), median(positions, 7)):
        yield despiked
        for cutoff in (2, 3, 4, 6, 8):
            yield signal.sosfiltfilt(signal.butter(2, cutoff, fs=fps, output="sos"), despiked, axis=0)


def every_filter(motion: Motion) -> Iterator[tuple[str, Motion]]:
    """Each baseline's result on sign-continuous quaternions."""
    q, fps = rotations.continuous(motion.rotations), motion.fps

    def posed(filtered: Array) -> Motion:
        return replace(motion, rotations=unit(filtered))

    yield "nothing", motion
    # Blender's fourth-order default equals scipy's eighth order, and acts on locations too.
    moves = butterworth(motion.translations, 3, fps, order=8)
    yield BLENDER_DEFAULT, replace(posed(butterworth(q, 3, fps, order=8)), translations=moves)
    despiked = hampel(q)
    yield "Hampel", posed(despiked)
    for cutoff in (2, 3, 4, 6, 8, 11):
        if cutoff < fps / 2:
            yield f"{cutoff} Hz", posed(butterworth(q, cutoff, fps))
            yield f"Hampel, {cutoff} Hz", posed(butterworth(despiked, cutoff, fps))
    for seconds in (0.1, 0.2, 0.4, 0.6):
        yield f"median {seconds} s", posed(median(q, round(seconds * fps)))
