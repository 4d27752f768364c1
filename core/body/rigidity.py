"""Pulling joint positions towards their bone lengths."""

import numpy as np

from ..maths import tree
from ..maths.arrays import Array


def bone_step(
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
        stretch = ((bone * bone).sum(0) - float(lengths[joint]) ** 2) / 2
        give = (freedom.pop(joint) * bone).sum(1) if joint in freedom else bone
        spread = (bone * give).sum(0) + slack / 4
        wanted = (bone * step[joint]).sum(0) + stretch
        parent_give = (freedom[parent] * bone).sum(1) if parent in freedom else bone
        gain = parent_give / (spread + (bone * parent_give).sum(0))
        step[parent] += gain * (wanted - (bone * step[parent]).sum(0))
        freedom[parent] = freedom.get(parent, free) - gain[:, None] * parent_give
        swept.append((joint, parent, bone, give / spread, wanted))
    for joint, parent, bone, gain, wanted in reversed(swept):
        step[joint] += gain * ((bone * step[parent]).sum(0) - wanted)
    return step.reshape(joints.shape)


def restore_lengths(positions: Array, parents: Array, lengths: Array, mobility: Array) -> Array:
    """The nearest positions (frames, joints, 3) with the given bone lengths, in units near one body."""
    joints = positions.reshape(len(positions), -1).T.copy()
    mobility = np.broadcast_to(mobility, positions.shape).reshape(len(positions), -1).T
    # Firm steps on a bone that is far out would overshoot, so the slack is taken in gradually.
    for slack in (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10):
        joints += bone_step(joints, np.zeros_like(joints), parents, lengths, slack, mobility)
    return joints.T.reshape(positions.shape)
