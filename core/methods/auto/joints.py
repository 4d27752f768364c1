"""`auto` on bare joint positions."""

from dataclasses import replace

import numpy as np

from ...body import body
from ...clips import mixing
from ...clips.motion import Points
from ...curves import scatter
from ...curves.curves import RADIAN, of_positions
from ...job import Result
from ...maths import tree
from ...maths.arrays import median_seen
from ...settings import Settings
from ...steps import Stages, Steps
from . import lengths, report, whole_body
from .pipeline import Repair, findings_in


def clean(points: Points, settings: Settings, all_noisy: bool = False) -> Steps[Result[Points]]:
    stages = Stages(scatter=2, turn=1, fillers=1, move=1, assess=8, offsets=2, mend=4, lengths=2, report=1)
    joints = np.flatnonzero(~points.missing.all(axis=0))
    radian, middle = RADIAN * body.size_of(points), median_seen(points.positions[:, joints[0]])
    curves = of_positions(
        (points.positions[:, joints] - middle) / radian, tree.among(points.parents, joints), points.fps
    )
    source = curves.values.copy()

    wrong = yield from stages.run("scatter", scatter.remove(curves))
    repair = Repair(curves, settings, carriers=False)
    yield from stages.run("turn", whole_body.turn_back(repair))
    yield from stages.run("fillers", repair.find_fillers())
    yield from stages.run("move", whole_body.move_back(repair))
    doubt = 0.0 if points.confidence is None else 1 - np.nan_to_num(points.confidence[:, joints], nan=1)
    yield from stages.run("assess", repair.assess(doubt))
    yield from stages.run("offsets", repair.remove_offsets())
    yield from stages.run("mend", repair.mend(all_noisy))
    repair.findings += findings_in("spike", wrong.any(axis=-1) & ~repair.unknown)

    wanted = np.where(joints[curves.parents] == points.parents[joints], body.bone_lengths(points)[joints], np.nan)
    restored = yield from stages.run("lengths", lengths.restore(repair, source, wrong, wanted / radian, points))

    names = [points.names[joint] for joint in joints]
    reach = np.full(len(joints), RADIAN / len(joints))
    faults = yield from stages.run("report", report.faults(source, repair, names, reach))
    positions, changed = points.positions.copy(), mixing.differs(source, curves.values)
    positions[:, joints] = np.where(changed[..., None], curves.values[..., 1:] * radian + middle, positions[:, joints])
    notes = ["Bone lengths varied, and were restored"] * restored
    return Result(replace(points, positions=positions), faults, report.jitter(repair, names), notes)
