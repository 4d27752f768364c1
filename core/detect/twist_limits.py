"""Bones that twist farther than a person's can, both from the rest pose and from the take's usual twist."""

from collections.abc import Iterator

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion
from ..filters.curves import FLIP_ANGLE
from ..ik import look_at
from ..maths import rotations
from ..maths.arrays import Array, norm, runs
from ..maths.rotations import DEGREE
from . import sparse_keys

ORDINARY_TWIST = 8 * DEGREE  # from the usual one; a repair reaches out to where the twist is this small again
MEASURABLE_TWIST = 1 / 2  # the squared cosine of half the swing, below which no twist can be told
BUILT_TWISTED_SHARE = 0.35  # of the frames: a joint that is past its limit so often is built that way
SPIN_ANGLE = 1.5 * np.pi  # a twist that goes so far round, and not back, is a spin
ROUGHNESS_GROWTH = 1.02  # by which a repair may make the joints rougher


def repairs(motion: Motion, bone: int, axis: Array, limit: float) -> Iterator[tuple[int, slice, Motion]]:
    """For each stretch in which the bone twists past its `limit`: the bone, the frames, and poses with it bridged.

    `axis` runs along the bone, in its own frame, and the limit is in radians.
    """
    turns = np.nan_to_num(motion.rotations[:, bone])
    # Each twist as a complex number, whose angle is the twist's and whose length shrinks as the bone swings round.
    twists = (turns[:, 0] + 1j * (turns[:, 1:] @ axis)) ** 2
    usual = np.angle(twists.sum()) + np.median(np.angle(twists * twists.sum().conj()))
    from_usual = np.angle(twists * np.exp(-1j * usual))
    is_past = (np.minimum(np.abs(from_usual), np.abs(np.angle(twists))) > limit) & (np.abs(twists) > MEASURABLE_TWIST)
    if not is_past.any() or is_past.mean() > BUILT_TWISTED_SHARE or not sparse_keys.is_captured(motion, bone):
        return

    frames = np.arange(len(motion))
    unusual = np.abs(from_usual) > max(ORDINARY_TWIST, 2 * np.median(np.abs(from_usual)))
    corrections = np.interp(frames, frames[~unusual], from_usual[~unusual]) - from_usual
    for start, stop in runs(unusual):
        near = slice(max(0, start - 2), stop + 2)
        if not is_past[start:stop].any() or _is_flip_or_spin(from_usual[near]):
            continue
        seen = kinematics.at_rest_where_missing(motion.take(near))
        is_inside = (frames[near] >= start) & (frames[near] < stop)
        untwisted = _untwisted(seen, bone, np.outer(corrections[near] * is_inside, axis))
        if _roughness(untwisted) <= ROUGHNESS_GROWTH * _roughness(seen):
            poses = untwisted.take(slice(start - near.start, stop - near.start))
            yield bone, slice(start, stop), poses.without(np.isnan(motion.rotations[start:stop, :, 0]))


def _is_flip_or_spin(twists: Array) -> bool:
    """Whether the twist comes in a jump or goes right round. Other stages have already weighed those."""
    steps = np.diff(np.unwrap(twists))
    return bool(np.abs(steps).max() > FLIP_ANGLE / 2 or abs(steps.sum()) > SPIN_ANGLE)


def _untwisted(motion: Motion, bone: int, corrections: Array) -> Motion:
    """The motion with the bone turned by these rotation vectors (frames, 3).

    A child may have made up for the twist, and then keeps its orientation in the world, if that is calmer.
    """
    mended = motion.editable()
    mended.rotations[:, bone] = rotations.multiply(motion.rotations[:, bone], rotations.from_vector(corrections))
    children = np.flatnonzero(motion.parents == bone)
    return min([mended, *(look_at.with_world_rotation(mended, child, motion) for child in children)], key=_roughness)


def _roughness(motion: Motion) -> float:
    """The joints' summed accelerations in the world."""
    return float(norm(np.diff(kinematics.joint_positions(motion), 2, axis=0)).sum())
