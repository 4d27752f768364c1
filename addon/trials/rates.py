"""The rate at which a take is read, and whether to doubt it."""

from bpy.types import Object, Scene

from ...core.clips import timeline
from ..keys import actions, reading
from ..keys.channels import read_keys
from ..state import settings_of
from . import marks, takes

BLENDERS_DEFAULT, USUAL = 24, (14, 500)  # frames a second
SAMPLED_KEYS = 500


def override(obj: Object, scene: Scene) -> float:
    return settings_of(scene).fps or marks.rate_of(obj, takes.source_of(takes.owners(obj)[0]))


def in_use(obj: Object, scene: Scene) -> float:
    """0 if the keys are too few to tell."""
    spacing = _spacing(obj)
    return override(obj, scene) or (spacing and reading.scene_rate(scene) / spacing)


def is_doubtful(obj: Object, scene: Scene) -> bool:
    """An importer that ignores the file's rate puts a key on every frame, at whatever rate the scene has."""
    if override(obj, scene) or not (spacing := _spacing(obj)):
        return False
    rate = reading.scene_rate(scene) / spacing
    return rate > USUAL[1] or (abs(spacing - 1) < 1e-3 and (rate < USUAL[0] or round(rate, 3) == BLENDERS_DEFAULT))


def _spacing(obj: Object) -> float:
    """A quick estimate, in frames, from a curve with a middling number of keys."""
    curves = actions.curves(*takes.source_and_slot(takes.owners(obj)[0]))
    if not (keyed := sorted((c for c in curves if len(c.keyframe_points) > 2), key=lambda c: len(c.keyframe_points))):
        return 0.0
    try:
        return timeline.spacing(timeline.grid([read_keys(keyed[len(keyed) // 2])[:SAMPLED_KEYS, 0]], [1], 1_000_000))
    except ValueError:
        return 0.0
