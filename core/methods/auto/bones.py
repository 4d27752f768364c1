"""`auto` on a posed skeleton. It works on local rotations, where a fault touches one bone only."""

from dataclasses import replace

import numpy as np

from ...body import body
from ...clips import kinematics, mixing, tracks
from ...clips.motion import LOCATION, ROTATION, Motion
from ...job import Result
from ...maths import tree
from ...settings import Settings
from ...steps import Steps, span
from . import compensation, report
from .curves import RADIAN, Curves, embed
from .pipeline import Repair

EXTREMITY = 0.15  # body sizes: twisting a longer part swings the joints below it


def clean(motion: Motion, settings: Settings) -> Steps[Result[Motion]]:
    size = body.measure(motion)
    turning, moving = tracks.turning(motion), tracks.moving(motion, size.units)
    if not len(turning) + len(moving):
        return Result(motion, jitter={})
    bones, turns = np.concatenate([turning, moving]), np.arange(len(turning) + len(moving)) < len(turning)
    scales = size.units[moving, None] / RADIAN
    source = np.concatenate([motion.rotations[:, turning], embed(motion.translations[:, moving] * scales)], axis=1)
    yield 0.0
    curves = Curves(source.copy(), turns, motion.fps)
    keyed = np.ones(source.shape[:2], bool)
    if motion.keyed is not None:
        keyed = motion.keyed[:, bones, np.where(turns, ROTATION, LOCATION)]
    travels = [[curve] for curve in np.flatnonzero(~turns & size.carriers[bones]).tolist()]
    axes = np.where(
        (turns & (size.extent[bones] < EXTREMITY))[:, None], kinematics.bone_axes(motion.skeleton)[bones], 0.0
    )
    carries = tree.descendants(kinematics.point_parents(motion.skeleton))[bones]

    def posed(frames: slice) -> Motion:
        part, values = motion.take(frames), curves.values[frames]
        turned, translations = part.rotations.copy(), part.translations.copy()
        turned[:, turning] = values[:, turns]
        moved = mixing.differs(source[frames, ~turns], values[:, ~turns])[..., None]
        translations[:, moving] = np.where(moved, values[:, ~turns, 1:] / scales, translations[:, moving])
        return replace(part, rotations=turned, translations=translations)

    repair = Repair(curves, keyed, settings)
    yield from span(repair.mend_faults(travels, axes), 0.0, 0.6)
    if repair.findings:
        mended = body.at_rest_where_lost(posed(slice(None)))
        yield from span(compensation.keep_joints(motion, mended, turning), 0.6, 0.6)
        curves.values[:, turns] = mended.rotations[:, turning]
        del mended
    joints = kinematics.joint_positions(body.at_rest_where_lost(posed(repair.shake_sample)))
    yield from span(repair.remove_jitter(joints / size.size, carries), 0.6, 0.95)

    names = [motion.names[bone] for bone in bones]
    reach = np.where(turns, size.reach[bones] + 1e-3, RADIAN * np.where(size.carriers[bones], 1.0, 0.1))
    faults = yield from span(report.faults(source, repair, names, reach), 0.95, 1.0)
    return Result(posed(slice(None)), faults, report.jitter(repair, names))
