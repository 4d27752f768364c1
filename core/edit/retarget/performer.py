"""What only the take can show of its performer: which way is up, and how the feet lie when they are flat."""

from dataclasses import replace

import numpy as np

from ...ik.limb_paths import UP
from ...maths import rotations, tree
from ...maths.arrays import Array, median, norm, ramp_above
from ...maths.rotations import DEGREE
from ...skeleton import proportions
from .. import replant
from ..replant import SOLE
from .body import Moves
from .t_pose import Person

# A bare skeleton's planted foot that is usually tilted by an angle between these has a rest pose that is not flat.
LEAST_REST_TILT = 3 * DEGREE
MOST_REST_TILT = 25 * DEGREE


def stood_up(performer: Person, moves: Moves) -> tuple[Moves, list[str]]:
    """The moves turned so that Z is up, with a note if it was not, as after an import with the wrong axes."""
    standing = performer.character.sample
    sampled = moves.take(proportions.sampled_frames(len(moves.heads)))
    sample = replace(standing, positions=sampled.points(performer.body.skeleton, range(len(standing.names))))
    up = replace(performer.character, sample=sample, rest_pose=standing).up_axis(performer.human.limbs, [UP.tolist()])
    if up @ UP > 0:
        return moves, []
    turn = rotations.swing(up, UP)
    turned = Moves(rotations.multiply(turn, moves.rotations), rotations.rotate(turn, moves.heads))
    return turned, [f"The take of {performer.body.armature.name} was not upright, and was stood up"]


def with_flat_feet(performer: Person, moves: Moves, paths: list[Array], fps: float) -> Person:
    """The performer with a T-pose whose feet lie as they usually do when planted. A skin's rest pose is trusted."""
    to_t_pose = performer.to_t_pose.copy()
    parents = performer.body.skeleton.parents
    for leg, path in zip(performer.human.legs, paths):
        sole = path[:, SOLE]
        is_standing = np.all(
            [replant.plantedness(sole[:, [joint]], fps) == 1 for joint in range(sole.shape[1])], axis=0
        )
        if performer.has_mesh(leg) or not is_standing.any():
            continue
        poses = rotations.multiply(moves.rotations[is_standing, leg.end], rotations.inverse(to_t_pose[leg.end]))
        tilt = rotations.to_vector(rotations.swing(median(rotations.rotate(rotations.inverse(poses), UP)), UP))
        tilt *= ramp_above(norm(tilt), LEAST_REST_TILT) - ramp_above(norm(tilt), MOST_REST_TILT)
        foot = tree.descendants(parents)[leg.end]
        to_t_pose[foot] = rotations.multiply(rotations.from_vector(tilt), to_t_pose[foot])
    return replace(performer, to_t_pose=to_t_pose)
