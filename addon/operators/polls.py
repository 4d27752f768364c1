"""Conditions for the buttons, each saying why a button is off."""

from typing import Any

from ..trials import takes, targets
from ..ui.stepping import Progress


def unless(operator: Any, problem: str) -> bool:
    if problem:
        operator.poll_message_set(problem)
    return not problem


def is_busy(context: Any) -> str:
    if Progress.label:
        return "Other work is under way"
    return "Leave Edit Mode first" if context.active_object and context.active_object.mode == "EDIT" else ""


def cannot_clean(context: Any) -> str:
    if targets.lead(context):
        return is_busy(context)
    if rig := targets.armature(context):
        return f"{rig.name} has no animation"
    return "Select something that is animated: an armature or its mesh, a face or an object"


def no_armature(context: Any) -> str:
    if not (rig := targets.armature(context)):
        return "Select an armature"
    return "" if takes.owners(rig) else "The armature has no action"


def no_joints(context: Any) -> str:
    if not (obj := targets.lead(context)):
        return cannot_clean(context)
    return "" if targets.chosen_joints(obj) else "Select bones in Pose Mode, or a shape key that is animated"


def no_trial(context: Any) -> str:
    """A Clean that found nothing to mend counts, so that a script need not ask."""
    return cannot_clean(context) or ("" if any(map(takes.under_review, targets.each(context))) else "Clean first")


def trials(context: Any) -> list[Any]:
    return [obj for obj in targets.each(context) if takes.under_review(obj)]
