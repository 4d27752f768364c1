"""The operators that match a rig's bones to a prior's joints, and train a prior on a rig's actions."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, CollectionProperty, IntProperty, StringProperty
from bpy.types import Action, Context, Object, PropertyGroup, Scene

from ...core.clips.motion import Motion
from ...core.errors import NothingToClean, RecoveryError
from ...core.models.priors import TRAINING_STEPS
from ...core.skeleton.character import Character
from ...core.steps import Progress, Steps, run_part
from ..keys import actions, reading
from ..state.objects import remove_items, state_of
from ..state.scenes import RELATIVE_PATH, settings_of
from ..trials import rates, selection, takes
from ..ui.stepped_operator import DialogOperator, SteppedOperator
from . import polls


class MOCAP_RECOVERY_OT_map_bones(SteppedOperator):
    bl_idname = "mocap_recovery.map_bones"
    bl_label = "Detect Bone Mapping"
    bl_description = "Show which bone plays each joint of a person, or of your own prior, so that you can correct it"
    progress_label = "Mapping"

    @classmethod
    def poll(cls, context: Context) -> bool:
        """Whether an armature is active, and work can start. A character that awaits a take will do."""
        return polls.allow_unless(cls, polls.rig_problem(context))

    def work(self, context: Context) -> Steps[str]:
        """The steps that fill the active rig's bone map."""
        obj = selection.active_rig(context)
        assert obj and context.scene
        return _map_bones(obj, context.scene)


def _map_bones(obj: Object, scene: Scene) -> Steps[str]:
    """Match the rig's bones to the joints of the prior in use, and store that as its bone map. Returns a message."""
    from ...core.edit.retarget import body
    from ...core.models.priors import mapping, prior

    figure = prior.load_prior(bpy.path.abspath(settings_of(scene).prior)).figure
    is_animated = obj in takes.animated_owners(obj)
    action, slot = takes.source_and_slot(obj) if is_animated else (None, "")
    take = yield from reading.read_action(obj, action, slot, reading.scene_rate(scene), None if action else np.zeros(1))
    character = body.recognise(take.motion) if figure.is_humanoid else Character.of(take.motion)
    proposed = {
        joint: character.sample.names[bone] for joint, bone in mapping.propose_joints(character, figure).items()
    }
    # A hand that the rig lacks is no bone to show.
    found = {joint: name for joint, name in proposed.items() if name.removesuffix(" tip") in take.motion.names}
    remove_items(state_of(obj).bone_map)
    for joint in figure.names:
        row = state_of(obj).bone_map.add()
        row.name = joint
        row.bone = found.get(joint, "")
    message = f"Matched {len(found)} of {len(figure.names)} joints"
    if len(found) < mapping.MIN_MATCHED_SHARE * len(figure.names):
        message += ". Fill in the rest, or train a prior"
    return message


class ActionChoice(PropertyGroup):
    """A tick box in the training dialog, named after its action."""

    use: BoolProperty(name="Use", default=True)


class MOCAP_RECOVERY_OT_train(polls.NeedsAnimatedRig, DialogOperator):
    bl_idname = "mocap_recovery.train"
    bl_label = "Train Prior"
    bl_description = "Learn how this skeleton moves from clean actions, and save that as a prior"
    progress_label = "Training"

    filepath: StringProperty(name="Save As", subtype="FILE_PATH", options=RELATIVE_PATH)
    steps: IntProperty(
        name="Steps", description="More steps learn more, and take longer", default=TRAINING_STEPS, min=1
    )
    takes: CollectionProperty(type=ActionChoice, options={"SKIP_SAVE"})

    def open_dialog(self, context: Any) -> set[Any]:
        """Open the dialog with the rig's actions and a file name."""
        obj = selection.active_rig(context)
        assert obj and context.window_manager
        for action in actions.playable_actions(obj):
            self.takes.add().name = action.name
        if not self.filepath:
            folder = Path(bpy.data.filepath).parent if bpy.data.filepath else Path.home()
            self.filepath = str(folder / f"{bpy.path.clean_name(obj.name)} prior.npz")
        return context.window_manager.invoke_props_dialog(self, width=420, confirm_text="Train")

    def draw(self, context: Context) -> None:
        """Draw the dialog: the actions to learn from, the number of steps, and the file."""
        layout: Any = self.layout
        layout.label(text="Learn from these clean actions:")
        choices = layout.box().grid_flow(columns=2, align=True)
        for take in self.takes:
            choices.prop(take, "use", text=take.name, translate=False)
        layout.prop(self, "steps")
        layout.prop(self, "filepath")
        if Path(bpy.path.abspath(self.filepath)).is_file():
            layout.label(text="This file will be replaced", icon="ERROR")

    def arguments(self) -> dict[str, Any]:
        """The operator's arguments by name, with the ticks as a list."""
        return super().arguments() | {"takes": [{"name": take.name, "use": take.use} for take in self.takes]}

    def work(self, context: Context) -> Steps[str]:
        """The steps that train on the ticked actions, or on all of the rig's if `takes` is empty."""
        if not self.filepath:
            raise RecoveryError("Choose a file to save the prior in")
        obj = selection.active_rig(context)
        assert obj and context.scene
        chosen = actions.playable_actions(obj)
        if is_ticked := {take.name: take.use for take in self.takes}:
            chosen = {action: slot for action, slot in chosen.items() if is_ticked.get(action.name)}
        path = Path(bpy.path.ensure_ext(bpy.path.abspath(self.filepath), ".npz"))
        return _train(obj, context.scene, chosen, path, self.steps)


def _train(obj: Object, scene: Scene, chosen: dict[Action, str], path: Path, steps: int) -> Steps[str]:
    """Train a prior on the `chosen` actions and their slots, save it, and make it the scene's. Returns a message."""
    from ...core.models.priors import prior, training

    progress = Progress(read=1, train=99)
    motions = yield from progress.run("read", _read_motions(obj, scene, chosen))
    trained = yield from progress.run("train", training.train(motions, steps=steps))
    prior.save_prior(trained, path)
    settings_of(scene).prior = str(path)
    remove_items(state_of(obj).bone_map)
    return f"Trained on {len(motions)} of {len(chosen)} actions, and now using {path.name}"


def _read_motions(obj: Object, scene: Scene, chosen: dict[Action, str]) -> Steps[list[Motion]]:
    """The motion of each chosen action in which something moves, at its capture rate."""
    motions = []
    for index, (action, slot) in enumerate(chosen.items()):
        try:
            take = yield from run_part(
                reading.read_action(obj, action, slot, reading.scene_rate(scene)), index, len(chosen)
            )
        except NothingToClean:
            continue
        fps = settings_of(scene).fps or rates.stored_rate(obj, action) or take.motion.fps
        motions.append(replace(take.motion, fps=fps))
    return motions


CLASSES = (MOCAP_RECOVERY_OT_map_bones, ActionChoice, MOCAP_RECOVERY_OT_train)
