"""Choosing the joints of a new prior's figure from a character's skeleton."""

import numpy as np

from ...clips.motion import Points
from ...errors import RecoveryError
from ...maths import tree
from ...maths.arrays import Array, nan_median, norm
from ...skeleton import anatomy, humanoid, proportions
from ...skeleton.character import Character
from .prior import Figure

MIN_FIGURE_JOINTS = 4
ROOT_SHARE = 0.75  # of the largest tree's joints; the root is the lowest joint that carries more
TRUNK_SHARE = 0.2  # of the figure's joints, which a joint of the trunk carries at least
ZERO_LENGTH_SHARE = 1e-4  # of the longest bone's length; a joint no further than this from its parent is left out


def unmeasured_figure(character: Character) -> Figure:
    """A figure whose mean pose and bone lengths are still zero.

    A complete humanoid gets the standard joints, and any other character keeps its own.
    """
    sample = character.sample
    if len(character.roles) == len(humanoid.ROLES):
        names = humanoid.ROLES
        parents = humanoid.PARENTS
        spine = names.index("neck")
    else:
        joints = _body_joints(sample)
        if len(joints) < MIN_FIGURE_JOINTS:
            raise RecoveryError("Training needs a skeleton of at least four linked joints")
        names = tuple(sample.names[joint] for joint in joints)
        parents = tree.parents_among(sample.parents, np.array(joints))
        spine = _trunk_end(sample, joints)
    twins = anatomy.mirror_twins(names)
    across = np.array(_left_right_pairs(names, parents, twins) or [(spine, 0)])
    return Figure(names, parents, np.zeros((len(names), 3)), np.zeros(len(names)), twins, across, spine)


def _body_joints(sample: Points) -> list[int]:
    """The body's root and the joints below it, parents first, without those that sit on their parent."""
    lengths = np.nan_to_num(proportions.median_lengths(sample), nan=1.0)
    descendants = tree.descendants(sample.parents)
    subtree_sizes = descendants.sum(axis=1)
    candidates = np.flatnonzero(subtree_sizes > ROOT_SHARE * subtree_sizes.max())
    root = candidates[subtree_sizes[candidates].argmin()]
    has_length = lengths > ZERO_LENGTH_SHARE * lengths.max()
    return [
        joint
        for joint in tree.top_down(sample.parents)
        if joint == root or (descendants[root, joint] and has_length[joint])
    ]


def _trunk_end(sample: Points, joints: list[int]) -> int:
    """The place in `joints` of the one farthest from the root that still carries a good part of the body.

    The root is the first of the `joints`, and is never the answer.
    """
    subtree_sizes = tree.descendants(sample.parents)[joints].sum(axis=1)
    trunk = np.flatnonzero(subtree_sizes >= TRUNK_SHARE * len(joints))
    from_root = np.nan_to_num(nan_median(norm(sample.positions[:, joints] - sample.positions[:, joints[:1]])))
    return max(1, int(trunk[from_root[trunk].argmax()]))


def _left_right_pairs(names: tuple[str, ...], parents: Array, twins: Array) -> list[tuple[int, int]]:
    """Each left joint with its right twin, in order of how well they tell the heading.

    Joints that hang from the midline come first, and then those nearest the root.
    """
    lefts = [joint for joint, name in enumerate(names) if anatomy.side(name) == "left" and twins[joint] != joint]
    lefts.sort(key=lambda joint: (anatomy.side(names[parents[joint]]) is not None, len(tree.lineage(parents, joint))))
    return [(left, twins[left]) for left in lefts]
