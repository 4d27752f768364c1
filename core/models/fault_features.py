"""What the network sees of each sample. Only lengths and cosines, so axes and dimension do not matter.

The shipped weights belong to exactly these features: after any change here, train again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..filters.curves import REFERENCE_FPS, STILL_STEP, Curves
from ..maths.arrays import Array, median, running_median

FAINTEST = np.float32(1e-3)  # radians; below it lies the rounding of files, which must teach nothing
USUAL_LENGTH, LOG_SPREAD = np.float32(0.02), np.float32(1.5)  # bring the logarithms near 0 ± 1
TRAINED_FPS_RANGE = (14, 240)  # frames a second
LAGS = (2, 3, 4, 6, 9, 14)
SPEED_LAGS, BEND_LAGS, CORRECTION_LAGS = (1, 2, 3), (1, 2), (1, 3)
SHARED = 3  # of each curve's features, the first so many are also averaged over the body
STRIDES = (2, 4, 8, 16)
BLURS = (3, 9, 27)
CROWD = 6  # curves; counting further would let the network recognise a tracker by its number of joints
MEDIAN, SURROUNDINGS = 5, 129  # frames


@dataclass(frozen=True, eq=False)
class Signal:
    """Curves as plain vectors without gaps, in radians or their worth."""

    values: Array  # (frames, curves, 4)
    is_rotation: Array  # (curves,): True for a rotation
    parents: Array  # (curves,): the curve above, or -1
    doubt: Array  # (frames, curves): from 0, to 1 for a sample that is missing and was bridged
    fps: float

    @classmethod
    def of(cls, curves: Curves, doubt: Array) -> Self:
        return cls(curves.vectors(), curves.is_rotation, curves.parents, doubt, curves.fps)

    @property
    def rate(self) -> float:
        """In multiples of the usual one, within the rates that the network knows."""
        return float(np.clip(self.fps, *TRAINED_FPS_RANGE)) / REFERENCE_FPS


def of_input(signal: Signal) -> Array:
    """(features, curves, frames)"""
    x = _planes(signal.values - signal.values.mean(axis=0))
    speed = _ahead(x, 1) - x
    bend = speed - _ahead(speed, -1)
    own = list(_of_each_curve(x, speed, bend))
    doubt, ends = signal.doubt.T, np.zeros(len(signal.doubt), np.float32)
    ends[[0, -1]] = 1
    facts = [doubt, doubt >= 1, _length(speed) < STILL_STEP, ends, signal.is_rotation[:, None], np.log(signal.rate)]
    return _stack([*own, *_of_the_body(own, speed, bend), *_of_neighbours(signal, bend), *facts])


def of_result(values: Array, correction: Array) -> Array:
    """What a first solve made of the curves: (features, curves, frames)."""
    moved, y = _planes(correction), _planes(values - values.mean(axis=0) + correction)
    speed, shift = _ahead(y, 1) - y, _ahead(moved, 1) - moved
    bend = speed - _ahead(speed, -1)
    sizes = [_size(v) for v in (moved, shift, speed, bend, _ahead(bend, 1) - bend, _blur(moved, BLURS[0]))]
    cosines = [_cosine(moved, v) for v in (*(_ahead(moved, -lag) for lag in CORRECTION_LAGS), speed, bend)]
    return _stack([*sizes, *cosines, _cosine(shift, speed), _around(sizes[0])])


def _of_each_curve(x: Array, speed: Array, bend: Array) -> Iterator[Array]:
    jerk, blurs = _ahead(bend, 1) - bend, [_blur(x, width) for width in BLURS]
    yield from map(_size, (speed, jerk, x - blurs[1], bend, jerk - _ahead(jerk, -1)))
    yield from (_size(x - _ahead(x, -lag)) for lag in LAGS)
    yield from (_size(_ahead(x, stride) + _ahead(x, -stride) - 2 * x) for stride in STRIDES)
    yield from (_cosine(speed, _ahead(speed, -lag)) for lag in SPEED_LAGS)
    yield from (_cosine(bend, _ahead(bend, -lag)) for lag in BEND_LAGS)
    for blurred in blurs:
        drift, detail = _ahead(blurred, 1) - _ahead(blurred, -1), x - blurred
        yield from (_size(drift), _cosine(detail, drift), _cosine(detail, speed))
    yield _size(detail)
    yield from (_size(v - running_median(v.T, MEDIAN).T) for v in (x, speed))


def _of_the_body(own: list[Array], speed: Array, bend: Array) -> Iterator[Array]:
    moving = (_length(speed) > STILL_STEP).any(axis=1).astype(np.float32)
    share = moving / max(moving.sum(), 1)
    for feature in own[:SHARED]:
        body = share @ feature
        yield from (body, _around(body), _around(feature))
    yield _cosine(bend, (share @ bend)[:, None])
    yield np.minimum(moving.sum(), CROWD) / CROWD


def _of_neighbours(signal: Signal, bend: Array) -> Iterator[Array]:
    """How a curve moves against its parent and one of its children; for positions, how those bones stretch."""
    linked = np.flatnonzero(signal.parents >= 0)
    children = np.full(len(signal.parents), -1)
    children[signal.parents[linked]] = linked
    x = _planes(signal.values - signal.values.mean(axis=(0, 1)))
    for other in (signal.parents, children):
        is_linked, theirs = other[:, None] >= 0, bend.take(other, axis=1)
        yield from (is_linked, _size(theirs) * is_linked)
        if not (is_bone := is_linked & ~signal.is_rotation[:, None]).any():
            yield from np.zeros(3)
            continue
        length = _length(x - x.take(other, axis=1))
        stretch = length - median(length.T)[:, None]
        yield is_bone * np.arcsinh(stretch / USUAL_LENGTH) / LOG_SPREAD
        yield is_bone * _size(_ahead(stretch[None], 1) - stretch)
        yield is_bone * _cosine(bend, theirs)


def _planes(values: Array) -> Array:
    """(4, curves, frames)"""
    return np.ascontiguousarray(values.T, np.float32)


def _ahead(planes: Array, frames: int) -> Array:
    """The value so many frames later. The ends hold."""
    shifted, kept = np.empty_like(planes), max(0, planes.shape[-1] - abs(frames))
    source, target = (planes, shifted) if frames > 0 else (planes[..., ::-1], shifted[..., ::-1])
    target[..., :kept], target[..., kept:] = source[..., abs(frames) :], source[..., -1:]
    return shifted


def _blur(planes: Array, width: int) -> Array:
    return uniform_filter1d(uniform_filter1d(planes, width, mode="nearest"), width, mode="nearest")


def _around(feature: Array) -> Array:
    return uniform_filter1d(feature, SURROUNDINGS)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("i...,i...->...", a, b)


def _length(planes: Array) -> Array:
    return np.sqrt(_dot(planes, planes))


def _size(planes: Array) -> Array:
    return np.log((_length(planes) + FAINTEST) / USUAL_LENGTH) / LOG_SPREAD


def _cosine(a: Array, b: Array) -> Array:
    return _dot(a, b) / (_length(a) * _length(b) + FAINTEST**2)


def _stack(features: list[Array]) -> Array:
    stacked = np.empty((len(features), *features[0].shape), np.float32)
    for plane, feature in zip(stacked, features):
        plane[:] = feature
    return stacked
