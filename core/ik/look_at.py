"""The way back from points to rotations: turn bones, as little as will do, to aim at target positions.

Only rotations change, so the rig keeps its bone lengths, and a bone keeps the twist it had.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion
from ..maths import rotations, tree
from ..maths.arrays import Array, batches, cross, dot
from ..steps import Steps

# For each bone, the points below it (indices into `joint_positions`) and where each should be, NaN for "as is".
Aims = Mapping[int, Sequence[tuple[int, Array]]]


def aim(motion: Motion, aims: Aims, *, level: Collection[int] = ()) -> Steps[Motion]:
    """Bones in `level` start from their old world orientation, rather than following their parent."""
    turns, bones = motion.rotations.copy(), list(aims)
    for frames in batches(len(motion) * bool(aims), 2 * len(motion.names)):
        part = motion.take(frames)
        axes, heads = kinematics.world_poses(part)
        targets = {bone: [(point, target[frames]) for point, target in own] for bone, own in aims.items()}
        changes, active = _turns_in_the_world(
            part, kinematics.heads_and_tips(part.skeleton, axes, heads), targets, level
        )
        axes = axes[:, bones]
        changes[..., 1:] = rotations.rotate(rotations.inverse(kinematics.orientations(axes)), changes[..., 1:])
        # Under a mirroring scale, a turn about X or Y runs the other way in the bone's own frame.
        changes[..., 1:3] *= np.where(dot(cross(axes[..., 0], axes[..., 1]), axes[..., 2]) < 0, -1, 1)[..., None]
        own = part.rotations[:, bones]
        turns[frames, bones] = np.where(active[..., None], rotations.multiply(own, changes), own)
        yield frames.stop / len(motion)
    return replace(motion, rotations=turns)


def _turns_in_the_world(motion: Motion, points: Array, aims: Aims, level: Collection[int]) -> tuple[Array, Array]:
    """For each aiming bone, its turn beyond what it inherits (frames, bones, 4), and whether it has a target."""
    carried = {-1: np.tile(rotations.IDENTITY, (len(motion), 1))}  # how each bone has turned in the world
    heads, inherited, active = {}, {}, {}
    for bone in sorted({above for each in aims for above in tree.lineage(motion.parents, each)}):
        parent, follows = motion.parents[bone], (motion.skeleton.inheritance or {}).get(bone)
        carried[bone] = inherited[bone] = carried[parent if follows is None or follows.rotation else -1]
        heads[bone] = points[:, bone]
        if parent >= 0:
            heads[bone] = heads[parent] + rotations.rotate(carried[parent], points[:, bone] - points[:, parent])
        if bone in aims:
            start = carried[-1] if bone in level else inherited[bone]
            arms = rotations.rotate(
                start[:, None], points[:, [point for point, _ in aims[bone]]] - points[:, bone, None]
            )
            wanted = np.stack([target for _, target in aims[bone]], axis=1) - heads[bone][:, None]
            active[bone] = ~np.isnan(wanted).all(axis=(1, 2))
            turn = rotations.multiply(_best_turn(arms, np.where(np.isnan(wanted), arms, wanted)), start)
            carried[bone] = np.where(active[bone][:, None], turn, inherited[bone])
    before, after, has_target = (
        np.stack([each[bone] for bone in aims], axis=1) for each in (inherited, carried, active)
    )
    return rotations.between(before, after), has_target


def with_world_rotation(motion: Motion, bone: int, other: Motion) -> Motion:
    """With the bone turned in the world as it is in the `other`."""
    now, wanted = (kinematics.orientations(kinematics.world_poses(each)[0][:, bone]) for each in (motion, other))
    turned = motion.editable()
    turned.rotations[:, bone] = rotations.multiply(motion.rotations[:, bone], rotations.between(now, wanted))
    return turned


def _best_turn(arms: Array, wanted: Array) -> Array:
    """Per frame, the rotation that best takes the arms (frames, points, 3) to where they are wanted."""
    if arms.shape[1] == 1:
        return rotations.swing(arms[:, 0], wanted[:, 0])
    return rotations.best_fit(arms, wanted)


def bones_to_aim(motion: Motion, points: Sequence[int], free: Array) -> dict[int, list[int]]:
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
