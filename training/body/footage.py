"""Reading the filmed shots, and the clean performances, as landmarks in a camera's frame. Lengths are in metres."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core import recover_positions
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps, norm, unit
from mocap_recovery.core.models.body_features import LANDMARKS, TWINS, about_hips, mirrored
from mocap_recovery.core.models.body_network import IN_A_MIRROR, MIRRORED_CONTACTS
from mocap_recovery.core.skeleton.layouts import LAYOUTS

from ..filming import landmarks, posing
from ..filming.performances import FPS, Performance
from ..filming.posing import Figure, Posed

IN_MEDIAPIPE = [LAYOUTS["MediaPipe"].names.index(name) for name in LANDMARKS]
FROM_MEDIAPIPE_AXES = np.array([1, -1, -1])
BLUR_FRAMES = (0.3, 1.6)  # the range of deviations
LEAST_FOUND_SHARE = 0.5  # of a shot's frames, in which the tracker must have found the person


class Truth(NamedTuple):
    """How a person really moved."""

    positions: Array  # (frames, LANDMARKS, 3): about the hips
    up: Array  # (3,)
    velocity: Array  # (frames, 3): of the hips, a second
    foot_speeds: Array  # (frames, 4): as in a `Performance`

    def take(self, frames: slice | Array) -> "Truth":
        """The truth of only these `frames`."""
        return Truth(self.positions[frames], self.up, self.velocity[frames], self.foot_speeds[frames])

    def replayed(self, frames: Array, directions: Array) -> "Truth":
        """The truth as `bouncing_frames` plays it."""
        return self.take(frames)._replace(velocity=self.velocity[frames] * directions[:, None])

    def mirrored(self) -> "Truth":
        """The truth in a mirror."""
        speeds = self.foot_speeds[:, MIRRORED_CONTACTS]
        return Truth(mirrored(self.positions), self.up * IN_A_MIRROR, self.velocity * IN_A_MIRROR, speeds)

    def turned(self, matrix: Array) -> "Truth":
        """The truth with each of its vectors multiplied by a `matrix` on the right."""
        return Truth(self.positions @ matrix, self.up @ matrix, self.velocity @ matrix, self.foot_speeds)


class Tracked(NamedTuple):
    """What MediaPipe made of a person, about the hips, with its gaps bridged."""

    world: Array  # (frames, LANDMARKS, 3)
    picture: Array  # (frames, LANDMARKS, 3): the picture landmarks, with their depth at the scale of the world ones
    cleaned: Array  # (frames, LANDMARKS, 3): the world landmarks after `auto`, or after a blur that stands for it
    confidence: Array  # (frames, LANDMARKS): 0 in a gap

    def take(self, frames: slice | Array) -> "Tracked":
        """What was tracked in only these `frames`."""
        return Tracked(*(field[frames] for field in self))


class Shot(NamedTuple):
    """A filmed part of the performance `name`."""

    name: str
    truth: Truth
    tracked: Tracked

    def take(self, frames: slice) -> "Shot":
        """The shot of only these `frames`."""
        return Shot(self.name, self.truth.take(frames), self.tracked.take(frames))

    def mirrored(self) -> "Shot":
        """The shot in a mirror."""
        *positions, confidence = self.tracked
        world, picture, cleaned = map(mirrored, positions)
        return Shot(self.name, self.truth.mirrored(), Tracked(world, picture, cleaned, confidence[:, TWINS]))


class Footage(NamedTuple):
    """The shots in a folder, the figures that played them, and the fitted offsets of the landmarks."""

    shots: list[Shot]
    figures: list[Figure]
    offsets: Array


def load_footage(folder: Path) -> Footage:
    """The footage in a folder that filming filled."""
    files = read_shots(folder)
    offsets = fitted_offsets(files)
    return Footage([shot_of(file, offsets) for file in files], [_figure_and_pose(file)[0] for file in files], offsets)


def read_shots(folder: Path) -> list[dict[str, Array]]:
    """The arrays of each shot in which the tracker mostly found the person."""
    files = [dict(np.load(path)) for path in sorted(folder.glob("shot_*.npz"))]
    if not files:
        raise SystemExit(f"{folder} holds no shots: make them with python -m training.filming")
    return [file for file in files if np.isfinite(file["confidence"]).mean() >= LEAST_FOUND_SHARE]


def fitted_offsets(files: Sequence[dict[str, Array]]) -> Array:
    """(LANDMARKS, 3): where the landmarks lie on a figure, judged by the shots with these arrays."""
    return landmarks.fit_offsets([(*_figure_and_pose(file), file["places"], _rays(file)) for file in files])


def shot_of(file: dict[str, Array], offsets: Array) -> Shot:
    """The shot whose arrays filming made, given the landmarks' fitted `offsets`."""
    positions = landmarks.true_landmarks(*_figure_and_pose(file), offsets)
    truth = _truth(positions, file["foot_speeds"]).turned(file["axes"])
    return Shot(str(file["name"]), truth, _tracked(file, truth))


