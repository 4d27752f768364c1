"""What the tolerance means on a body: how far each joint may move, and each bone turn, at every moment."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial.distance import pdist

from ...clips import kinematics, non_skeletal
from ...clips.motion import Motion
from ...maths import rotations
from ...maths.arrays import Array, norm
from ...skeleton import proportions
from . import samples
from .samples import PARTS

SPAN, HEIGHT = 2500, 1750  # a person's mm: along the bones from a fingertip to a toe, which is their size; and upright
GIRTH = 100 / SPAN  # what lies so far from a bone is held to the tolerance too, which bounds its twist
PLANTED, SETTLED = 0.3, 0.1  # of the tolerance, for a joint that stays put for so many seconds
NEARBY, CUT, DEEPEST_CUT = 9, 0.5, 0.05  # frames around one that is too far off, and shares of their tolerance


def tightened(tolerance: Array, over: Array) -> Array:
    """For another attempt, after one that was `over` (frames,) times as far off as it may be."""
    over = maximum_filter1d(over, NEARBY)
    return np.where(over > 1, tolerance * np.maximum(CUT / np.maximum(over, 1), DEEPEST_CUT), tolerance)


class Build:
    """What the whole take tells about its body. Lengths are in its size."""

    def __init__(self, motion: Motion) -> None:
        measured, self.fps = proportions.measure(motion), motion.fps
        # The path through a rig's controls is far longer than any through its body.
        self.size = min(measured.size, SPAN / HEIGHT * _height(motion, measured.carriers) or np.inf)
        self.units, self.extent = (each * measured.size / self.size for each in (measured.units, measured.extent))
        self.girth, self.millimetres = GIRTH, float(SPAN)
        if motion.non_skeletal:  # it is in a person's sizes already, and a camera's turn shows from afar
            self.size, self.units = 1.0, np.ones_like(self.units)
            self.girth, self.millimetres = 1.0, 1000 * non_skeletal.PERSON_METRES


def _height(motion: Motion, carriers: Array) -> float:
    """How far the body reaches across: at rest, or as it is first posed if that is more."""
    first = kinematics.at_rest_where_missing(motion.take(slice(1)))
    at_rest = replace(first, rotations=0 * first.rotations + rotations.IDENTITY, translations=0 * first.translations)
    poses = [np.delete(kinematics.joint_positions(pose)[0], carriers.nonzero(), axis=0) for pose in (first, at_rest)]
    return max(float(pdist(points).max(initial=0)) for points in poses)


class Gauge:
    """A stretch of the source, by its samples. Its points are the bones' heads, and then the tips."""

    def __init__(self, source: Motion, build: Build) -> None:
        self.build, self.parents = build, kinematics.point_parents(source.skeleton)
        self.rotations, (self.points, self._axes) = np.nan_to_num(source.rotations[::PARTS]), self._posed(source)
        self._scales = np.maximum(np.sqrt(np.einsum("tbij,tbij->tbj", self._axes, self._axes)), 1e-12)
        reach = max(1, round(SETTLED * build.fps))
        padded = np.pad(self.points[::PARTS], [(reach, reach), (0, 0), (0, 0)], "reflect")
        steps = norm(padded[reach:] - padded[:-reach])
        self._travel = np.minimum(steps[reach:], steps[:-reach])

    def _posed(self, motion: Motion) -> tuple[Array, Array]:
        axes, heads = kinematics.world_poses(kinematics.at_rest_where_missing(motion))
        points = kinematics.heads_and_tips(motion.skeleton, axes, heads).transpose(1, 2, 0)
        return np.divide(points, self.build.size, order="C").transpose(2, 0, 1), axes

    def axes(self, bone: int) -> Array:
        """(samples, 3, 3): in the world, without their scale."""
        return self._axes[:, bone] / self._scales[:, bone, None]

    def allowed(self, tolerance: Array) -> tuple[Array, Array]:
        """For millimetres (frames,): each point's distance (frames, points), and any bone's angle (frames,)."""
        lengths = tolerance[:, None] / self.build.millimetres
        return np.clip(self._travel, PLANTED * lengths, lengths), lengths[:, 0] / self.build.girth

    def moved(self, motion: Motion) -> tuple[Array, Array]:
        """In millimetres, from each frame to the next: the most that any point is off, and any bone's girth."""
        points, axes = self._posed(motion)
        errors = np.ascontiguousarray((points - self.points).transpose(1, 2, 0), np.float32)
        apart = (axes - self._axes) / self._scales[..., None, :]
        angles = np.sqrt(np.einsum("tbij,tbij->tb", apart, apart).max(axis=1) / 2)
        turned = self.build.girth * np.maximum.reduce(samples.by_frame(angles))
        moved = samples.peaks(errors, np.abs(errors).max())
        return moved * self.build.millimetres, turned * self.build.millimetres
