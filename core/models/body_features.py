"""What the whole-body network reads: a person's landmarks as one camera saw them, as features of each frame.

Everything here is in the camera's frame: X to the right, Y up in the picture, and Z towards the camera. Positions are
about the point between the hips, in *limb lengths*: a length of 1 is that of a thigh, a shin, an upper arm and a
forearm, end to end.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..maths.arrays import Array, cross, norm, smoothstep, unit

NETWORK_FPS = 15
LIMB_PARTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")  # which every layout has
_OTHER_PARTS = ("ear", "index", "heel", "foot_index")  # which are used only from MediaPipe
# MediaPipe's names. Those of the limbs come first, and are also the names of their roles.
LANDMARKS = (*(f"{side}_{part}" for part in (*LIMB_PARTS, *_OTHER_PARTS) for side in ("left", "right")), "nose")
LIMB_LANDMARKS = LANDMARKS[: 2 * len(LIMB_PARTS)]
# For each landmark, the index of its twin on the other side.
TWINS = np.array([*(np.arange(len(LANDMARKS) - 1) ^ 1), len(LANDMARKS) - 1])

SHOULDERS = ("left_shoulder", "right_shoulder")
HIPS = ("left_hip", "right_hip")
KNEES = ("left_knee", "right_knee")
ANKLES = ("left_ankle", "right_ankle")
_LONG_BONES = (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
_END_BONES = (("wrist", "index"), ("ankle", "heel"), ("ankle", "foot_index"))
# The landmarks at each end of each segment, of which it joins the midpoints. The eight long bones come first.
SEGMENTS = (
    *(
        ((f"{side}_{start}",), (f"{side}_{end}",))
        for start, end in (*_LONG_BONES, *_END_BONES)
        for side in ("left", "right")
    ),
    (HIPS[1:], HIPS[:1]),
    (SHOULDERS[1:], SHOULDERS[:1]),
    (HIPS, SHOULDERS),
    (SHOULDERS, ("nose",)),
    (("nose",), ("left_ear",)),
    (("nose",), ("right_ear",)),
)
LONG_BONES = slice(2 * len(_LONG_BONES))  # of the SEGMENTS

TRUNK_SEGMENTS = [
    SEGMENTS.index(ends) for ends in ((HIPS[1:], HIPS[:1]), (SHOULDERS[1:], SHOULDERS[:1]), (HIPS, SHOULDERS))
]

FEATURES = 626  # of each frame
SEGMENT_FEATURES = 26  # of those, for each segment
SHOWN_BLURS = (1, 2.5, 8)  # as deviations in frames. The network sees how each would move a segment
USUAL_LENGTH = 0.25  # of a segment. Features are divided by it, so that they are near 1
FULL_LENGTH_QUANTILE = 0.9  # of a segment's lengths in the picture, where it lies across the view
NEARING_BLUR_SECONDS = 1.0
LIFTED_FOOT_HEIGHT = 0.12
SHAKE_FLOOR = 0.001  # of a second difference: anything less counts as smooth


def midpoint_weights(names: tuple[str, ...]) -> Array:
    """(LANDMARKS,): the weights that give the midpoint of the named landmarks."""
    return np.isin(LANDMARKS, names) / len(names)


TO_SEGMENTS = np.array([midpoint_weights(end) - midpoint_weights(start) for start, end in SEGMENTS], np.float32)
# The way back from the segments' vectors to the landmarks, with the hips at the origin.
TO_LANDMARKS = np.linalg.inv(np.vstack([TO_SEGMENTS, midpoint_weights(HIPS)]))[:, :-1].astype(np.float32)


class Sighting(NamedTuple):
    """What a tracker saw of a person, at NETWORK_FPS and without gaps."""

    positions: Array  # (frames, LANDMARKS, 3): NaN throughout for a landmark that the tracker lacks
    trust: Array  # (frames, LANDMARKS): the tracker's confidence, or 1 if it gives none; 0 where a gap was filled
    source_shake: Array  # (3,): the `shake` of the positions before any method smoothed them
    has_confidence: bool = False
    picture: Array | None = None  # (frames, LANDMARKS, 2): where they lie in the picture, at the positions' scale
    is_picture: bool = False  # the positions are themselves picture landmarks, with their depth brought to scale

    def take(self, frames: slice | Array) -> "Sighting":
        """The sighting of only these `frames`."""
        picture = None if self.picture is None else self.picture[frames]
        return self._replace(positions=self.positions[frames], trust=self.trust[frames], picture=picture)

    def mirrored(self) -> "Sighting":
        """The sighting with left and right exchanged, in the picture and on the body."""
        picture = None if self.picture is None else mirrored(self.picture)
        return self._replace(positions=mirrored(self.positions), trust=self.trust[:, TWINS], picture=picture)


def mirrored(positions: Array) -> Array:
    """Landmarks (frames, LANDMARKS, 2 or 3) as they would be in a mirror. Twice gives them back."""
    result = positions[:, TWINS]
    result[..., 0] *= -1
    return result


def segment_vectors(positions: Array) -> Array:
    """(frames, SEGMENTS, n), from landmarks (frames, LANDMARKS, n). It is NaN where one of a segment's is."""
    is_missing = np.isnan(positions[..., :1])
    vectors = TO_SEGMENTS @ np.where(is_missing, 0, positions)
    return np.where(np.abs(TO_SEGMENTS) @ is_missing.astype(np.float32) > 0, np.nan, vectors)


