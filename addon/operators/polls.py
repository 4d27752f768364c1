"""Conditions for the buttons, each saying why a button is off."""

from typing import Any

from ..keys import actions
from ..trials import cleaning, trial
from ..ui.stepping import Progress


def unless(operator: Any, problem: str) -> bool:
    if problem:
        operator.poll_message_set(problem)
    return not problem


def cannot_clean(context: Any) -> str:
    if Progress.label:
        return "Other work is under way"
    if not cleaning.targets(context):
        return "Select an armature, or animated empties"
    return "Leave Edit Mode first" if context.active_object.mode == "EDIT" else ""


def no_armature(context: Any) -> str:
    obj = context.active_object
    if not obj or obj.type != "ARMATURE":
        return "Select an armature"
    return "" if actions.active(obj) else "The armature has no action"


def no_trial(context: Any) -> str:
    if problem := cannot_clean(context):
        return problem
    if any(obj.animation_data and obj.animation_data.use_tweak_mode for obj in cleaning.targets(context)):
        return "Leave NLA tweak mode first"
    return "" if trials(context) else "Clean first"


def trials(context: Any) -> list[Any]:
    return [obj for obj in cleaning.targets(context) if trial.is_open(obj)]
