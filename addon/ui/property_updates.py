"""What happens when the user changes a stored property: a slider, the strength, a tick, a filter or a chosen row."""

from typing import Any

import bpy
from bpy.types import Context

from ..keys import actions
from ..state import reactions
from ..state.scenes import playback_of
from ..trials import (
    bone_renames,
    fault_filters,
    fault_groups,
    fault_list,
    live_update,
    reviews,
    selection,
    strength_blend,
    takes,
)
from . import playback, poses, view_framing


def _on_slider_change(settings: Any, context: Context) -> None:
    """Clean the selection again, live. Without a window, a changed setting is only meant for the next Clean."""
    scene = settings.id_data
    if not bpy.app.background and scene == context.scene and context.mode in ("OBJECT", "POSE"):
        live_update.clean_after_slider_change(list(selection.animated_objects(context)), scene)
        redraw(context)


def _on_blend_change(changed: Any, context: Context) -> None:
    """Blend the results again after a review's strength or the tick of one of its rows has changed."""
    assert context.scene
    if not reactions.are_paused():
        review = takes.review_holding(changed)
        strength_blend.apply_strength_and_ticks(review, selection.animated_objects(context), context.scene)
        redraw(context)


def _on_fault_chosen(review: Any, context: Context) -> None:
    """Loop and frame the fault or the group whose row was clicked, and count it as seen."""
    faults = [] if reactions.are_paused() else fault_groups.faults_on_line(review, review.fault_index)
    if faults:
        reviews.set_seen(review, faults, selection.animated_objects(context), is_seen=True)
        _focus_on_row(context, faults[0], fault_list.verdict(faults[0]), fault_groups.frame_span(faults))


def _on_filter_change(review: Any, context: Context) -> None:
    """Show the faults that pass the review's filters as they now are."""
    if not reactions.are_paused():
        fault_filters.apply(review)
        redraw(context)


def _on_contact_chosen(review: Any, context: Context) -> None:
    """Loop and frame the contact whose row was clicked."""
    if 0 <= review.contact_index < len(review.contacts):
        _focus_on_row(context, review.contacts[review.contact_index])


def _on_mark_chosen(state: Any, context: Context) -> None:
    """Loop and frame the mark whose row was clicked."""
    if 0 <= state.mark_index < len(state.marks):
        _focus_on_row(context, state.marks[state.mark_index])


def _focus_on_row(context: Context, row: Any, verdict: str = "", frames: tuple[float, float] | None = None) -> None:
    """Select the joint of a fault, a contact or a mark, loop its own or other `frames`, and point the views at it."""
    obj = row.id_data
    if reactions.are_paused() or not takes.animated_owners(obj):
        return
    assert context.scene
    bone_renames.apply_renames(obj)
    selection.select_joint(obj, row.bone)
    framed = [obj]
    if not selection.rig_of(obj):
        # Empties that were cleaned together share one list, so the row may be about any of them.
        framed = list(selection.animated_objects(context)) or [obj]
    looped = next((each for each in framed if each.name == row.bone), obj)
    playback.loop_frames(context, looped, row.bone, *(frames or (row.start, row.end)))
    playback_of(context.scene).verdict = verdict
    view_framing.frame_objects(framed, context.scene, row.bone)
    redraw(context)


def _on_result_chosen(state: Any, context: Context) -> None:
    """Play the take whose row was clicked in the list of Clean All Actions. Compare goes on, and a loop ends."""
    obj = state.id_data
    if reactions.are_paused() or not 0 <= state.result_index < len(state.results):
        return
    row = state.results[state.result_index]
    if not row.source:
        return
    bone_renames.apply_renames(obj)
    actions.assign_action(obj, row.result or row.source, row.slot)
    if state.comparing:
        playback.play_takes(context, [obj])
    else:
        playback.stop(context)
    redraw(context)


def redraw(context: Context) -> None:
    """Drop the cached poses, and ask Blender to redraw every editor on the screen."""
    poses.clear_cache()
    if context.screen:
        for area in context.screen.areas:
            area.tag_redraw()


REACTIONS: reactions.Reactions = {
    "slider": _on_slider_change,
    "blend": _on_blend_change,
    "fault": _on_fault_chosen,
    "filter": _on_filter_change,
    "contact": _on_contact_chosen,
    "mark": _on_mark_chosen,
    "result": _on_result_chosen,
    "view": lambda _, context: redraw(context),
}
