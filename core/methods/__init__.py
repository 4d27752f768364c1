"""The table of methods.

A method is a module with two generators (see `steps`), each returning a `Result`:
`clean_motion(motion, settings, hints)` and `clean_points(points, settings, hints)`.
It is imported on first use, which keeps scipy out of Blender's start.
"""

from dataclasses import replace
from importlib import import_module

from ..clips.motion import Clip, Motion
from ..draft import Draft, Report
from ..job import Hints, Job, Result
from ..settings import Settings
from ..steps import Steps, finish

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


def repair(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    from . import auto, changes  # noqa: F401

    result = yield from run(draft.clip, draft.settings, job.hints)
    if draft.settings.method != "auto":
        result = finish(changes.listed(draft.clip, result))
    report = Report(result.faults, result.jitter, result.notes, result.figures)
    return replace(draft.with_clip(result.clip), is_noisy=result.jitter != {}, report=report)
