"""A *shot*: a part of a performance, on one body, before one camera, with what the tracker made of it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array

from ..chance import Chance
from . import bodies, clothes, posing, studio, tracker
from .performances import FPS, Performance, drawing_weights

LONGEST_FRAMES = 8 * FPS
MODEL_SHARES = {"lite": 0.1, "full": 0.5, "heavy": 0.4}
BORROWED_ARMS_SHARE = 0.25  # of the shots. Most captures let the arms hang, and people before a camera do not


def film_at_random(performances: Sequence[Performance], chance: Chance) -> dict[str, Array]:
    """The arrays of a random shot: its truth, and what one of MediaPipe's models saw."""
    model = list(MODEL_SHARES)[chance.weighted_index(np.array(list(MODEL_SHARES.values())))]
    performance = _draw_part(performances, chance)
    if chance.happens(BORROWED_ARMS_SHARE):
        long_enough = [other for other in performances if len(other.hips) >= LONGEST_FRAMES]
        performance = posing.with_arms_of(performance, _draw_part(long_enough, chance))
    truth, pictures = stage(performance, chance)
    return truth | tracked(pictures, model)


def stage(performance: Performance, chance: Chance) -> tuple[dict[str, Array], Iterator[Array]]:
    """A performance on a random body, before a random camera: its truth as arrays by name, and its pictures."""
    body = bodies.random_body(chance.rng)
    posed = posing.play(performance, body.figure, chance.rng)
    hips = performance.hips * body.figure.leg_length
    facing = rotations.rotate(posed.rotations[:, 0], np.array([0.0, 0.0, 1.0])).mean(axis=0)
    camera = studio.random_camera(hips, facing, chance)
    truth = {
        "name": np.array(performance.name),
        "rest_heads": body.figure.heads,
        "mark_names": np.array(list(body.figure.marks)),
        "marks": np.array(list(body.figure.marks.values())),
        "rotations": posed.rotations,
        "heads": posed.heads,
        "foot_speeds": performance.foot_speeds,
        **camera._asdict(),
    }
    return truth, studio.pictures(body, clothes.dress(body, chance), posed.transforms(body.figure), camera, chance)


def tracked(pictures: Iterable[Array], model: str) -> dict[str, Array]:
    """What one of MediaPipe's models makes of the `pictures`, as arrays by name. Picture landmarks are in pixels."""
    world, picture, confidence = tracker.track(pictures, model)
    return {"model": np.array(model), "world": world, "picture": picture * studio.PIXELS, "confidence": confidence}


def _draw_part(performances: Sequence[Performance], chance: Chance) -> Performance:
    """Up to LONGEST_FRAMES of a random performance."""
    performance = performances[chance.weighted_index(drawing_weights(performances))]
    start = chance.rng.integers(max(0, len(performance.hips) - LONGEST_FRAMES) + 1)
    return performance.take(slice(start, start + LONGEST_FRAMES))
