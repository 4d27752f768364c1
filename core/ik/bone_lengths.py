"""Pulling joint positions towards their bone lengths."""

from functools import partial

import numpy as np

from ..maths import tree
from ..maths.arrays import Array
from ..steps import Steps

# Firm steps on a bone that is far out would overshoot, so the slack is taken in gradually.
SLACKS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)
FRAMES_AT_ONCE = 2000  # however many the joints, as each costs a turn of a loop
_dot, _apply = partial(np.einsum, "if,if->f"), partial(np.einsum, "ijf,jf->if")


def length_step(
    joints: Array, pull: Array, parents: Array, lengths: Array, slack: float, mobility: Array | None = None
) -> Array:
    """One Gauss-Newton step x for every frame: minimise slack·‖x − pull‖² / mobility + ‖F + Jx‖².

    `joints`, `pull` and `mobility` are (3 × joints, ...). F holds each bone's error in squared length, for
    the bones whose length is not NaN. The system has the skeleton's shape, so one sweep from the leaves
    and one from the root solve it exactly.
    """
    points = joints.reshape(len(parents), 3, -1)
    step = pull.reshape(points.shape).copy()
    free = np.eye(3, dtype=joints.dtype)[:, :, None]
    # How freely each joint still moves, given the bones below it. Absent means equally in all directions.
    freedom = {} if mobility is None else dict(enumerate(free * mobility.reshape(points.shape)[:, None]))
    swept = []
    for joint in reversed(tree.top_down(parents)):
        if (parent := parents[joint]) < 0 or np.isnan(lengths[joint]):
            continue
        bone = points[joint] - points[parent]
        stretch = (_dot(bone, bone) - float(lengths[joint]) ** 2) / 2
        give = _apply(freedom.pop(joint), bone) if joint in freedom else bone
        spread = _dot(bone, give) + slack / 4
        wanted = _dot(bone, step[joint]) + stretch
        parent_give = _apply(freedom[parent], bone) if parent in freedom else bone
        gain = parent_give / (spread + _dot(bone, parent_give))
        step[parent] += gain * (wanted - _dot(bone, step[parent]))
        freedom[parent] = freedom.get(parent, free) - gain[:, None] * parent_give
        swept.append((joint, parent, bone, give / spread, wanted))
    for joint, parent, bone, gain, wanted in reversed(swept):
        step[joint] += gain * (_dot(bone, step[parent]) - wanted)
    return step.reshape(joints.shape)


def restore_lengths(positions: Array, parents: Array, lengths: Array, mobility: Array) -> Steps[Array]:
    """The nearest positions (frames, joints, 3) with the given bone lengths, in units near one body."""
    restored, mobility = np.empty_like(positions), np.broadcast_to(mobility, positions.shape)
    for start in range(0, len(positions), FRAMES_AT_ONCE):
        frames = slice(start, start + FRAMES_AT_ONCE)
        joints, free = (each[frames].transpose(1, 2, 0).copy() for each in (positions, mobility))
        for slack in SLACKS:
            joints += length_step(joints, np.zeros_like(joints), parents, lengths, slack, free)
            yield start / len(positions)
        restored[frames] = joints.transpose(2, 0, 1)
    return restored
