"""The way back from points to rotations: turn bones, as little as will do, to aim at target positions.

Only rotations change, so the rig keeps its bone lengths, and a bone keeps the twist it had.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..maths import rotations, tree
from ..maths.arrays import Array, batches
from ..steps import Steps
from . import kinematics, mixing
from .motion import Motion

# For each bone, the points below it (indices into `joint_positions`) and where each should be, NaN for "as is".
Aims = Mapping[int, Sequence[tuple[int, Array]]]


def aim(motion: Motion, aims: Aims, *, level: Collection[int] = ()) -> Steps[Motion]:
    """Bones in `level` start from their old world orientation, rather than following their parent."""
    turns = motion.rotations.copy()
    involved = sorted({above for bone in aims for above in tree.lineage(motion.parents, bone)})
    for frames in batches(len(motion), 2 * len(motion.names)):
        part = motion.take(frames)
        axes, heads = kinematics.world_poses(part)
        points = kinematics.with_tips(part.skeleton, axes, heads)
        carried = {-1: np.tile(rotations.IDENTITY, (len(part), 1))}  # how each bone has turned in the world
        moved: dict[int, Array] = {}
        for bone in involved:
            parent = motion.parents[bone]
            follows = (motion.skeleton.inheritance or {}).get(bone)
            inherited = carried[parent if follows is None or follows.rotation else -1]
            moved[bone] = heads[:, bone]
            if parent >= 0:
                moved[bone] = moved[parent] + rotations.rotate(carried[parent], heads[:, bone] - heads[:, parent])
            carried[bone] = inherited
            if bone not in aims:
                continue
            start = carried[-1] if bone in level else inherited
            arms = np.stack([rotations.rotate(start, points[:, p] - heads[:, bone]) for p, _ in aims[bone]], axis=1)
            wanted = np.stack([target[frames] - moved[bone] for _, target in aims[bone]], axis=1)
            active = ~np.isnan(wanted).all(axis=(1, 2))
            turn = rotations.multiply(_best_turn(arms, np.where(np.isnan(wanted), arms, wanted)), start)
            carried[bone] = np.where(active[:, None], turn, inherited)
            own = kinematics.orientations(axes[active, bone])
            change = rotations.between(
                rotations.multiply(inherited[active], own), rotations.multiply(turn[active], own)
            )
            # Under a mirroring scale, a turn about X or Y runs the other way in the bone's own frame.
            change[:, 1:3] *= np.where(np.linalg.det(axes[active, bone]) < 0, -1, 1)[:, None]
            turns[frames][active, bone] = rotations.multiply(part.rotations[active, bone], change)
        yield frames.stop / len(motion)
    return replace(motion, rotations=turns)


def with_bearing(motion: Motion, bone: int, other: Motion) -> Motion:
    """With the bone turned in the world as it is in the `other`."""
    now, wanted = (kinematics.orientations(kinematics.world_poses(each)[0][:, bone]) for each in (motion, other))
    turned = mixing.copy(motion)
    turned.rotations[:, bone] = rotations.multiply(motion.rotations[:, bone], rotations.between(now, wanted))
    return turned


def _best_turn(arms: Array, wanted: Array) -> Array:
    """Per frame, the rotation that best takes the arms (frames, points, 3) to where they are wanted."""
    if arms.shape[1] == 1:
        return rotations.swing(arms[:, 0], wanted[:, 0])
    return rotations.best_fit(arms, wanted)


def owners(motion: Motion, points: Sequence[int], free: Array) -> dict[int, list[int]]:
    """Which of the `free` bones should aim at each point: the topmost that moves it and no other branch."""
    parents = kinematics.point_parents(motion.skeleton)
    paths = {}
    for point in points:
        above = tree.lineage(parents, point)[1:]
        stop = next((index for index, joint in enumerate(above) if joint in points), None)
        paths[point] = [] if stop is None else [bone for bone in above[stop::-1] if free[bone]]
    found: dict[int, list[int]] = {}
    for point, path in paths.items():
        own = [bone for bone in path if sum(bone in other for other in paths.values()) == 1]
        if path:
            found.setdefault(own[0] if own else path[-1], []).append(point)
    return found
