"""Dressing a body at random: skin, a face, hair, clothes and shoes, as colours and thickness at its vertices."""

import colorsys
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from mocap_recovery.core.maths.arrays import Array, norm, smoothstep

from ..chance import Chance
from .bodies import Body
from .posing import BONES
from .rendering import vertex_normals

PALE_SKIN = np.array([0.93, 0.75, 0.66])
DARK_SKIN = np.array([0.3, 0.18, 0.12])
BLOND_HAIR = np.array([0.7, 0.55, 0.32])
WEAVE_CELLS = 64  # along each side of the block of cloth's texture


class Outfit(NamedTuple):
    """What a dressed body looks like."""

    vertices: Array  # (vertices, 3): in the rest pose, moved out by the clothes' thickness
    colours: Array  # (vertices, 3): red, green and blue, from 0 to 1
    weave_places: Array  # (vertices, 3): in the cells of `weave`; 0 on bare skin
    weave: Array  # (cells, cells, cells): a repeating block of brightness, for folds and prints


def dress(body: Body, chance: Chance) -> Outfit:
    """A random outfit. Lengths below are in metres."""
    rng = chance.rng
    skin = PALE_SKIN + (DARK_SKIN - PALE_SKIN) * rng.random() ** 1.8 + rng.normal(0, 0.015, 3)
    colours = np.tile(skin, (len(body.vertices), 1))
    thickness = np.zeros(len(body.vertices))
    is_woven = np.zeros(len(body.vertices), bool)
    _paint_face(body, colours)
    for where, colour, thick in [*_garments(body, chance), _hair(body, chance)]:
        colours[where] = colour
        thickness[where] = thick
        is_woven |= where

    normals = vertex_normals(body.vertices, body.faces)
    weave_places = (body.vertices + 2) * chance.log_uniform(50, 160) * is_woven[:, None]
    return Outfit(body.vertices + normals * thickness[:, None], colours.clip(0, 1), weave_places, _weave(chance))


def random_colour(chance: Chance) -> Array:
    """(3,): a colour such as clothes and rooms have: often dark, often greyish, and sometimes vivid."""
    hue, saturation, value = chance.rng.random(3)
    return np.array(colorsys.hsv_to_rgb(hue, saturation**2, 0.06 + 0.9 * value**1.6))


def _garments(body: Body, chance: Chance) -> list[tuple[Array, Array, float]]:
    """Trousers, a top and shoes, each as the vertices that it covers, its colour and its thickness."""
    rng, figure = chance.rng, body.figure
    height = body.vertices[:, 1]
    folded = np.abs(body.vertices[:, :1]), body.vertices[:, 1:]  # both sides as the left
    from_shoulder = norm(np.hstack(folded) - figure.head("left_upper_arm"))
    arm_length = norm(figure.head("left_hand") - figure.head("left_upper_arm"))
    is_arm = _share(body, "upper_arm", "forearm", "hand") > 0.5
    is_trunk = ~is_arm & (_share(body, "neck", "head") < rng.uniform(0.2, 0.6))
    ankle = figure.head("left_foot")[1]
    waist = rng.uniform(-0.04, 0.12)

    sleeve = chance.pick(0.0, rng.uniform(0.2, 0.5), rng.uniform(0.3, 0.8), 0.97, 0.97) * arm_length
    hem = chance.pick(rng.uniform(0.2, 0.6), 0.97, 0.97) * ankle
    trousers = is_trunk & (height > hem) & (height <= waist)
    top = (is_trunk & (height > waist)) | (is_arm & (from_shoulder < sleeve))
    shoes = height < ankle + rng.uniform(0, 0.05)
    trouser_colour = random_colour(chance) * rng.uniform(0.5, 1)
    top_colour = trouser_colour if chance.happens(0.3) else random_colour(chance)
    return [
        (trousers, trouser_colour, chance.log_uniform(0.002, 0.02)),
        (top, top_colour, chance.log_uniform(0.002, 0.02)),
        (shoes & chance.happens(0.85), random_colour(chance), 0.009),
    ]


def _hair(body: Body, chance: Chance) -> tuple[Array, Array, float]:
    """Hair or a cap, as the vertices that it covers, its colour and its thickness."""
    _, up, forward = (body.vertices - body.eyes.mean(axis=0)).T
    hairline = np.interp(forward, [-0.13, -0.07, -0.02], [-chance.rng.uniform(0.05, 0.13), 0.01, 0.055])
    colour = random_colour(chance) if chance.happens(0.15) else BLOND_HAIR * chance.log_uniform(0.08, 1)
    return (_share(body, "neck", "head") > 0.5) & (up > hairline), colour, chance.rng.uniform(0.003, 0.02)


def _paint_face(body: Body, colours: Array) -> None:
    """Paint eyes, brows and lips into the `colours`, in place. MediaPipe finds a person by the face."""
    for eye in body.eyes:
        across, up, forward = (body.vertices - eye).T
        is_brow = (np.abs(across) < 0.024) & (np.abs(up - 0.019) < 0.006) & (forward > 0)
        colours[is_brow] *= 0.35
        colours[body.is_eyeball & (np.abs(across) < 0.02)] = 0.75
        colours[body.is_eyeball & (np.hypot(across, up) < 0.008)] = 0.08
    from_mouth = (body.vertices - body.figure.marks["nose"] + [0, 0.034, 0.015]) / [0.028, 0.011, 0.03]
    colours *= 1 - smoothstep(3 * (1 - norm(from_mouth)))[:, None] * [0.15, 0.4, 0.35]


def _share(body: Body, *parts: str) -> Array:
    """(vertices,): how much of each vertex's skinning weight belongs to these parts, on either side."""
    return body.weights[:, [bone.endswith(parts) for bone in BONES]].sum(axis=1)


def _weave(chance: Chance) -> Array:
    """A block of brightness about 1, with folds in it, and sometimes a print. Its first cell, for skin, is 1."""
    rng = chance.rng

    def noise() -> Array:
        blurred = gaussian_filter(rng.normal(size=(WEAVE_CELLS,) * 3), rng.uniform(0.7, 4, 3), mode="wrap")
        return blurred / blurred.std()

    weave = 1 + noise() * rng.uniform(0.03, 0.16)
    if chance.happens(0.35):
        weave *= np.where(noise() > rng.uniform(0, 2), chance.log_uniform(0.3, 4), 1)
    weave[0, 0, 0] = 1
    return weave.clip(0, None)
