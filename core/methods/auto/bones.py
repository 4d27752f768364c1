"""`auto` on a posed skeleton: first its local curves, where a fault touches one bone, then its joints."""

from dataclasses import replace

import numpy as np

from ...body import body
from ...clips import kinematics, mixing
from ...clips.motion import Motion
from ...curves.curves import RADIAN
from ...job import Result
from ...settings import Settings
from ...steps import Stages, Steps
from . import harm, joints, report, verdict, world
from .channels import Channels
from .pipeline import Repair

EXTREMITY = 0.15  # body sizes: twisting a longer part swings the joints below it
SHORTEST_LEVER = 0.25  # even a bone that carries no joint moves the skin
KEPT = 0.05  # of its frames, that a bone must have changed in to count as smoothed
LEAST_REACH, STRETCH_REACH = 1e-3, 0.1  # for ranking faults that move no joint, and those that stretch a bone


class Survey:
    """What is wrong with a rig's curves. Mending them is left to the method."""

    def __init__(self, channels: Channels, size: body.Body, settings: Settings) -> None:
        motion, self.channels, self.size = channels.motion, channels, size
        keyed = None if motion.keyed is None else motion.keyed[:, *channels.place]
        self.repair = Repair(channels.curves, settings, size.carriers[channels.bones], keyed, motion.plain)

    def look(self) -> Steps[None]:
        """Gaps are bridged and lasting offsets taken out on the way."""
        stages = Stages(fillers=1, tracked=1, rolls=1, assess=12, offsets=3, judge=1)
        channels, repair, motion = self.channels, self.repair, self.channels.motion
        bones, turns, extent = channels.bones, channels.turns, self.size.extent[channels.bones]
        yield from stages.run("fillers", repair.find_fillers())
        free = np.zeros((len(motion.names), 2), bool)
        free[channels.place] = repair.dense
        self.rig = world.Rig(motion, free, self.size)
        self.tracked = yield from stages.run("tracked", self._is_tracked())
        axes = kinematics.bone_axes(motion.skeleton)[bones] * (turns & (extent < EXTREMITY))[:, None]
        yield from stages.run("rolls", repair.undo_rolls(axes))
        self._settled = repair.unknown | repair.altered
        yield from stages.run("assess", repair.assess())
        if not motion.plain:
            yield from stages.run("offsets", repair.remove_offsets())
        # No joint of the source can vouch for a stretch that was never seen, or in which the whole body was misplaced.
        self._replaced = repair.unknown | (repair.altered & repair.carriers)
        levers = np.where(turns, np.clip(extent / RADIAN, SHORTEST_LEVER, 1), repair.carriers)
        yield from stages.run("judge", repair.judge(self.tracked, levers))

    def _is_tracked(self) -> Steps[bool]:
        new, posed = ~self.repair.repeated, self.channels.posed()
        if not new.all():
            posed = replace(posed.take(new), fps=posed.fps * new.mean())
        yield 0.0
        odds_against = verdict.loop_odds(self.channels.curves)
        return (yield from self.rig.is_tracked(posed, self.repair.settings, odds_against))

    def posed(self, clean: world.CleanJoints) -> Steps[Motion]:
        """The rig with its mended curves, less the repairs that do its joints no good.

        A `tracked` one is posed on its own joints instead, as `clean` leaves them.
        """
        channels, repair = self.channels, self.repair
        if self.tracked:
            return self.rig.smooth_joints(channels.posed(self._replaced), channels.posed(), clean)
        facts = map(channels.by_bone, (repair.noise, repair.altered, self._settled))
        return harm.undo(channels.motion, channels.posed(), self.size, *facts)

    def result(self, mended: Motion) -> Steps[Result[Motion]]:
        channels, repair, bones = self.channels, self.repair, self.channels.bones
        repair.noise *= mixing.changes(channels.motion, mended).mean(axis=0)[bones] > KEPT
        names, travel = [mended.names[bone] for bone in bones], np.where(repair.carriers, 1, STRETCH_REACH)
        reach = np.where(channels.turns, self.size.reach[bones] + LEAST_REACH, RADIAN * travel)
        faults = yield from report.faults(channels.source, repair, names, reach)
        return Result(mended, faults, report.jitter(repair, names))


def clean(motion: Motion, settings: Settings) -> Steps[Result[Motion]]:
    stages, size = Stages(look=19, mend=3, world=5, report=1), body.measure(motion)
    if not len((channels := Channels(motion, size)).bones):
        return Result(motion, jitter={})
    survey = Survey(channels, size, settings)
    yield from stages.run("look", survey.look())
    yield from stages.run("mend", survey.repair.mend())
    mended = yield from stages.run("world", survey.posed(lambda points: joints.clean(points, settings, all_noisy=True)))
    return (yield from stages.run("report", survey.result(mended)))
