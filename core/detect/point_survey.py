"""`auto` on bare joint positions."""

from dataclasses import replace

import numpy as np

from ..clips import mixing
from ..clips.motion import Points
from ..filters.curves import POSITION_SCALE, position_curves
from ..job import Result
from ..maths import tree
from ..maths.arrays import nan_median
from ..methods.auto import lengths
from ..settings import Settings
from ..skeleton import proportions
from ..steps import Progress, Steps
from . import coordinate_outliers, listing, whole_body
from .survey import Repair, findings_in


class Survey:
    """What is wrong with the joints that were ever seen. Mending them is left to the method."""

    def __init__(self, points: Points, settings: Settings) -> None:
        self.points, self.settings, self.joints = points, settings, np.flatnonzero(~points.missing.all(axis=0))
        seen, parents = points.positions[:, self.joints], tree.parents_among(points.parents, self.joints)
        self._radian, self._middle = POSITION_SCALE * proportions.size_of_points(points), nan_median(seen[:, 0])
        self.curves = position_curves((seen - self._middle) / self._radian, parents, points.fps)
        self.source = self.curves.values.copy()
        is_bone = self.joints[parents] == points.parents[self.joints]
        self.lengths = np.where(is_bone, proportions.median_lengths(points)[self.joints], np.nan) / self._radian

    def look(self, all_noisy: bool) -> Steps[None]:
        """Gaps are bridged, and lasting offsets and `wrong` coordinates taken out on the way."""
        progress = Progress(scatter=2, turn=1, fillers=1, move=1, assess=8, offsets=2, judge=1)
        self.wrong = yield from progress.run("scatter", coordinate_outliers.remove(self.curves))
        self.repair = repair = Repair(self.curves, self.settings, carriers=False)
        yield from progress.run("turn", whole_body.turn_back(repair))
        yield from progress.run("fillers", repair.find_fillers())
        yield from progress.run("move", whole_body.move_back(repair))
        confidence = self.points.confidence
        doubt = 0.0 if confidence is None else 1 - np.nan_to_num(confidence[:, self.joints], nan=1)
        yield from progress.run("assess", repair.assess(doubt))
        yield from progress.run("offsets", repair.remove_offsets())
        yield from progress.run("judge", repair.judge(all_noisy))
        repair.findings += findings_in("spike", self.wrong.any(axis=-1) & ~repair.unknown)

    def result(self) -> Steps[Result[Points]]:
        points, joints, values = self.points, self.joints, self.curves.values
        names, reach = [points.names[joint] for joint in joints], np.full(len(joints), POSITION_SCALE / len(joints))
        faults = yield from listing.faults(self.source, self.repair, names, reach)
        positions, changed = points.positions.copy(), mixing.differs(self.source, values)[..., None]
        positions[:, joints] = np.where(changed, values[..., 1:] * self._radian + self._middle, positions[:, joints])
        return Result(replace(points, positions=positions), faults, listing.jitter(self.repair, names))


def clean(points: Points, settings: Settings, all_noisy: bool = False) -> Steps[Result[Points]]:
    progress, survey = Progress(look=16, mend=3, lengths=2, report=1), Survey(points, settings)
    yield from progress.run("look", survey.look(all_noisy))
    yield from progress.run("mend", survey.repair.mend())
    restoring = lengths.restore(survey.repair, survey.source, survey.wrong, survey.lengths, points)
    restored = yield from progress.run("lengths", restoring)
    result = yield from progress.run("report", survey.result())
    return replace(result, notes=["Bone lengths varied, and were restored"] * restored)
