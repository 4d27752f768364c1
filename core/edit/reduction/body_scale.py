"""How a take's units relate to millimetres on a person, so that one tolerance suits a rig of any size."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from ...clips import kinematics, non_skeletal
from ...clips.motion import Motion
from ...maths import rotations
from ...maths.arrays import Array
from ...skeleton import proportions

PERSON_SIZE_MM = 2500  # a person's body size: along the bones from a fingertip to a toe
PERSON_HEIGHT_MM = 1750
SKIN_DISTANCE_MM = 100  # a point this far from a bone is held to the tolerance too, which bounds the bone's twist


@dataclass(frozen=True, eq=False)
class BodyScale:
    """The measures of a body that hold for its whole take."""

    size: float  # one body size, in world units
    millimetres: float  # one body size, in the tolerance's millimetres
    skin_distance: float  # body sizes: the lever by which a bone's rotation error counts as a distance
    translation_units: Array  # (bones,): body sizes per unit of the bone's translation
    extents: Array  # (bones,): the distance to the farthest point that the bone carries, in body sizes
    fps: float


def measure_body_scale(motion: Motion) -> BodyScale:
    """Measure a motion's body. Its size is the longest path along its bones, or less if its height implies less."""
    measured = proportions.measure(motion)
    # The path through a rig's controls is far longer than any through its body, so the height caps the size.
    size_by_height = PERSON_SIZE_MM / PERSON_HEIGHT_MM * _body_height(motion, measured.carriers)
    size = min(measured.size, size_by_height or np.inf)
    scale = BodyScale(
        size=size,
        millimetres=float(PERSON_SIZE_MM),
        skin_distance=SKIN_DISTANCE_MM / PERSON_SIZE_MM,
        translation_units=measured.units * measured.size / size,
        extents=measured.extent * measured.size / size,
        fps=motion.fps,
    )
    if not motion.non_skeletal:
        return scale
    # Objects and sliders come in body sizes already. Their lever is long, as a camera's rotation shows from afar.
    return replace(
        scale,
        size=1.0,
        millimetres=1000 * non_skeletal.PERSON_METRES,
        skin_distance=1.0,
        translation_units=np.ones_like(scale.translation_units),
    )


def _body_height(motion: Motion, carriers: Array) -> float:
    """The greatest distance between two points, in world units, in the rest pose or on the first frame.

    The `carriers` (bones,) are left out, since a root may lie far from the body that it moves.
    """
    first = kinematics.at_rest_where_missing(motion.take(slice(1)))
    at_rest = replace(first, rotations=0 * first.rotations + rotations.IDENTITY, translations=0 * first.translations)
    heights = []
    for pose in (first, at_rest):
        points = np.delete(kinematics.joint_positions(pose)[0], carriers.nonzero(), axis=0)
        heights.append(float(pdist(points).max(initial=0)))
    return max(heights)
