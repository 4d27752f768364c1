"""The rate at which a take is read, and whether to doubt it."""

from dataclasses import dataclass

from bpy.types import Object, Scene

from ...core.clips import timeline
from ..keys import actions, reading
from ..keys.channels import read_keys
from ..state import settings_of
from . import marks, takes

BLENDERS_DEFAULT, USUAL = 24, (14, 500)  # frames a second
SAMPLED_KEYS = 500


@dataclass(frozen=True)
class Rate:
    fps: float  # 0 if the keys are too few to tell
    set_for: str = ""  # "this take" or "all takes", if the user has set it
    is_doubtful: bool = False


def of(obj: Object, scene: Scene) -> Rate:
    if fps := settings_of(scene).fps:
        return Rate(fps, "all takes")
    if fps := marks.rate_of(obj, takes.source_of(takes.owners(obj)[0])):
        return Rate(fps, "this take")
    spacing = _spacing(obj)
    fps = spacing and reading.scene_rate(scene) / spacing
    # An importer that ignores the file's rate puts a key on every frame, at whatever rate the scene has.
    is_the_scenes = abs(spacing - 1) < 1e-3 and (fps < USUAL[0] or round(fps, 3) == BLENDERS_DEFAULT)
    return Rate(fps, is_doubtful=is_the_scenes or fps > USUAL[1])


def _spacing(obj: Object) -> float:
    """A quick estimate, in frames, from a curve with a middling number of keys."""
    curves = actions.curves(*takes.source_and_slot(takes.owners(obj)[0]))
    if not (keyed := sorted((c for c in curves if len(c.keyframe_points) > 2), key=lambda c: len(c.keyframe_points))):
        return 0.0
    try:
        return timeline.spacing(
            timeline.sample_grid([read_keys(keyed[len(keyed) // 2])[:SAMPLED_KEYS, 0]], [1], 1_000_000)
        )
    except ValueError:
        return 0.0
