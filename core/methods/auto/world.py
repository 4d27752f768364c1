"""A rig's joints in the world, which is what the eye follows.

A tracker finds joints, and the rotations are worked out from them. So their errors cancel along each limb, and
mending each rotation on its own can move a joint that was right.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...body import body
from ...clips import aiming, kinematics, mixing
from ...clips.motion import LOCATION, ROTATION, Motion, Points
from ...curves.curves import RADIAN, of_positions
from ...maths import rotations, tree
from ...maths.arrays import Array, dot, norm, over_runs
from ...settings import Settings
from ...steps import Stages, Steps, part
from . import joints, trust, verdict

GLIMPSE, GLIMPSE_EVERY = 192, 1000  # frames
CANCELLING = 0.8  # of the shake that the bones' own jolts would cause if they were independent
WHOLE_BODY = 2  # a shake of all joints shows this many times as much as one joint's
TRAVEL_BLUR = 0.15  # seconds
ROUGHER = 1.2  # times the source's squared acceleration
SAME_PLACE, SMALL = 1e-5, 0.09  # body sizes
FEWEST_FINGERS = 3


class Rig:
    """`free` (bones, 2) marks the rotations and locations of `source` that may change."""

    def __init__(self, source: Motion, free: Array, size: body.Body) -> None:
        self.source, self.free, self.size = source, free, size
        sample = body.sample_of(source)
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
        self.joint_parents = np.where(np.isin(self.joints, self.travelling), -1, tree.among(self.parents, self.joints))

    def errors_cancel(self) -> bool:
        """Whether the joints shake clearly less than they would if each bone shook on its own."""
        shares, turning = [], np.flatnonzero(self.free[:, ROTATION])
        for glimpse in _glimpses(self.source):
            axes, heads = (values[1:-1] for values in kinematics.world_poses(glimpse))
            points, turns = kinematics.with_tips(glimpse.skeleton, axes, heads), glimpse.rotations[:, turning]
            jolts = np.diff(rotations.to_vector(rotations.between(turns[:-1], turns[1:])), axis=0)
            jolts = rotations.rotate(kinematics.orientations(axes[:, turning]), jolts)
            together, apart = np.zeros(points.shape), np.zeros(len(points))
            for index, bone in enumerate(turning):
                moves = np.cross(jolts[:, [index]], points[:, self.below[bone]] - points[:, [bone]])
                together[:, self.below[bone]] += moves
                apart += dot(moves, moves).sum(axis=1)
            shares += (dot(together, together).sum(axis=1) < CANCELLING * apart).tolist()
        return bool(np.mean(shares) > 1 / 2)

    def shakes(self, motion: Motion, settings: Settings) -> Steps[bool]:
        """Whether the joints have jitter that can be seen, in any of a few glimpses."""
        glimpses = _glimpses(motion) if self.free.any() else []
        for index, glimpse in enumerate(glimpses):
            # Noise in the root's travel alone is no reason to turn any bone.
            steady = replace(
                glimpse,
                translations=gaussian_filter1d(glimpse.translations, TRAVEL_BLUR * motion.fps, axis=0, mode="nearest"),
            )
            positions = kinematics.joint_positions(steady)[:, self.joints] / (RADIAN * self.size.size)
            curves, moving = of_positions(positions, self.joint_parents, motion.fps), positions != positions[0]
            opinion = yield from part(trust.assess(curves, np.zeros(moving.shape[:2]), 1), index, len(glimpses))
            odds = np.median(verdict.jitter_odds(opinion, moving.any(axis=-1), motion.fps))
            odds = verdict.if_visible(odds, np.median(opinion.unrest.mean(axis=1)) * WHOLE_BODY)
            if verdict.shifted(odds, settings.smoothing) > 0:
                return True
        return False

    def smooth_joints(self, seen: Motion, mended: Motion, settings: Settings) -> Steps[Motion]:
        """Clean the joints of `seen` as a tracker's, and pose `mended` on them. It keeps only its own twists."""
        stages, posed = Stages(gather=1, clean=8, aim=2), body.at_rest_where_lost(mended)
        positions = yield from stages.run("gather", kinematics.gather(body.at_rest_where_lost(seen), self.joints))
        points = Points(tuple(map(str, self.joints)), self.joint_parents, seen.fps, positions)
        targets = np.full((len(seen), len(self.parents), 3), np.nan)
        targets[:, self.joints] = (yield from stages.run("clean", joints.clean(points, settings, True))).positions
        posed = replace(posed, translations=posed.translations.copy())
        for bone in np.intersect1d(self.travelling, self.joints):
            posed.translations[:, bone] = kinematics.translation_to(posed, bone, targets[:, bone])
        active = np.broadcast_to(self.aimed, mended.missing.shape)
        return (yield from stages.run("aim", self._aim(posed, targets, active))).without(mended.missing)

    def keep_calm_joints(self, mended: Motion, unseen: Array) -> Steps[Motion]:
        """Put back each stretch of a joint that mending made rougher, unless a bone above it was `unseen` then."""
        stages, below = Stages(before=1, after=1, aim=2), self.below.astype(np.float32)
        if not (changed := mixing.changes(self.source, mended)).any():
            return mended
        posed, every = body.at_rest_where_lost(mended), np.arange(len(self.parents))
        before = yield from stages.run("before", kinematics.gather(body.at_rest_where_lost(self.source), every))
        after = yield from stages.run("after", kinematics.gather(posed, every))
        moved = maximum_filter1d(mixing.differs(before, after), 3, axis=0)
        old, new = (over_runs(np.add, _roughness(positions), moved) for positions in (before, after))
        spoilt = (new > ROUGHER * old) & (over_runs(np.maximum, unseen @ below, moved) == 0)
        active = (spoilt @ below.T > 0) & (changed @ below[:, : len(below)] > 0) & self.free[:, ROTATION]
        if not len(frames := np.flatnonzero(active.any(axis=1))):
            return mended
        targets, turns = np.where(spoilt[frames, :, None], before[frames], after[frames]), posed.rotations.copy()
        turns[frames] = (yield from stages.run("aim", self._aim(posed.take(frames), targets, active[frames]))).rotations
        return replace(posed, rotations=turns).without(mended.missing)

    def _aim(self, motion: Motion, targets: Array, active: Array) -> Steps[Motion]:
        """Turn the `active` bones (frames, bones) towards the targets of the joints that they alone carry."""
        children, aims = tree.children(self.parents), {}
        turning = np.isin(np.arange(len(children)), np.flatnonzero(self.free[:, ROTATION]))
        for bone in np.flatnonzero(active.any(axis=0)).tolist():
            points = list(children[bone])
            for point in points:  # look through bones that have no length, or cannot turn
                points += [] if self.apart[point] and turning[point] else children[point]
            if points := [point for point in points if self.apart[point]]:
                aims[bone] = [(point, np.where(active[:, [bone]], targets[:, point], np.nan)) for point in points]
        return aiming.aim(motion, aims)


def _glimpses(motion: Motion) -> list[Motion]:
    count = -(-len(motion) // GLIMPSE_EVERY)
    starts = (max(0, int(len(motion) * (index + 1 / 2) / count - GLIMPSE / 2)) for index in range(count))
    return [body.at_rest_where_lost(motion.take(slice(start, start + GLIMPSE))) for start in starts]


def _roughness(positions: Array) -> Array:
    return np.pad(norm(np.diff(positions, 2, axis=0)) ** 2, [(1, 1), (0, 0)])
