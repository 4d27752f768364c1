"""Strength and ticks: the result blended again, in place and around the user's edits."""

from collections.abc import Iterable

import bpy
from bpy.types import Object, Scene

from ...core.steps import Progress, Steps, finish, run_each
from ..keys import actions, edits, placing, reading, rig
from ..keys.actions import Owner
from ..keys.channels import SCALE, channels
from ..state import ListedResult, Review, Trial
from . import patch, renames, review, shares, takes, targets, trial, upgrade

LIVE_SAMPLES = 100_000  # bone-frames that a slider can remix without a noticeable wait


def samples_in(owner: Owner) -> int:
    keys = max((len(curve.keyframe_points) for curve in actions.curves(*takes.source_and_slot(owner))), default=0)
    return keys * len(rig.joints(owner))


def request(obj: Object, scene: Scene) -> None:
    if bpy.app.background or sum(map(samples_in, takes.on_trial(obj))) <= LIVE_SAMPLES:
        finish(remix(obj, scene))
    else:
        takes.review_of(obj).is_stale = True


def follow_controls(obj: Object, selected: Iterable[Object], scene: Scene) -> None:
    """A face shares its strength and ticks with its rig, and loose objects with each other."""
    if review.is_paused() or not takes.under_review(obj):
        return
    ours, body = takes.review_of(obj), targets.rig_of(obj)
    fellows = [other for other in selected if other != obj and targets.rig_of(other) == body]
    ticks = {review.identity(fault): fault.mend for fault in ours.faults}
    for other in filter(takes.under_review, fellows):
        theirs = takes.review_of(other)
        with review.paused():
            theirs.strength = ours.strength
            for fault in theirs.faults:
                fault.mend = ticks.get(review.identity(fault), fault.mend)
    for other in filter(takes.under_review, (obj, *fellows)):
        review.recount(other)
        request(other, scene)


def remix(obj: Object, scene: Scene, listed: ListedResult | None = None) -> Steps[None]:
    """The object's trial, or one of its `listed` ones."""
    renames.follow(obj)
    controls, scene_fps = listed or takes.review_of(obj), reading.scene_rate(scene)
    trials = [(owner, stored) for owner, stored in takes.trials(obj, controls) if stored.result]
    yield from run_each([_remix(owner, stored, controls, scene_fps) for owner, stored in trials])
    controls.is_stale = False


def _remix(owner: Owner, stored: Trial, controls: Review, scene_fps: float) -> Steps[None]:
    progress, source, slot = Progress(check=1, blend=4, put=4, seal=1), stored.source, stored.slot
    found = [channel for channel in channels(owner, source, slot) if channel.kind != SCALE]
    known = patch.load(stored.result, slot) or upgrade.patch_for(owner, stored, scene_fps)
    is_ours = known.digest == (yield from progress.run("check", edits.digest(stored.result, slot, {})))
    keys = yield from progress.run("blend", shares.blended(found, known.full, controls, scene_fps))
    trial.play(owner, stored, stored.result)
    known.digest = None
    try:
        yield from progress.run("put", placing.put(stored.result, slot, found, known.held, keys))
        if is_ours:
            known.digest = yield from progress.run("seal", edits.digest(stored.result, slot, known.held))
    finally:
        patch.save(stored.result, slot, known)
        hidden, stored.full = stored.full, None
        trial.discard(hidden)
        stored.result.update_tag()
