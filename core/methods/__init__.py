"""The table of methods.

A method is a module with two generators (see `steps`), each returning a `Result`:
`clean_motion(motion, settings, hints)` and `clean_points(points, settings, hints)`.
It is imported on first use, which keeps scipy out of Blender's start.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..clips.motion import Motion, Points
from ..job import Hints, Result
from ..steps import Steps

if TYPE_CHECKING:
    from ..settings import Settings


@dataclass(frozen=True)
class Method:
    module: str
    label: str
    help: str

    def run(self, clip: Motion | Points, settings: "Settings", hints: Hints) -> Steps[Result[Any]]:
        module = import_module(f".{self.module}", __package__)
        return (module.clean_motion if isinstance(clip, Motion) else module.clean_points)(clip, settings, hints)


METHODS = {
    "auto": Method("auto", "Auto", "Find spikes, pops, flips, dropouts and jitter, and mend only those"),
    "low-rank": Method("low_rank", "Low-Rank", "Remove scattered bad poses that disagree with the rest"),
    "isometric": Method("low_rank", "Isometric", "Low-Rank, guided by the bones' lengths"),
    "spatiotemporal": Method("low_rank", "Spatiotemporal", "Isometric, and smooth over time"),
    "poselet": Method("poselet", "Poselet", "Rebuild noisy motion from short pieces of real motion"),
    "latent": Method("latent", "Latent", "Invent the motion of lost bones from the rest of the body"),
}
