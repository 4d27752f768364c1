"""Which take an object is on, and where its trial is stored. Nothing in the file changes here."""

from typing import Any

import bpy
from bpy.types import Action, Key, NlaStrip, Object

from ..keys import actions, rig, strips
from ..keys.actions import Owner
from ..keys.channels import read_keys
from ..state import ListedResult, Review, Trial

_MOVING = ("location", "rotation_", "key_blocks")
STILL = 1e-6


def owners(obj: Object) -> list[Owner]:
    """What Clean works on: the object, its shape keys, both or neither."""
    shapes = getattr(obj.data, "shape_keys", None)
    return [owner for owner in (obj, shapes) if owner and source_of(owner) and _moves(owner)]


def _moves(owner: Owner) -> bool:
    """Importers give an action to meshes that never move."""
    return (not isinstance(owner, Key) and owner.type != "MESH") or varies(*source_and_slot(owner), _MOVING)


def varies(action: Action, slot: str, paths: tuple[str, ...]) -> bool:
    """Whether any curve does whose path starts in one of these ways."""
    curves = (curve for curve in actions.curves(action, slot) if curve.data_path.startswith(paths))
    values = (read_keys(curve)[:, 1] for curve in curves)
    return any(len(each) and not each.max() - each.min() < STILL for each in values)


def records(owner: Any) -> list[Any]:
    """Every place that can hold a trial of the owner. The usual one is last."""
    return [*getattr(owner.mocap_recovery, "results", ()), owner.mocap_recovery]


def trial_of(owner: Owner) -> Trial:
    *listed, usual = records(owner)
    playing = listed and shown(owner)
    return next((row for row in listed if playing and playing in (row.source, row.result)), usual)


def review_of(obj: Object) -> Review:
    review = trial_of(obj)
    assert isinstance(review, Review)
    return review


def _player(owner: Owner) -> Any:
    """The animation data if it has an action, or else the strip that the user most likely means."""
    if actions.active(owner):
        return owner.animation_data
    held, usual = [strip for strip in strips.of(owner) if strip.action], records(owner)[-1]
    if usual.source and not any(s.action in (usual.source, usual.result) or (s.active and s.select) for s in held):
        return None  # the result was deleted or unlinked, and its trial goes on
    on_trial = {action for record in records(owner) for action in (record.source, record.result)}
    audible, frame = strips.of(owner, audible=True), bpy.context.scene.frame_current if bpy.context.scene else 0

    def merit(strip: NlaStrip) -> tuple[bool, ...]:
        under_playhead = strip.frame_start <= frame <= strip.frame_end
        return (
            bool(strip.active and strip.select),
            strip in audible,
            strip.select,
            strip.action in on_trial,
            under_playhead,
        )

    return max(held, key=merit, default=None)


def shown(owner: Owner) -> Action | None:
    return player.action if (player := _player(owner)) else None


def strip_of(owner: Any) -> NlaStrip | None:
    """The strip that sets the take's time, if one does."""
    if owner.animation_data and owner.animation_data.use_tweak_mode:
        return next((strip for strip in strips.of(owner) if strip.action == actions.active(owner)), None)
    return player if isinstance(player := _player(owner), NlaStrip) else None


def is_reviewed(owner: Owner) -> bool:
    """Whether the stored trial, summary and faults are about the take in use."""
    trial = trial_of(owner)
    return bool(trial.source) and shown(owner) in (None, trial.source, trial.result)


def is_open(owner: Owner) -> bool:
    return is_reviewed(owner) and bool(trial_of(owner).result)


def is_reduced(obj: Object) -> bool:
    """Whether its trial is one of Reduce Keys."""
    return bool(under_review(obj)) and review_of(obj).is_reduction


def shows_source(owner: Owner) -> bool:
    return is_open(owner) and shown(owner) == trial_of(owner).source


def on_trial(obj: Object) -> list[Owner]:
    return [owner for owner in owners(obj) if is_open(owner)]


def under_review(obj: Object) -> list[Owner]:
    return [owner for owner in owners(obj) if is_reviewed(owner)]


def trials(obj: Object, review: Review) -> list[tuple[Owner, Trial]]:
    """Those that one of the object's reviews is about."""
    if isinstance(review, ListedResult):
        return [(obj, review)] if review.source else []
    return [(owner, trial_of(owner)) for owner in under_review(obj)]


def source_of(owner: Owner) -> Action | None:
    return trial_of(owner).source if is_reviewed(owner) else shown(owner)


def source_and_slot(owner: Owner) -> tuple[Action, str]:
    """What a Clean starts from. The owner must be animated."""
    source, player = source_of(owner), _player(owner)
    assert source
    return source, actions.slot_in(player) if player else trial_of(owner).slot


def owner_of(obj: Object, joint: str) -> Owner:
    """The one of an animated object's owners that has this bone or shape key."""
    first, *others = owners(obj)
    return next((owner for owner in others if joint in [each.name for each in rig.joints(owner)]), first)
