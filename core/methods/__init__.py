"""The table of methods.

A method is a module with `clean_motion(draft)` and `clean_points(draft)`. Each is a generator (see `steps`) that
returns the repaired `Draft`.
"""

from ..clips.motion import Clip, Motion
from ..draft import Draft
from ..job import Job
from ..steps import Progress, Steps
from . import changes, latent, poselet
from .auto import pipeline as auto
from .low_rank import pipeline as low_rank

METHOD_MODULES = {
    "auto": auto,
    "low-rank": low_rank,
    "isometric": low_rank,
    "spatiotemporal": low_rank,
    "poselet": poselet,
    "latent": latent,
}


def repair(draft: Draft[Clip], _job: Job[Clip]) -> Steps[Draft[Clip]]:
    """The draft as the method in its settings repairs it, with every change listed as a fault."""
    progress = Progress(method=16, list=1)
    method = METHOD_MODULES[draft.settings.method]
    clean = method.clean_motion if isinstance(draft.clip, Motion) else method.clean_points
    repaired: Draft[Clip] = yield from progress.run("method", clean(draft))
    if method is auto:  # which changes nothing but what it has listed
        return repaired
    return (yield from progress.run("list", changes.list_changes(draft, repaired)))
