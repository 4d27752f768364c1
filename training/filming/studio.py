"""A random camera, room and lighting, and the pictures that they give of a moving body."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core.maths.arrays import Array, norm, unit

from ..chance import Chance
from .angles import random_camera_axes
from .bodies import Body
from .clothes import WEAVE_CELLS, Outfit, random_colour
from .rendering import Lamp, illumination, rasterise

PIXELS = 384  # along each side of a picture
DISTANCES = (2.3, 6.5)  # metres
MAX_STRAY = 0.35  # of the distance: how far the person may move from where the camera aims, before it follows
VIEW_METRES = (2.3, 3.1)  # that a picture spans at the person's distance
MAX_SHUTTER = 0.3  # of the time between two frames
DESK_SHARE = 0.04  # of the shots, in which something hides the legs


class Camera(NamedTuple):
    """A camera that never turns. It has X to the right and Y up, and looks along -Z.

    Its picture is a crop that follows the person, as a tracker's own does. The person need not be on its axis, so is
    seen from a changing angle, as in the wide picture of a camera on a tripod.
    """

    axes: Array  # (3, 3): as columns, in the world
    places: Array  # (frames, 3)
    focal_lengths: Array  # (frames,): in pixels
    axis_pixels: Array  # (frames, 2): the column and the row at which its axis meets the picture

    def seen(self, points: Array, frame: int) -> Array:
        """(points, 3): the column, the row and the depth of `points` in the world."""
        right, up, back = ((points - self.places[frame]) @ self.axes).T
        scale = self.focal_lengths[frame] / -back
        column, row = self.axis_pixels[frame]
        return np.stack([column + right * scale, row - up * scale, -back], axis=1)


def random_camera(hips: Array, facing: Array, chance: Chance) -> Camera:
    """A camera on the `hips` (frames, 3) of a person who is on average `facing` (3,) one way."""
    rng = chance.rng
    axes = random_camera_axes(facing, chance)
    distance = rng.uniform(*DISTANCES)

    path = gaussian_filter1d(hips, 2, axis=0, mode="nearest")
    stray = path - path.mean(axis=0)
    stray *= min(1, rng.uniform(0.3, 1) * MAX_STRAY * distance / norm(stray).max())
    places = path - stray + distance * axes[:, 2]
    right, up, back = ((path - places) @ axes).T
    pixels_per_metre = PIXELS / rng.uniform(*VIEW_METRES)
    axis_pixels = PIXELS / 2 + pixels_per_metre * np.stack([-right, up], axis=1)
    return Camera(axes, places, -back * pixels_per_metre, axis_pixels)


def pictures(body: Body, outfit: Outfit, transforms: Array, camera: Camera, chance: Chance) -> Iterator[Array]:
    """The picture (PIXELS, PIXELS, 3) of each frame, in bytes, given the bones' `transforms` (frames, bones, 3, 4)."""
    rng = chance.rng
    lamps = [_random_lamp(camera, strength, chance) for strength in (rng.uniform(0.2, 0.7), rng.uniform(0.05, 0.35))]
    ambient = rng.uniform(0.35, 0.8)
    room = _random_room(chance)
    desk_row = round(PIXELS * rng.uniform(0.46, 0.58)) if chance.happens(DESK_SHARE) else PIXELS
    shutter = rng.uniform(0, MAX_SHUTTER)
    blur = rng.uniform(0.3, 0.9)
    gamma = rng.uniform(0.65, 1)
    grain = rng.normal(0, rng.uniform(0.003, 0.02), (2 * PIXELS, PIXELS, 3)).astype(np.float32)
    shadow_darkness = rng.uniform(0.1, 0.5)

    rest = np.column_stack([outfit.vertices, np.ones(len(outfit.vertices))])
    skin = (body.weights[:, :, None] * rest[:, None]).reshape(len(rest), -1).astype(np.float32)
    meshes = (skin @ transforms.transpose(1, 3, 0, 2).reshape(skin.shape[1], -1).astype(np.float32)).astype(float)
    meshes = np.ascontiguousarray(meshes.reshape(len(rest), -1, 3).swapaxes(0, 1))
    floor = meshes[..., 1].min()
    for frame, (mesh, step) in enumerate(zip(meshes, np.gradient(meshes, axis=0))):
        colours = (outfit.colours * illumination(mesh, body.faces, lamps, ambient)) ** gamma
        values = np.hstack([colours, outfit.weave_places])
        on_floor = mesh - (mesh[:, 1:2] - floor) * lamps[0].towards / max(lamps[0].towards[1], 0.7)
        backdrop = room * (1 - shadow_darkness * _silhouette(camera.seen(on_floor, frame), body.faces))
        # Two exposures give motion blur, and half a pixel between them softens the edges.
        exposures = [
            _drawn(camera.seen(mesh + step * shutter * when, frame) + when, body.faces, values, outfit.weave, backdrop)
            for when in (-0.25, 0.25)
        ]
        picture = (exposures[0] + exposures[1]) / 2
        picture[desk_row:] = room[desk_row:]
        picture = cv2.GaussianBlur(picture, (5, 5), blur) + grain[rng.integers(PIXELS) :][:PIXELS]
        yield (picture.clip(0, 1) * 255).astype(np.uint8)


def _drawn(points: Array, faces: Array, values: Array, weave: Array, backdrop: Array) -> Array:
    """The `backdrop` with a mesh over it, whose `values` are a colour and a place in the `weave`."""
    drawn, depths = rasterise(points, faces, values, PIXELS)
    is_body = np.isfinite(depths)
    pixels = drawn[is_body]
    picture = backdrop.copy()
    picture[is_body] = pixels[:, :3] * weave[tuple(pixels[:, 3:].astype(int).T % WEAVE_CELLS)][:, None]
    return picture


def _silhouette(points: Array, faces: Array) -> Array:
    """(PIXELS, PIXELS, 1): the soft outline of a mesh, from 0 to 1."""
    shrink = 6
    _, depths = rasterise(points / shrink, faces, np.empty((len(points), 0)), PIXELS // shrink)
    return cv2.resize(cv2.blur(np.isfinite(depths).astype(np.float32), (3, 3)), (PIXELS, PIXELS))[..., None]


def _random_lamp(camera: Camera, strength: float, chance: Chance) -> Lamp:
    """A nearly white lamp, most often above the person and on the camera's side."""
    towards = unit(chance.directions() + 0.5 * camera.axes[:, 2] + [0, 1, 0])
    return Lamp(towards, strength * chance.rng.uniform(0.88, 1.12, 3))


def _random_room(chance: Chance) -> Array:
    """(PIXELS, PIXELS, 3): a wall with clutter before it, and a floor, unevenly lit."""
    rng = chance.rng
    room = np.empty((PIXELS, PIXELS, 3), np.float32)
    room[:] = random_colour(chance) ** 0.6
    for _ in range(rng.integers(30)):
        corner = rng.integers(-40, PIXELS, 2)
        size = np.exp(rng.uniform(1, 5, 2)).astype(int)
        cv2.rectangle(room, corner.tolist(), (corner + size).tolist(), (random_colour(chance) ** 0.8).tolist(), -1)
    room[round(PIXELS * rng.uniform(0.25, 0.75)) :] = random_colour(chance) ** 0.6
    for cells in (4, 16, 96):
        patches = rng.normal(1, rng.uniform(0, 0.12), (cells, cells)).astype(np.float32)
        room *= cv2.resize(patches, (PIXELS, PIXELS), interpolation=cv2.INTER_CUBIC)[..., None]
    return room
