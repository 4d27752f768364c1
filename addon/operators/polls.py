"""The conditions under which operators can run. Each `..._problem` returns why one cannot, or "" if it can."""

from typing import Any

from ..trials import selection, takes
from ..trials.trial_state import trial_state
from ..ui.stepped_operator import RunningWork


def allow_unless(operator: Any, problem: str) -> bool:
    """A poll's answer: True if there is no problem. Otherwise the problem becomes the disabled button's tooltip."""
    if problem:
        operator.poll_message_set(problem)
    return not problem


def busy_problem(context: Any) -> str:
    """Why no work can start now: other work is running, or the active object is in Edit Mode."""
    if RunningWork.label:
        return "Other work is under way"
    if context.active_object and context.active_object.mode == "EDIT":
        return "Leave Edit Mode first"
    return ""


def clean_problem(context: Any) -> str:
    """Why the selection cannot be cleaned: nothing in it is animated, or no work can start now."""
    if selection.lead_object(context):
        return busy_problem(context)
    if armature := selection.active_rig(context):
        return f"{armature.name} has no animation"
    return "Select something that is animated: an armature or its mesh, a face or an object"


def rig_problem(context: Any) -> str:
    """Why no work can start on the active armature, which need not have an action."""
    return busy_problem(context) if selection.active_rig(context) else "Select an armature"


def armature_problem(context: Any) -> str:
    """Why the active object does not stand for an animated armature."""
    armature = selection.active_rig(context)
    if not armature:
        return "Select an armature"
    if not takes.animated_owners(armature):
        return "The armature has no action"
    return ""


def joints_problem(context: Any) -> str:
    """Why there are no selected bones, shape key or loose object to work on."""
    obj = selection.lead_object(context)
    if not obj:
        return clean_problem(context)
    if not selection.selected_joints(obj):
        return "Select bones in Pose Mode, or a shape key that is animated"
    return ""


def trial_problem(context: Any) -> str:
    """Why the selection has no trial to act on. One without a result will do, so that a script need not check."""
    if problem := clean_problem(context):
        return problem
    if not any(trial_state(obj).is_open for obj in selection.animated_objects(context)):
        return "Clean first"
    return ""


class NeedsAnimation:
    """A mixin for operators that work on any kind of animation in the selection."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether something animated is selected, and work can start."""
        return allow_unless(cls, clean_problem(context))


class NeedsAnimatedRig:
    """A mixin for operators that work on the active rig's animation."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether an animated armature is active, and work can start."""
        return allow_unless(cls, armature_problem(context) or busy_problem(context))
