"""Matching a rig to a prior, and training one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, IntProperty, StringProperty
from bpy.types import Action, Context, Event, Object, PropertyGroup, Scene

from ...core.clips.motion import Motion
from ...core.errors import NothingToClean, RecoveryError
from ...core.models.priors import TRAINING_STEPS
from ...core.skeleton.character import Character
from ...core.steps import Progress, Steps, run_part
from ..keys import actions, reading
from ..state import RELATIVE_PATH, drop, settings_of, state_of
from ..trials import marks, takes, targets
from ..ui.stepping import SteppedOperator
from . import polls


class OnArmature:
    @classmethod
    def poll(cls, context: Context) -> bool:
        return polls.unless(cls, polls.no_armature(context) or polls.cannot_clean(context))


class MOCAP_RECOVERY_OT_map_bones(OnArmature, SteppedOperator):
    bl_idname = "mocap_recovery.map_bones"
    bl_label = "Detect Bone Mapping"
    bl_description = "Show which bone plays each joint of the prior, so that you can correct it"
    doing = "Mapping"

    def work(self, context: Context) -> Steps[str]:
        obj = targets.armature(context)
        assert obj and context.scene
        return _map_bones(obj, context.scene)


def _map_bones(obj: Object, scene: Scene) -> Steps[str]:
    from ...core.models.priors import mapping, prior

    figure = prior.load_prior(bpy.path.abspath(settings_of(scene).prior)).figure
    take = yield from reading.read(obj, *takes.source_and_slot(obj), reading.scene_rate(scene))
    character = Character.of(take.motion)
    sample, found = character.sample, mapping.propose(character, figure)
    drop(state_of(obj).bone_map)
    for joint in figure.names:
        row = state_of(obj).bone_map.add()
        row.name, row.bone = joint, sample.names[found[joint]] if joint in found else ""
    advice = "" if len(found) >= mapping.FEWEST_MATCHED * len(figure.names) else ". Fill in the rest, or train a prior"
    return f"Matched {len(found)} of {len(figure.names)} joints{advice}"


class ActionChoice(PropertyGroup):
    use: BoolProperty(name="Use", default=True)


class MOCAP_RECOVERY_OT_train(OnArmature, SteppedOperator):
    bl_idname = "mocap_recovery.train"
    bl_label = "Train Prior"
    bl_description = "Learn how this skeleton moves from clean actions, and save that as a prior"
    doing = "Training"

    filepath: StringProperty(name="Save As", subtype="FILE_PATH", options=RELATIVE_PATH)
    steps: IntProperty(
        name="Steps", description="More steps learn more, and take longer", default=TRAINING_STEPS, min=1
    )
    takes: CollectionProperty(type=ActionChoice, options={"SKIP_SAVE"})
    is_chosen: BoolProperty(options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: Context, event: Event) -> set[Any]:
        if self.is_chosen:
            return super().invoke(context, event)
        obj = targets.armature(context)
        assert obj and context.window_manager
        for action in actions.playable_by(obj):
            self.takes.add().name = action.name
        if not self.filepath:
            folder = Path(bpy.data.filepath).parent if bpy.data.filepath else Path.home()
            self.filepath = str(folder / f"{bpy.path.clean_name(obj.name)} prior.npz")
        self._asking = True
        return context.window_manager.invoke_props_dialog(self, width=420, confirm_text="Train")

    def draw(self, context: Context) -> None:
        layout: Any = self.layout
        layout.label(text="Learn from these clean actions:")
        choices = layout.box().grid_flow(columns=2, align=True)
        for take in self.takes:
            choices.prop(take, "use", text=take.name, translate=False)
        layout.prop(self, "steps")
        layout.prop(self, "filepath")
        if Path(bpy.path.abspath(self.filepath)).is_file():
            layout.label(text="This file will be replaced", icon="ERROR")

    def execute(self, context: Context) -> set[Any]:
        if not getattr(self, "_asking", False):
            return super().execute(context)
        # A dialog ends in `execute`, which cannot show progress, so the operator is started afresh.
        chosen = [{"name": take.name, "use": take.use} for take in self.takes]
        operators: Any = bpy.ops
        operators.mocap_recovery.train(
            "INVOKE_DEFAULT", filepath=self.filepath, steps=self.steps, takes=chosen, is_chosen=True
        )
        return {"CANCELLED"}

    def work(self, context: Context) -> Steps[str]:
        if not self.filepath:
            raise RecoveryError("Choose a file to save the prior in")
        obj, wanted = targets.armature(context), {take.name: take.use for take in self.takes}
        assert obj and context.scene
        playable = actions.playable_by(obj)
        chosen = {action: slot for action, slot in playable.items() if wanted.get(action.name, not wanted)}
        path = Path(bpy.path.ensure_ext(bpy.path.abspath(self.filepath), ".npz"))
        return _train(obj, context.scene, chosen, path, self.steps)


def _train(obj: Object, scene: Scene, chosen: dict[Action, str], path: Path, steps: int) -> Steps[str]:
    from ...core.models.priors import prior, training

    progress = Progress(read=1, train=99)
    motions = yield from progress.run("read", _read_takes(obj, scene, chosen))
    prior.save_prior((yield from progress.run("train", training.train(motions, steps=steps))), path)
    settings_of(scene).prior = str(path)
    drop(state_of(obj).bone_map)
    return f"Trained on {len(motions)} of {len(chosen)} actions, and now using {path.name}"


def _read_takes(obj: Object, scene: Scene, chosen: dict[Action, str]) -> Steps[list[Motion]]:
    motions = []
    for index, (action, slot) in enumerate(chosen.items()):
        try:
            take = yield from run_part(reading.read(obj, action, slot, reading.scene_rate(scene)), index, len(chosen))
        except NothingToClean:
            continue
        fps = settings_of(scene).fps or marks.rate_of(obj, action) or take.motion.fps
        motions.append(replace(take.motion, fps=fps))
    return motions


CLASSES = (MOCAP_RECOVERY_OT_map_bones, ActionChoice, MOCAP_RECOVERY_OT_train)
