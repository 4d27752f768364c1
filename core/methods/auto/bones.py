"""`auto` on a posed skeleton: first its local curves, where a fault touches one bone, then its joints."""

from dataclasses import replace

import numpy as np

from ...body import body
from ...clips import kinematics, mixing, tracks
from ...clips.motion import LOCATION, ROTATION, Motion
from ...curves.curves import RADIAN, USUAL_RATE, Curves, embed
from ...job import Result
from ...maths import tree
from ...maths.arrays import Array
from ...settings import Settings
from ...steps import Stages, Steps
from . import harm, report, verdict, world
from .pipeline import Repair

EXTREMITY = 0.15  # body sizes: twisting a longer part swings the joints below it
SHORTEST_LEVER = 0.25  # even a bone that carries no joint moves the skin
KEPT = 0.05  # of its frames, that a bone must have changed in to count as smoothed
LEAST_REACH, STRETCH_REACH = 1e-3, 0.1  # for ranking faults that move no joint, and those that stretch a bone


class _Channels:
    """A motion's turning and moving bones as curves, and the way back."""

    def __init__(self, motion: Motion, size: body.Body) -> None:
        self.motion, self.turning, self.moving = motion, tracks.turning(motion), tracks.moving(motion, size.units)
        self.bones = np.concatenate([self.turning, self.moving])
        self.turns = np.arange(len(self.bones)) < len(self.turning)
        self.place = self.bones, np.where(self.turns, ROTATION, LOCATION)
        self._scales = size.units[self.moving, None] / RADIAN
        moves = embed(motion.translations[:, self.moving] * self._scales)
        self.source = np.concatenate([motion.rotations[:, self.turning], moves], axis=1)
        parents = np.concatenate([tree.among(motion.parents, self.turning), np.full(len(self.moving), -1)])
        # A face or a ball is quicker than any limb, and at its true rate would seem to shake.
        fps = min(motion.fps, USUAL_RATE) if motion.plain else motion.fps
        self.curves = Curves(self.source.copy(), self.turns, parents, fps)

    def posed(self, where: Array | bool = True) -> Motion:
        """The motion, with the curves' changes `where` (frames, curves) allows. All else keeps its very bits."""
        values, turns = self.curves.values, self.turns
        changed = (mixing.differs(self.source, values) & where)[..., None]
        turned, moved = self.motion.rotations.copy(), self.motion.translations.copy()
        turned[:, self.turning] = np.where(changed[:, turns], values[:, turns], turned[:, self.turning])
        moved[:, self.moving] = np.where(
            changed[:, ~turns], values[:, ~turns, 1:] / self._scales, moved[:, self.moving]
        )
        return replace(self.motion, rotations=turned, translations=moved)

    def by_bone(self, values: Array) -> Array:
        """From (..., curves), the rotations' values as (..., bones)."""
        spread = np.zeros((*values.shape[:-1], len(self.motion.names)), values.dtype)
        spread[..., self.turning] = values[..., self.turns]
        return spread


def clean(motion: Motion, settings: Settings) -> Steps[Result[Motion]]:
    stages = Stages(fillers=1, look=1, rolls=1, assess=12, offsets=3, mend=4, world=5, report=1)
    size = body.measure(motion)
    channels = _Channels(motion, size)
    if not len(bones := channels.bones):
        return Result(motion, jitter={})
    turns, carriers, free = channels.turns, size.carriers[bones], np.zeros((len(motion.names), 2), bool)
    keyed = None if motion.keyed is None else motion.keyed[:, *channels.place]
    repair = Repair(channels.curves, settings, carriers, keyed, motion.plain)
    yield from stages.run("fillers", repair.find_fillers())
    free[channels.place] = repair.dense
    rig = world.Rig(motion, free, size)
    as_tracked = replace(channels.posed().take(~repair.repeated), fps=motion.fps * (~repair.repeated).mean())
    tracked = yield from stages.run("look", rig.is_tracked(as_tracked, settings, verdict.loop_odds(channels.curves)))
    del as_tracked
    axes = kinematics.bone_axes(motion.skeleton)[bones] * (turns & (size.extent[bones] < EXTREMITY))[:, None]
    yield from stages.run("rolls", repair.undo_rolls(axes))
    settled = repair.unknown | repair.altered
    yield from stages.run("assess", repair.assess())
    if not motion.plain:
        yield from stages.run("offsets", repair.remove_offsets())
    # No joint of the source can vouch for a stretch that was never seen, or in which the whole body was misplaced.
    replaced = repair.unknown | (repair.altered & carriers)
    levers = np.where(turns, np.clip(size.extent[bones] / RADIAN, SHORTEST_LEVER, 1), carriers)
    yield from stages.run("mend", repair.mend(tracked, levers))
    if tracked:
        work = rig.smooth_joints(channels.posed(replaced), channels.posed(), settings)
    else:
        facts = (channels.by_bone(fact) for fact in (repair.noise, repair.altered, settled))
        work = harm.undo(motion, channels.posed(), size, *facts)
    mended = yield from stages.run("world", work)
    repair.noise *= mixing.changes(motion, mended).mean(axis=0)[bones] > KEPT

    names = [motion.names[bone] for bone in bones]
    reach = np.where(turns, size.reach[bones] + LEAST_REACH, RADIAN * np.where(carriers, 1, STRETCH_REACH))
    faults = yield from stages.run("report", report.faults(channels.source, repair, names, reach))
    return Result(mended, faults, report.jitter(repair, names))
