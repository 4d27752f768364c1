"""Optical markers on the sample skeleton, and their cleaning."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks import worn_markers
from support import walk

PLATES, GAIT = "Nameless clusters", "Plug-in Gait"


def wearer(seconds=6, fps=60):
    motion = walk(seconds, fps)
    names = tuple("Spine1" if name == "Chest" else name for name in motion.names)
    return replace(motion, skeleton=replace(motion.skeleton, names=names))


@cache
def _markers(title, seconds, fps):
    points = worn_markers.worn(wearer(seconds, fps), title, np.random.default_rng(0))
    return points.with_locations(points.positions.astype("f4").astype(float))


def markers(title=PLATES, seconds=6, fps=60):
    """A copy that may be edited. In PLATES, "Lf0" to "Lf3" are on the left thigh, "Lg" its shin, "Ld" its arm."""
    return _markers(title, seconds, fps).editable()


def columns(points, *names):
    return [points.names.index(name) for name in names]


def exchanged(points, frames, *names):
    """The points with each name's samples passed on to the next, and the last one's to the first."""
    damaged, chosen = points.editable(), columns(points, *names)
    damaged.positions[frames, np.roll(chosen, -1)] = points.positions[frames, chosen]
    return damaged


def hidden(points, frames, *names):
    damaged = points.editable()
    damaged.positions[frames, columns(points, *names)] = np.nan
    return damaged


def fallen(points, start, name):
    """The points with a marker that drops straight to the floor from this frame, and lies there."""
    damaged, (marker,) = points.editable(), columns(points, name)
    path = np.tile(points.positions[start, marker], (len(points) - start, 1))
    path[:, 1] = np.maximum(path[:, 1] - 4.9 * (np.arange(len(path)) / points.fps) ** 2, 0.007)
    damaged.positions[start:, marker] = np.random.default_rng(0).normal(path, 0.0002)
    return damaged