def about_hips(positions: Array) -> Array:
    """Landmarks (frames, LANDMARKS, n) with the point between the hips at the origin."""
    return positions - positions[:, np.isin(LANDMARKS, HIPS)].mean(axis=1, keepdims=True)


def limb_length(positions: Array) -> Array:
    """(frames,): the length of an arm and a leg together, as the mean of the two sides."""
    return norm(segment_vectors(positions)[:, LONG_BONES]).sum(axis=1) / 2


def shake(positions: Array) -> Array:
    """(3,): the mean size of the long bones' second differences, along each axis."""
    return np.abs(np.diff(TO_SEGMENTS[LONG_BONES] @ np.nan_to_num(positions), 2, axis=0)).mean(axis=(0, 1))


def fitted_picture(picture: Array, positions: Array) -> Array:
    """Picture landmarks (frames, LANDMARKS, 2) about the hips, with any axes and units, in those of the `positions`.

    That also takes out the person's slow growing as they near the camera.
    """
    flat = positions[..., :2]
    is_known = np.isfinite(picture + flat).all(axis=(0, 2))
    fitted = (
        picture @ np.linalg.lstsq(picture[:, is_known].reshape(-1, 2), flat[:, is_known].reshape(-1, 2), rcond=None)[0]
    )
    wanted, size = (slow_size(norm(each[:, is_known]).sum(axis=1)) for each in (flat, fitted))
    return fitted * (wanted / (size + np.finfo(np.float32).tiny))[:, None, None]


def slow_size(sizes: Array) -> Array:
    """A person's `sizes` (frames,) in the picture, with only the slow change that comes of their distance."""
    return gaussian_filter1d(sizes, NEARING_BLUR_SECONDS * NETWORK_FPS, mode="nearest")


def _foot_features(positions: Array, frames: slice) -> tuple[Array, Array, Array]:
    """The ankles' places and their velocities, and the lower one's velocity, which mostly mirrors the hips' own."""
    ankles = positions[:, np.isin(LANDMARKS, ANKLES)]
    velocities = (np.gradient(ankles, axis=0) * NETWORK_FPS)[frames]
    ankles = ankles[frames]
    left_share = smoothstep(0.5 + (ankles[:, 1, 1:2] - ankles[:, 0, 1:2]) / LIFTED_FOOT_HEIGHT)
    return 2 * ankles, 2 * velocities, 4 * (left_share * velocities[:, 0] + (1 - left_share) * velocities[:, 1])


def _trunk_axes(vectors: Array) -> Array:
    """(frames, 3, 3): the person's left, up and forward as columns, from the SEGMENTS' `vectors`."""
    hip_line, shoulder_line, up = unit(vectors[:, TRUNK_SEGMENTS]).swapaxes(0, 1)
    forward = unit(cross(hip_line + shoulder_line, up))
    return np.stack([cross(up, forward), up, forward], axis=-1)


def input_features(sighting: Sighting, frames: slice = slice(None)) -> Array:
    """(frames, FEATURES) in single precision, for some `frames` of a sighting. Lengths are judged on all of it.

    The SEGMENT_FEATURES of each segment in turn come first, and then those of the whole body.
    """
    all_vectors = segment_vectors(sighting.positions.astype(np.float32)) / USUAL_LENGTH
    is_present = ~np.isnan(all_vectors[0, :, 0])
    all_vectors[:, ~is_present] = 0
    usual_length = norm(all_vectors).mean(axis=0)
    full_length = np.quantile(norm(all_vectors[..., :2]), FULL_LENGTH_QUANTILE, axis=0)
    shakes = np.concatenate([shake(sighting.positions), sighting.source_shake])

    vectors = all_vectors[frames]
    length = norm(vectors)
    flat_length = norm(vectors[..., :2])
    directions = vectors / (length[..., None] + 0.05)
    blurs = [gaussian_filter1d(all_vectors, deviation, axis=0, mode="nearest")[frames] for deviation in SHOWN_BLURS]
    trunk_axes = _trunk_axes(blurs[0])
    in_picture = np.zeros_like(vectors[..., :2])
    if sighting.picture is not None:
        in_picture = np.nan_to_num(segment_vectors(sighting.picture[frames]) / USUAL_LENGTH - vectors[..., :2])
    of_each_segment = [
        vectors,
        directions,
        directions @ trunk_axes,  # which poses are likely does not depend on where the camera stands
        2 * np.gradient(all_vectors, axis=0)[frames],
        *(2 * (blur - vectors) for blur in blurs),
        3 * (length - usual_length),
        2 * (flat_length - full_length),
        np.sqrt((full_length**2 - flat_length**2).clip(0, None)),  # the depth that foreshortening implies
        4 * in_picture,
    ]
    of_each_frame = [
        np.dstack(of_each_segment),
        trunk_axes,
        *_foot_features(sighting.positions, frames),
        2 * (1 - sighting.trust[frames]) * ~np.isnan(sighting.positions[0, :, 0]),
    ]
    of_the_take = np.concatenate(
        [
            usual_length - is_present * 0.8,
            full_length - usual_length,
            is_present[LONG_BONES.stop :] - 0.5,
            np.log(shakes / SHAKE_FLOOR + 1) - 2,
            [sighting.has_confidence, sighting.picture is not None, sighting.is_picture],
        ]
    )
    columns = [feature.reshape(len(vectors), -1) for feature in of_each_frame]
    return np.hstack([*columns, np.tile(of_the_take, (len(vectors), 1))], dtype=np.float32)
