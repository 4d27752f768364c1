"""The order of the steps around every method, and the two public ways in."""

from . import merging, methods, prepare, reporting
from .clips.motion import Clip
from .job import Hints, Result
from .settings import Settings
from .steps import Progress, Steps


def recover(clip: Clip, settings: Settings, hints: Hints) -> Steps[Result[Clip]]:
    progress = Progress(method=16, list=1, protect=1, footing=2, hands=1, merge=1)
    prepare.check(clip, hints)
    if clip.non_skeletal:  # the other methods and the finish need a body
        settings = settings.only_auto()
    job = prepare.job_for(clip, settings, hints)
    given = prepare.without_bad(job)
    yield 0.0
    result = yield from progress.run("method", methods.run(given, settings, job.hints))
    from .contacts import footing, self_collision  # with scipy, on first use
    from .methods import changes

    if settings.method != "auto":  # which changes nothing but what it has found
        result = yield from progress.run("list", changes.listed(given, result))
    del given  # a copy of a long take is large
    result = reporting.of_what_stays(job, result)
    if settings.lock_feet or settings.ground or settings.hands_outside:
        # The limbs must be solved around the protected keys as they will end up.
        result = yield from progress.run("protect", merging.into(job.source, job.free[job.live], result))
    if settings.lock_feet or settings.ground:
        result = yield from progress.run("footing", footing.settle(result, settings, job))
    result = yield from progress.run("hands", self_collision.resolve(result, settings, job))
    result = merging.with_loop_closed(job, result)
    result = merging.at_full_length(job, result)
    result = yield from progress.run("merge", merging.into(job.whole, job.free, result))
    return reporting.of_changes(job, result)
