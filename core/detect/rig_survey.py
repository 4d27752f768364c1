"""`auto` on a posed skeleton: first its local curves, where a fault touches one bone, then its joints."""

from dataclasses import replace

import numpy as np

from ..clips import kinematics, mixing
from ..clips.motion import Motion
from ..filters.curves import POSITION_SCALE
from ..filters.rig_curves import RigChannels
from ..job import Result
from ..settings import Settings
from ..skeleton import proportions
from ..steps import Progress, Steps
from . import listing, outliers, point_survey, tracked_rig, validate
from .survey import Repair

EXTREMITY = 0.15  # body sizes: twisting a longer part swings the joints below it
SHORTEST_LEVER = 0.25  # even a bone that carries no joint moves the skin
KEPT = 0.05  # of its frames, that a bone must have changed in to count as smoothed
LEAST_REACH, STRETCH_REACH = 1e-3, 0.1  # for ranking faults that move no joint, and those that stretch a bone


class Survey:
    """What is wrong with a rig's curves. Mending them is left to the method."""

    def __init__(self, channels: RigChannels, size: proportions.Proportions, settings: Settings) -> None:
        motion, self.channels, self.size = channels.motion, channels, size
        keyed = None if motion.keyed is None else motion.keyed[:, *channels.place]
        self.repair = Repair(channels.curves, settings, size.carriers[channels.bones], keyed, motion.non_skeletal)

    def look(self) -> Steps[None]:
        """Gaps are bridged and lasting offsets taken out on the way."""
        progress = Progress(fillers=1, tracked=1, rolls=1, assess=12, offsets=3, judge=1)
        channels, repair, motion = self.channels, self.repair, self.channels.motion
        bones, turns, extent = channels.bones, channels.is_rotation, self.size.extent[channels.bones]
        yield from progress.run("fillers", repair.find_fillers())
        free = np.zeros((len(motion.names), 2), bool)
        free[channels.place] = repair.dense
        self.rig = tracked_rig.Rig(motion, free, self.size)
        self.tracked = yield from progress.run("tracked", self._is_tracked())
        axes = kinematics.bone_axes(motion.skeleton)[bones] * (turns & (extent < EXTREMITY))[:, None]
        yield from progress.run("rolls", repair.undo_rolls(axes))
        self._settled = repair.unknown | repair.altered
        yield from progress.run("assess", repair.assess())
        if not motion.non_skeletal:
            yield from progress.run("offsets", repair.remove_offsets())
        # No joint of the source can vouch for a stretch that was never seen, or in which the whole body was misplaced.
        self._replaced = repair.unknown | (repair.altered & repair.carriers)
        levers = np.where(turns, np.clip(extent / POSITION_SCALE, SHORTEST_LEVER, 1), repair.carriers)
        yield from progress.run("judge", repair.judge(self.tracked, levers))

    def _is_tracked(self) -> Steps[bool]:
        new, posed = ~self.repair.repeated, self.channels.posed()
        if not new.all():
            posed = replace(posed.take(new), fps=posed.fps * new.mean())
        yield 0.0
        odds_against = outliers.loop_odds(self.channels.curves)
        return (yield from self.rig.is_tracked(posed, self.repair.settings, odds_against))

    def posed(self, clean: tracked_rig.CleanJoints) -> Steps[Motion]:
        """The rig with its mended curves, less the repairs that do its joints no good.

        A `tracked` one is posed on its own joints instead, as `clean` leaves them.
        """
        channels, repair = self.channels, self.repair
        if self.tracked:
            return self.rig.smooth_joints(channels.posed(self._replaced), channels.posed(), clean)
        facts = map(channels.by_bone, (repair.noise, repair.altered, self._settled))
        return validate.undo(channels.motion, channels.posed(), self.size, *facts)

    def result(self, mended: Motion) -> Steps[Result[Motion]]:
        channels, repair, bones = self.channels, self.repair, self.channels.bones
        repair.noise *= mixing.changed_samples(channels.motion, mended).mean(axis=0)[bones] > KEPT
        names, travel = [mended.names[bone] for bone in bones], np.where(repair.carriers, 1, STRETCH_REACH)
        reach = np.where(channels.is_rotation, self.size.reach[bones] + LEAST_REACH, POSITION_SCALE * travel)
        faults = yield from listing.faults(channels.source, repair, names, reach)
        return Result(mended, faults, listing.jitter(repair, names))


def clean(motion: Motion, settings: Settings) -> Steps[Result[Motion]]:
    progress, size = Progress(look=19, mend=3, world=5, report=1), proportions.measure(motion)
    if not len((channels := RigChannels(motion, size)).bones):
        return Result(motion, jitter={})
    survey = Survey(channels, size, settings)
    yield from progress.run("look", survey.look())
    yield from progress.run("mend", survey.repair.mend())
    mended = yield from progress.run(
        "world", survey.posed(lambda points: point_survey.clean(points, settings, all_noisy=True))
    )
    return (yield from progress.run("report", survey.result(mended)))
