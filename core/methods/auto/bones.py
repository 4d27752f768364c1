"""`auto` on a posed skeleton: first its local curves, where a fault touches one bone, then its joints."""

from dataclasses import replace

import numpy as np

from ...body import body
from ...clips import kinematics, mixing, tracks
from ...clips.motion import LOCATION, ROTATION, Motion
from ...curves.curves import RADIAN, Curves, embed, shift
from ...job import Result
from ...maths import tree
from ...maths.arrays import Array
from ...settings import Settings
from ...steps import Stages, Steps
from . import harm, report, world
from .pipeline import Repair

EXTREMITY = 0.15  # body sizes: twisting a longer part swings the joints below it
KEPT = 0.05  # of its frames, that a bone must have changed in to count as smoothed
SHORTEST_LEVER = 0.25  # even a bone that carries no joint moves the skin
LEAST_REACH, STRETCH_REACH = 1e-3, 0.1  # for ranking faults that move no joint, and those that stretch a bone


def clean(motion: Motion, settings: Settings) -> Steps[Result[Motion]]:
    stages = Stages(fillers=1, rolls=1, assess=8, offsets=3, look=1, mend=4, world=4, report=1)
    size = body.measure(motion)
    turning, moving = tracks.turning(motion), tracks.moving(motion, size.units)
    if not len(turning) + len(moving):
        return Result(motion, jitter={})
    bones, turns = np.concatenate([turning, moving]), np.arange(len(turning) + len(moving)) < len(turning)
    scales = size.units[moving, None] / RADIAN
    source = np.concatenate([motion.rotations[:, turning], embed(motion.translations[:, moving] * scales)], axis=1)
    parents = np.concatenate([tree.among(motion.parents, turning), np.full(len(moving), -1)])
    curves = Curves(source.copy(), turns, parents, motion.fps)
    keyed = None if motion.keyed is None else motion.keyed[:, bones, np.where(turns, ROTATION, LOCATION)]

    def posed(values: Array) -> Motion:
        turned, translations = motion.rotations.copy(), motion.translations.copy()
        turned[:, turning] = values[:, turns]
        moved = mixing.differs(source[:, ~turns], values[:, ~turns])[..., None]
        translations[:, moving] = np.where(moved, values[:, ~turns, 1:] / scales, translations[:, moving])
        return replace(motion, rotations=turned, translations=translations)

    repair = Repair(curves, settings, size.carriers[bones], keyed)
    yield from stages.run("fillers", repair.find_fillers())
    axes = kinematics.bone_axes(motion.skeleton)[bones] * (turns & (size.extent[bones] < EXTREMITY))[:, None]
    yield from stages.run("rolls", repair.undo_rolls(axes))
    yield from stages.run("assess", repair.assess())
    yield from stages.run("offsets", repair.remove_offsets())
    # No joint of the source can vouch for a stretch that was never seen, or in which the whole body was misplaced.
    replaced = repair.unknown | (mixing.differs(source, curves.values) & size.carriers[bones])
    free = np.zeros((len(motion.names), 2), bool)
    free[bones, np.where(turns, ROTATION, LOCATION)] = repair.dense
    rig = world.Rig(motion, free, size)

    def as_seen() -> Motion:
        return posed(np.where(replaced[..., None], curves.values, source))

    looking = rig.shakes(as_seen(), posed(shift(curves.values, repair.opinion.change, turns)), settings)
    tracked = yield from stages.run("look", looking)
    levers = np.where(turns, np.clip(size.extent[bones] / RADIAN, SHORTEST_LEVER, 1), 1)
    yield from stages.run("mend", repair.mend(tracked, levers))
    mended = posed(curves.values)
    if tracked:
        mended = yield from stages.run("world", rig.smooth_joints(as_seen(), mended, settings))
    else:
        noise = np.bincount(turning, repair.noise[turns], len(motion.names))
        listed, unseen = np.isnan([motion.rotations[..., 0]] * 2)
        listed[:, turning], unseen[:, turning] = (repair.altered | repair.unknown)[:, turns], repair.unknown[:, turns]
        mended = yield from stages.run("world", harm.undo(motion, mended, noise, listed, unseen, size))
        repair.noise[turns] *= mixing.differs(source[:, turns], mended.rotations[:, turning]).mean(axis=0) > KEPT

    names = [motion.names[bone] for bone in bones]
    reach = np.where(turns, size.reach[bones] + LEAST_REACH, RADIAN * np.where(size.carriers[bones], 1, STRETCH_REACH))
    faults = yield from stages.run("report", report.faults(source, repair, names, reach))
    return Result(mended, faults, report.jitter(repair, names))
