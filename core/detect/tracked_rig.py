"""A rig's joints in the world, which is what the eye follows.

A tracker finds joints, and the rotations are worked out from them. So their errors cancel along each limb, and
smoothing each rotation on its own leaves the joints shaking.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..clips import kinematics
from ..clips.motion import FEWEST_FRAMES, LOCATION, ROTATION, Motion, Points
from ..filters.curves import POSITION_SCALE, position_curves
from ..ik import look_at
from ..job import Result
from ..maths import rotations, tree
from ..maths.arrays import Array, cross, dot, norm
from ..settings import Settings
from ..skeleton import proportions
from ..steps import Progress, Steps, run_part
from . import assessing, outliers

GLIMPSE, GLIMPSE_EVERY = 160, 400  # frames
MOST_GLIMPSES = 8
CANCELLING = 0.66  # of the shake that the bones' jolts would cause if they were independent
TRACKED_ODDS = 2  # of jitter in the joints, where many bones' spikes add up to something like it
CALMER = 0.25  # the quantile of the joints that is judged, so that a few faults decide nothing
TRAVEL_BLUR = 0.15  # seconds
SAME_PLACE, SMALL = 1e-5, 0.09  # body sizes
FEWEST_FINGERS = 3

CleanJoints: TypeAlias = Callable[[Points], Steps[Result[Points]]]


class Rig:
    """`free` (bones, 2) marks the rotations and locations of `source` that may change."""

    def __init__(self, source: Motion, free: Array, size: proportions.Proportions) -> None:
        self.free, self.size = free, size
        sample = proportions.sampled_points(source)
        self.parents, self.below = sample.parents, tree.descendants(sample.parents)[: len(free)]
        lengths = np.median(norm(sample.positions - sample.positions[:, self.parents]), axis=0)
        self.apart = (lengths > SAME_PLACE * size.size) | (self.parents < 0)  # points that are joints of their own
        # Aiming a finger at its smoothed tip would turn the least error into a large angle.
        small, above = size.extent < SMALL, source.parents
        among_others = np.bincount(above[small] + 1, minlength=len(above) + 1)[above + 1] >= FEWEST_FINGERS
        on_finger = self.below[small & among_others].any(axis=0)
        self.aimed = free[:, ROTATION] & ~on_finger[: len(free)]
        self.joints = np.flatnonzero(self.apart & ~(on_finger[self.parents] & (self.parents >= 0)))
        self.travelling = np.flatnonzero(size.carriers & free[:, LOCATION])
        self.joint_parents = np.where(
            np.isin(self.joints, self.travelling), -1, tree.parents_among(self.parents, self.joints)
        )

    def is_tracked(self, motion: Motion, settings: Settings, odds_against: float) -> Steps[bool]:
        """Whether, in any of a few glimpses, the joints have jitter although the bones' errors cancel."""
        count = min(MOST_GLIMPSES, -(-len(motion) // GLIMPSE_EVERY)) * bool(
            self.aimed.any() and settings.smoothing and len(motion) >= FEWEST_FRAMES
        )
        for index in range(count):
            start = max(0, int(len(motion) * (index + 1 / 2) / count - GLIMPSE / 2))
            if not self._errors_cancel(
                glimpse := kinematics.at_rest_where_missing(motion.take(slice(start, start + GLIMPSE)))
            ):
                continue
            # Noise in the root's travel alone is no reason to turn any bone.
            travel = gaussian_filter1d(glimpse.translations, TRAVEL_BLUR * motion.fps, axis=0, mode="nearest")
            positions = kinematics.joint_positions(replace(glimpse, translations=travel))[:, self.joints]
            curves = position_curves(positions / (POSITION_SCALE * self.size.size), self.joint_parents, motion.fps)
            opinion = yield from run_part(assessing.assess(curves, np.zeros(positions.shape[:2]), 1), index, count)
            odds = np.median(outliers.jitter_odds(opinion, (positions != positions[0]).any(axis=-1), motion.fps))
            if outliers.shifted(odds, settings.smoothing) > TRACKED_ODDS + odds_against:
                return True
        return False

    def _errors_cancel(self, motion: Motion) -> bool:
        axes, heads = (values[1:-1] for values in kinematics.world_poses(motion))
        points, turning = (
            kinematics.heads_and_tips(motion.skeleton, axes, heads),
            np.flatnonzero(self.free[:, ROTATION]),
        )
        turns = motion.rotations[:, turning]
        jolts = np.diff(rotations.to_vector(rotations.between(turns[:-1], turns[1:])), axis=0)
        own_axes = axes[:, turning]
        jolts = np.einsum("tbij,tbj->tbi", own_axes, jolts) / np.maximum(norm(own_axes[..., 1]), 1e-30)[..., None]
        carried, own = np.nonzero(self.below[turning].T)  # each point, and a bone above it
        moves, firsts = cross(jolts[:, own], points[:, carried] - points[:, turning[own]]), np.unique(carried, True)[1]
        summed, apart = (np.add.reduceat(each, firsts, axis=1) for each in (moves, dot(moves, moves)))
        if not (jolted := apart.any(axis=0)).any():
            return False
        shares = dot(summed, summed)[:, jolted] / (apart[:, jolted] + np.finfo(float).tiny)
        return bool(np.quantile(shares.mean(axis=0), CALMER) < CANCELLING)

    def smooth_joints(self, seen: Motion, mended: Motion, clean: CleanJoints) -> Steps[Motion]:
        """Clean the joints of `seen` as a tracker's, and pose `mended` on them. It keeps only its own twists."""
        progress, posed = Progress(gather=1, clean=8, aim=2), kinematics.at_rest_where_missing(mended)
        positions = yield from progress.run(
            "gather", kinematics.gather_positions(kinematics.at_rest_where_missing(seen), self.joints)
        )
        points = Points(tuple(map(str, self.joints)), self.joint_parents, seen.fps, positions)
        targets = np.full((len(seen), len(self.parents), 3), np.nan)
        targets[:, self.joints] = (yield from progress.run("clean", clean(points))).positions
        posed = replace(posed, translations=posed.translations.copy())
        for bone in np.intersect1d(self.travelling, self.joints):
            posed.translations[:, bone] = kinematics.translation_to(posed, bone, targets[:, bone])
        return (yield from progress.run("aim", look_at.aim(posed, self._aims(targets)))).without(mended.missing)

    def _aims(self, targets: Array) -> look_at.Aims:
        """Each bone points at the targets of the joints that it alone carries."""
        children, aims = tree.children(self.parents), {}
        turning = np.isin(np.arange(len(children)), np.flatnonzero(self.aimed))
        for bone in np.flatnonzero(self.aimed).tolist():
            points = list(children[bone])
            for point in points:  # look through bones that have no length, or cannot turn
                points += [] if self.apart[point] and turning[point] else children[point]
            if points := [point for point in points if point in self.joints]:
                aims[bone] = [(point, targets[:, point]) for point in points]
        return aims
