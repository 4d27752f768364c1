"""Lock Feet: hold planted heels and toes still, and bend the legs to suit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body import anatomy, body
from ..clips import aiming, kinematics, tracks
from ..clips.motion import Motion, Points
from ..errors import RecoveryError
from ..job import Contact, Result, count, some_of
from ..maths import rotations, tree
from ..maths.arrays import Array, dot, norm, runs, unit
from ..steps import Stages, Steps, each
from . import contacts

NEAR_GROUND = 0.06  # body sizes
STRAIGHTEST = 0.9995  # of a leg's full length


@dataclass(frozen=True)
class Leg:
    """Indices into `joint_positions`. `sole` is the ankle, then the ball and the toe's tip if there are any."""

    hip: int
    knee: int
    sole: tuple[int, ...]


def find_legs(motion: Motion, chosen: Sequence[str] = ()) -> list[Leg]:
    """Legs from the `chosen` ankles, or else from feet by name and from any other limb that is walked on."""
    sample = body.sample_of(motion)
    names, parents, size = sample.names, sample.parents, body.measure(motion).size
    lengths = anatomy.segment_lengths(sample.positions, parents)
    ankles = [names.index(name) for name in chosen]
    if not chosen:
        ankles = anatomy.named(motion.names, motion.parents, anatomy.FOOT_WORDS)
        ankles += [a for a in _walked_on(sample, lengths, size) if not any(_related(parents, a, b) for b in ankles)]
    legs = []
    for ankle in ankles:
        limb = anatomy.limb_above(names, parents, ankle)
        if limb and min(lengths[ankle], lengths[limb[1]]) > 1e-4 * size:
            beyond = [j for j in anatomy.main_line(parents, lengths, ankle)[1:] if lengths[j] > 1e-3 * size]
            legs.append(Leg(*limb, (ankle, *beyond[:2])))
        elif chosen:
            raise RecoveryError(f"{names[ankle]} cannot be a foot: it needs a shin and a thigh above it")
    return legs


def _related(parents: Array, one: int, other: int) -> bool:
    return one in tree.lineage(parents, other) or other in tree.lineage(parents, one)


def _walked_on(sample: Points, lengths: Array, size: float) -> list[int]:
    """The ankles of unbranched limbs whose ends are often the lowest points of the body."""
    heights = sample.positions @ anatomy.up_axis(sample.names, sample.parents, sample.positions)
    low = np.quantile(heights - heights.min(axis=1, keepdims=True), 0.3, axis=0) < NEAR_GROUND * size
    below = tree.descendants(sample.parents)
    hands = anatomy.named(sample.names, sample.parents, anatomy.HAND_WORDS)
    ankles = [hand for hand in hands if low[below[hand]].any()]
    for leaf in np.flatnonzero(low & (below.sum(axis=1) == 1)).tolist():
        line = [j for j in tree.lineage(sample.parents, leaf) if below[j].sum() <= 8][::-1]
        is_tail = any("tail" in anatomy.words(sample.names[joint]) for joint in line)
        if len(line) >= 3 and not is_tail and lengths[line[1:]].sum() > 0.15 * size:
            ankle = anatomy.end_of_long_bones(line, lengths)
            if not any(_related(sample.parents, ankle, other) for other in ankles):
                ankles.append(ankle)
    return ankles


