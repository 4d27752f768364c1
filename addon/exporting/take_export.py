"""Export Take: a character with its final action and no other, from frame 0 and at the rate of its keys.

The exporters read the scene, so that is arranged for them, and then put back as it was.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import bpy
from bpy.types import Action, Object, Scene

from ...core.clips import timeline
from ...core.errors import NothingToClean, RecoveryError
from ...core.formats import atomic
from ...core.phrases import counted
from ...core.steps import finish
from ..keys import actions, depsgraph_poses, meshes, reading, selecting
from ..keys.actions import Owner
from ..keys.keyframes import HANDLE_PROPERTIES, read_keys
from ..state.scenes import settings_of
from ..trials import preview, rates, result_actions, selection, takes, trial
from ..trials.subjects import Subject
from ..trials.trial_state import owners_with_result
from .exporters import bake_fbx, blender_errors_as, ops

EXTENSIONS = {"FBX": ".fbx", "GLB": ".glb"}  # by the name of each format


class _Timing(NamedTuple):
    """How an action's frames become the file's."""

    first: float  # the action's frame that becomes frame 0
    step: float  # the action's frames in one of the file's
    last_frame: int  # of the file
    fps: float  # of the file


def export_take(animated: Sequence[Object], scene: Scene, path: Path) -> str:
    """Write the first of the `animated` objects' characters to an FBX or GLB file, or else all of these loose objects.

    A result on trial counts as final. The take is named after the file. Returns the message for the user.
    """
    if path.suffix.lower() not in EXTENSIONS.values():
        raise RecoveryError(f"{path.name or 'The file'} must end in {' or '.join(EXTENSIONS.values())}")
    armature = selection.rig_of(animated[0])
    objects = [armature, *meshes.animated_meshes(armature)] if armature else list(animated)
    subjects = [subject for obj in objects for subject in _final_takes(obj, scene)]
    timing = _timing(subjects[0], scene)
    with ExitStack() as restore:
        restore.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        restore.enter_context(selecting.only_selected(_with_parents(objects)))
        for subject in subjects:
            restore.enter_context(_playing_alone(subject.owner, _retimed_copy(subject, timing), subject.slot))
        restore.enter_context(_scene_timed(scene, timing, path.stem))
        has_mechanism = bool(armature and depsgraph_poses.has_constraints_or_drivers(armature))
        _write(path, only_deforming=has_mechanism)
    return f"Exported {counted(timing.last_frame + 1, 'frame')} at {timing.fps:.4g} fps to {path.name}"


def _final_takes(obj: Object, scene: Scene) -> list[Subject]:
    """The take of each of the object's animated owners, which then plays its result if it has one."""
    finish(preview.settle_result(obj, scene))
    for owner in owners_with_result(obj):
        record = takes.trial_record(owner)
        trial.play(owner, record, record.result)
    owners = takes.animated_owners(obj)
    return [result_actions.as_it_stands(Subject(obj, owner, *takes.source_and_slot(owner))) for owner in owners]


def _timing(subject: Subject, scene: Scene) -> _Timing:
    """The timing that puts each key of a capture on a whole frame, since the exporters sample only those."""
    try:
        spacing = timeline.spacing(finish(reading.find_sample_frames(subject.list_channels())))
    except NothingToClean:
        spacing = 1.0
    rate = settings_of(scene).fps or rates.stored_rate(subject.obj, takes.source_of(subject.owner))
    step = spacing / timeline.frames_per_key(spacing)
    first, last = subject.source.frame_range[:]
    fps = (rate * spacing or reading.scene_rate(scene)) / step
    return _Timing(first, step, max(1, round((last - first) / step)), fps)


def _with_parents(objects: Sequence[Object]) -> list[Object]:
    """The objects, and then those above them in the view layer, whose transforms they need."""
    layer: Any = bpy.context.view_layer
    found = list(objects)
    for obj in found:  # the list grows as it is walked
        if obj.parent and obj.parent not in found and obj.parent.name in layer.objects:
            found.append(obj.parent)
    return found


def _retimed_copy(subject: Subject, timing: _Timing) -> Action:
    """A copy of the subject's action on the file's frames."""
    copy = trial.copy_source(subject.source)
    copy.use_frame_range = True
    copy.frame_range = (0, timing.last_frame)
    for curve in actions.fcurves(copy, subject.slot):
        for field in ("co", *HANDLE_PROPERTIES):
            keys = read_keys(curve, field)
            keys[:, 0] = (keys[:, 0] - timing.first) / timing.step
            curve.keyframe_points.foreach_set(field, keys.ravel())
    return copy


@contextmanager
def _playing_alone(owner: Owner, action: Action, slot: str) -> Iterator[None]:
    """A block in which the owner plays nothing but this action, which is deleted afterwards."""
    animation: Any = owner.animation_data
    was_tweaking = animation.use_tweak_mode
    animation.use_tweak_mode = False
    own, own_slot = animation.action, actions.active_slot(owner)
    try:
        with selecting.borrowed(animation, use_nla=False, action_influence=1, action_blend_type="REPLACE"):
            actions.assign_action(owner, action, slot)
            yield
    finally:
        actions.assign_action(owner, own, own_slot)
        animation.use_tweak_mode = was_tweaking
        bpy.data.actions.remove(action)


@contextmanager
def _scene_timed(scene: Scene, timing: _Timing, name: str) -> Iterator[None]:
    """A block in which the scene has the file's frames and rate, and the `name` that an FBX take gets from it."""
    render = scene.render
    # Blender keeps the start at or before the end as each is set, so the end is given back first.
    with (
        selecting.borrowed(render, fps=render.fps, fps_base=render.fps_base),
        selecting.borrowed(scene, frame_start=0),
        selecting.borrowed(scene, frame_end=timing.last_frame, frame_step=1, name=name),
    ):
        rates.set_scene_rate(scene, timing.fps)
        scene.frame_set(0)
        yield


def _write(path: Path, *, only_deforming: bool) -> None:
    """Export the selection and its active actions as one take. The file is whole, or else as it was."""
    is_fbx = path.suffix.lower() == EXTENSIONS["FBX"]
    if ("fbx" if is_fbx else "gltf") not in dir(ops.export_scene):
        raise RecoveryError(f"Enable Blender's {'FBX' if is_fbx else 'glTF'} add-on, under Preferences")
    with atomic.replacing(path) as scratch, blender_errors_as(f"Blender could not export {path.name}"):
        if is_fbx:
            _write_fbx(scratch, only_deforming)
        else:
            _write_glb(scratch, path.stem, only_deforming)


def _write_fbx(path: Path, only_deforming: bool) -> None:
    bake_fbx(
        path,
        use_selection=True,
        bake_anim_use_all_actions=False,
        use_armature_deform_only=only_deforming,
        apply_scale_options="FBX_SCALE_ALL",  # or Unity and Unreal find a scale of 100 on the root
        mesh_smooth_type="FACE",  # Unreal warns of a mesh without smoothing groups
        path_mode="COPY",
        embed_textures=True,
    )


def _write_glb(path: Path, name: str, only_deforming: bool) -> None:
    ops.export_scene.gltf(
        filepath=str(path),
        export_format="GLB",
        use_selection=True,
        use_active_scene=True,
        export_cameras=True,
        export_animation_mode="ACTIVE_ACTIONS",
        export_anim_single_armature=False,  # or every action in the file is merged into the take
        export_nla_strips_merged_animation_name=name,
        export_force_sampling=True,
        export_frame_range=True,
        export_reset_pose_bones=False,
        export_def_bones=only_deforming,
    )
