"""Self-collision: finding where a human's hands pass through the trunk or a thigh, and pushing them out if asked."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..clips import mixing
from ..clips.motion import Clip, Motion, Points
from ..draft import Draft
from ..ik import limb_paths, posing
from ..ik.limb_paths import END, LimbSpace
from ..job import Fault, Job, RigFacts
from ..maths import tree
from ..maths.arrays import Array
from ..phrases import counted, short_list
from ..skeleton.limbs import Human, Limb
from ..steps import Progress, Steps
from . import capsules
from .capsules import Penetration

NOTE_ONLY_FPS = 15  # frames a second that are checked, where penetrations are only noted
CANNOT_PUSH_NOTE = "Hands not pushed out: that needs a human's four limbs, seen and posed by their own keys"


def resolve_collisions(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """The draft with a note of where its hands pass through the body.

    With the setting `hands_outside` they are pushed out instead, and each time is listed as a fault.
    """
    clip: Clip = draft.clip
    human = draft.character.human
    should_push = draft.settings.hands_outside
    if not human or not _are_limbs_known(clip, human, job.hints.rig):
        return draft.reporting(notes=[CANNOT_PUSH_NOTE]) if should_push else draft

    progress = Progress(gather=1, pose=1)
    frame_step = 1 if should_push else max(1, round(clip.fps / NOTE_ONLY_FPS))
    checked = clip.take(slice(None, None, frame_step))
    space = LimbSpace(np.eye(3), draft.character.size)  # which way is up does not matter here
    paths = yield from progress.run("gather", limb_paths.gather_paths(checked, human.limbs, space))
    legs, arms = paths[:2], paths[2:]
    trunk_radius = _mesh_radius(clip, _chest_bones(clip, human), job.hints.rig) / space.size
    thigh_radius = _mesh_radius(clip, [leg.top for leg in human.legs], job.hints.rig) / space.size
    body = capsules.body_capsules(legs, arms, trunk_radius, thigh_radius)
    penetrations = {limb: capsules.find_penetrations(arm, body) for limb, arm in zip(human.arms, arms)}
    if not any(penetrations.values()):
        return draft
    if not should_push:
        return draft.reporting(notes=[_penetrations_note(clip, penetrations, job.live.start, frame_step)])

    pushed_arms = [capsules.push_out(arm, body, clip.fps) for arm in arms]
    posed: Clip = yield from progress.run("pose", posing.pose_limbs(clip, human.arms, arms, pushed_arms, space))
    changed = mixing.changed_samples(clip, posed)
    faults: list[Fault] = []
    for limb in human.arms:
        faults += _collision_faults(clip, limb, penetrations[limb], changed)
    return draft.with_posed_clip(posed).reporting(faults=faults)


def _are_limbs_known(clip: Motion | Points, human: Human, rig: RigFacts) -> bool:
    """Whether the clip says where all four limbs are: no constraint poses them, and no joint is lost throughout."""
    for limb in human.limbs:
        if any(clip.names[bone] in rig.constrained for bone in tree.lineage(clip.parents, limb.middle)):
            return False
    main_joints = [limb.joints[: END + 1] for limb in human.limbs]
    return not clip.missing[:, main_joints].all(axis=0).any()


def _chest_bones(clip: Motion | Points, human: Human) -> list[int]:
    """The bones that carry both arms, but not the legs."""
    above_left, above_right = (tree.lineage(clip.parents, arm.top) for arm in human.arms)
    above_leg = tree.lineage(clip.parents, human.legs[0].top)
    return [bone for bone in above_left if bone in above_right and bone not in above_leg]


def _mesh_radius(clip: Motion | Points, bones: Sequence[int], rig: RigFacts) -> float:
    """The median radius of the skinned mesh around the `bones`, in the clip's units. 0 without a mesh."""
    radii = [rig.girths[clip.names[bone]] for bone in bones if clip.names[bone] in rig.girths]
    return float(np.median(radii)) if radii else 0.0


def _penetrations_note(
    clip: Motion | Points, penetrations: Mapping[Limb, Sequence[Penetration]], first_frame: int, frame_step: int
) -> str:
    """The note that says when each hand enters the body.

    The penetrations count every `frame_step`th frame of the clip, which starts on the take's `first_frame`.
    """
    entries = []
    for arm, of_arm in penetrations.items():
        for penetration in of_arm:
            seconds = (first_frame + penetration.start * frame_step) / clip.fps
            entries.append((seconds, arm.end))
    listed = short_list([f"{clip.names[hand]} after {seconds:.1f} s" for seconds, hand in sorted(entries)])
    return f"Hands pass through the body {counted(len(entries), 'time')}: {listed}"


def _collision_faults(
    clip: Motion | Points, arm: Limb, penetrations: Sequence[Penetration], changed: Array
) -> list[Fault]:
    """A fault for each penetration of one `arm`. `changed` (frames, bones) marks what pushing them out changed."""
    is_of_arm = tree.descendants(clip.parents)[arm.middle] | (np.arange(len(clip.names)) == arm.top)
    others = tuple(clip.names[bone] for bone in np.flatnonzero(is_of_arm & changed.any(axis=0)) if bone != arm.end)
    margin = capsules.ease_frames(clip.fps)
    return [
        Fault(
            kind="collision",
            bone=clip.names[arm.end],
            start=max(0, start - margin),
            end=min(len(clip), stop + margin) - 1,
            size=100 * depth,
            channel="location",
            impact=float(depth * (stop - start) / clip.fps * is_of_arm.mean()),
            others=others,
        )
        for start, stop, depth in penetrations
    ]
