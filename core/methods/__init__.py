"""The table of methods.

A method is a module with two generators (see `steps`), each returning a `Result`:
`clean_motion(motion, settings, hints)` and `clean_points(points, settings, hints)`.
It is imported on first use, which keeps scipy out of Blender's start.
"""

from importlib import import_module

from ..clips.motion import Clip, Motion
from ..job import Hints, Result
from ..settings import Settings
from ..steps import Steps

MODULES = {
    "auto": "auto",
    "low-rank": "low_rank",
    "isometric": "low_rank",
    "spatiotemporal": "low_rank",
    "poselet": "poselet",
    "latent": "latent",
}


def run(clip: Clip, settings: Settings, hints: Hints) -> Steps[Result[Clip]]:
    module = import_module(f".{MODULES[settings.method]}", __package__)
    return (module.clean_motion if isinstance(clip, Motion) else module.clean_points)(clip, settings, hints)