def blurred(positions: Array, rng: np.random.Generator) -> Array:
    """Positions smoothed by a random amount, which stands for a method where running one would take too long."""
    return gaussian_filter1d(positions, rng.uniform(*BLUR_FRAMES), axis=0, mode="nearest")


def played(performance: Performance, footage: Footage, rng: np.random.Generator) -> Truth:
    """The truth of a performance on one of the footage's figures, in the world's frame."""
    figure = footage.figures[rng.integers(len(footage.figures))]
    positions = landmarks.true_landmarks(figure, posing.play(performance, figure, rng), footage.offsets)
    return _truth(positions, performance.foot_speeds)


def bouncing_frames(available: int, wanted: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """So many `wanted` frames in a row among those `available`, and for each whether time runs forwards, as 1 or -1.

    They turn back at the end if there are too few, and half of the time they all run the other way.
    """
    period = 2 * (available - 1)
    phases = (np.arange(wanted) + rng.integers(max(available - wanted, 0) + 1) + rng.integers(2) * period // 2) % period
    is_returning = phases >= available - 1
    return np.where(is_returning, period - phases, phases), np.where(is_returning, -1, 1)


def _figure_and_pose(file: dict[str, Array]) -> tuple[Figure, Posed]:
    marks = dict(zip(file["mark_names"].tolist(), file["marks"]))
    return Figure(file["rest_heads"], marks), Posed(file["rotations"], file["heads"])


def _truth(positions: Array, foot_speeds: Array) -> Truth:
    """The truth of landmarks at these `positions` in the world."""
    centred = np.ascontiguousarray(about_hips(positions))
    velocity = np.gradient((positions - centred)[:, 0], axis=0) * FPS
    return Truth(centred.astype(np.float32), np.array([0.0, 1.0, 0.0]), velocity, foot_speeds)


def _rays(file: dict[str, Array]) -> Array:
    """(frames, LANDMARKS, 3): the directions in the world from the camera through the picture landmarks."""
    right_and_down = (file["picture"][:, IN_MEDIAPIPE, :2] - file["axis_pixels"][:, None]) / file["focal_lengths"][
        :, None, None
    ]
    ahead = np.ones_like(right_and_down[..., :1])
    return unit(np.concatenate([right_and_down, ahead], axis=-1) * FROM_MEDIAPIPE_AXES) @ file["axes"].T


def _tracked(file: dict[str, Array], truth: Truth) -> Tracked:
    """A shot's landmarks, each kind scaled so that it has the truth's size in the picture's plane."""

    def prepared(positions: Array) -> Array:
        positions = about_hips(interpolate_gaps(positions[:, IN_MEDIAPIPE])) * FROM_MEDIAPIPE_AXES
        scale = np.median(norm(truth.positions[..., :2]).sum(axis=1) / norm(positions[..., :2]).sum(axis=1))
        return np.ascontiguousarray(positions * scale, np.float32)

    names, parents = LAYOUTS["MediaPipe"]
    cleaned = recover_positions(file["world"], parents, fps=FPS, names=names, depth="off").positions
    world, picture = prepared(file["world"]), prepared(file["picture"])
    picture[..., 2] *= np.abs(world[..., 2]).mean() / np.abs(picture[..., 2]).mean()
    return Tracked(world, picture, prepared(cleaned), np.nan_to_num(file["confidence"][:, IN_MEDIAPIPE]))