def lock(result: Result[Motion], chosen: Sequence[str]) -> Steps[Result[Motion]]:
    stages = Stages(gather=3, plant=2, aim=5)
    motion = result.clip
    if not (legs := find_legs(motion, chosen)):
        return replace(result, notes=[*result.notes, "Feet not locked: none were found. Choose them by hand"])
    yield 0.0
    size, sample = body.measure(motion).size, body.sample_of(motion)
    up = anatomy.up_axis(sample.names, sample.parents, sample.positions)
    wanted = np.array([point for leg in legs for point in (leg.hip, leg.knee, *leg.sole)])
    gathered = yield from stages.run("gather", kinematics.gather(motion, wanted))
    at = dict(zip(wanted.tolist(), gathered.swapaxes(0, 1) / size))
    soles = [np.stack([at[point] for point in leg.sole], axis=1) for leg in legs]
    if contacts.is_in_place(soles, up, motion.fps):
        return replace(result, notes=[*result.notes, "Feet not locked: the clip walks in place"])

    floor, turning = contacts.floor(soles, up, motion.fps), tracks.turning(motion)
    planting = [_plant(at[leg.hip], at[leg.knee], sole, floor, up, motion.fps) for leg, sole in zip(legs, soles)]
    planted = yield from stages.run("plant", each(planting))
    aims: dict[int, list[tuple[int, Array]]] = {}
    for leg, (targets, _) in zip(legs, planted):
        chain = (leg.hip, leg.knee, *leg.sole)
        for bone, point, target in zip(chain, chain[1:], targets):
            if bone in chain[:3] or bone in turning:
                aims[bone] = [(point, target * size)]
    locked = yield from stages.run("aim", aiming.aim(motion, aims, level=[leg.sole[0] for leg in legs]))
    rebuilt = (locked.rotations != motion.rotations).any(axis=-1)
    ankles = [sample.names[leg.sole[0]] for leg in legs]
    held = [Contact(name, start, stop - 1) for name, (_, firm) in zip(ankles, planted) for start, stop in runs(firm)]
    note = f"Locked {count(len(held), 'foot contact')} of {some_of(ankles)}"
    return replace(result, clip=locked, notes=[*result.notes, note], rebuilt=rebuilt, contacts=held)


def _plant(hip: Array, knee: Array, sole: Array, floor: Array, up: Array, fps: float) -> Steps[tuple[Array, Array]]:
    """Targets (points, frames, 3) for one leg's knee and sole, NaN where it stays as it is; and when it is held."""
    targets, grips = yield from contacts.hold(sole, floor, up, fps)
    if sole.shape[1] > 1:
        targets[:, 0] = _stand_on_ball(hip, knee, sole, targets, grips[:, 1:2])
    knee, targets[:, 0] = _reach(hip, knee, sole[:, 0], targets[:, 0])
    moves = (norm(targets - sole).max(axis=1) > 1e-7)[:, None]
    return np.where(moves, [knee, *targets.swapaxes(0, 1)], np.nan), grips.max(axis=1) > 0.999


def _room(hip: Array, knee: Array, ankle: Array) -> Array:
    """How much further the leg can stretch."""
    return np.maximum(STRAIGHTEST * (norm(knee - hip) + norm(ankle - knee)) - norm(ankle - hip), 1e-9)


def _stand_on_ball(hip: Array, knee: Array, sole: Array, targets: Array, grip: Array) -> Array:
    """The ankle's target once the ball, which bears the weight, has its way: the heel lifts if the leg is short."""
    ankle, ball, foot = targets[:, 0], targets[:, 1], norm(sole[:, 0] - sole[:, 1])[:, None]
    farthest = norm(sole[:, 0] - hip) + _room(hip, knee, sole[:, 0]) / 2
    for _ in range(8):
        ankle = hip + unit(ankle - hip) * np.minimum(norm(ankle - hip), farthest)[:, None]
        ankle = ball + unit(ankle - ball) * foot
    return targets[:, 0] + grip * (ankle - targets[:, 0])


def _reach(hip: Array, knee: Array, ankle: Array, target: Array) -> tuple[Array, Array]:
    """Where the knee and ankle go for the ankle to reach the target, or nearly if the leg would snap straight."""
    thigh, shin, before = norm(knee - hip), norm(ankle - knee), norm(ankle - hip)
    extension = norm(target - hip) - before
    room = _room(hip, knee, ankle)
    distance = before + np.where(extension > 0, room * np.tanh(extension / room), extension)
    distance = np.maximum(distance, np.abs(thigh - shin) + 1e-6)

    old, new = unit(ankle - hip), unit(target - hip)
    outward = (knee - hip) - old * dot(knee - hip, old)[:, None]
    bulge = norm(outward)
    along = (thigh**2 - shin**2 + distance**2) / (2 * distance)
    extra = np.sqrt(np.maximum(thigh**2 - along**2, 0)) - bulge
    # A straight knee does not show which way it bends, so the bent frames around it are asked.
    hinge = gaussian_filter1d(np.cross(old, outward), 20, axis=0, mode="nearest")
    bend = unit(outward + 0.02 * unit(np.cross(hinge, old)))
    outward = rotations.rotate(rotations.swing(old, new), outward + bend * extra[:, None])
    return hip + new * along[:, None] + outward, hip + new * distance[:, None]
