"""`latent`: rebuild lost joints by finding the code whose decoded motion matches the joints that are left.

Lohit, Anirudh, Turaga: Recovering trajectories of unmarked joints in 3D human actions using latent space
optimization, WACV 2021. This module goes between clips and the prior's joints; `latent_fit` does the search.
"""

from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ..clips import kinematics
from ..clips.motion import Clip, Motion, Points
from ..draft import Draft
from ..filters.gap_filling import bridging
from ..ik import look_at
from ..job import Fault
from ..maths.arrays import Array, nan_median, norm, runs_by_column
from ..models.priors import mapping
from ..models.priors.prior import load_prior
from ..phrases import short_list
from ..skeleton import proportions
from ..steps import Progress, Steps
from . import latent_fit

NOTHING_MISSING = "Nothing is missing: mark the lost bones as bad first"


@dataclass(frozen=True, eq=False)
class Completion(Generic[Clip]):
    """A clip with its gaps filled, and which of them the prior rebuilt. The others were only bridged."""

    clip: Clip
    rebuilt: Array  # (frames, bones)
    channel: str  # what was rebuilt, as `Fault.channel` names it

    def faults(self, where: Array) -> list[Fault]:
        """A fault for each stretch of rebuilt samples that is marked in `where` (frames, bones)."""
        return [
            Fault("missing", self.clip.names[bone], start, stop - 1, 0.0, self.channel, (stop - start) / self.clip.fps)
            for bone, start, stop in runs_by_column(where)
        ]

    def notes(self) -> list[str]:
        """A note that names the rebuilt bones, if there are any."""
        names = [self.clip.names[bone] for bone in np.flatnonzero(self.rebuilt.any(axis=0))]
        return [f"The learned prior rebuilt {short_list(names)}"] if names else []


def _clean(draft: Draft[Clip]) -> Steps[Draft[Clip]]:
    """The draft with its missing samples rebuilt and listed."""
    completion: Completion[Clip] = yield from complete_clip(draft)
    if not draft.clip.missing.any():
        return draft.reporting(notes=[NOTHING_MISSING])
    return draft.with_clip(completion.clip).reporting(
        faults=completion.faults(completion.rebuilt), notes=completion.notes()
    )


clean_points = clean_motion = _clean


def complete_clip(draft: Draft[Clip]) -> Steps[Completion[Clip]]:
    """The draft's clip with its gaps filled. Raises `mapping.DoesNotFit` if the prior is for another skeleton."""
    if isinstance(draft.clip, Motion):
        return _complete_motion(draft)
    return _complete_points(draft)


def _complete_points(draft: Draft[Points]) -> Steps[Completion[Points]]:
    progress = Progress(gather=1, complete=19)
    points, prior = draft.clip, load_prior(draft.settings.prior)
    joints = mapping.match_joints(draft.character, prior.figure, needs_root=False)
    is_matched = joints >= 0
    if not points.missing.any():
        return Completion(points, points.missing, "location")
    positions = yield from progress.run("gather", kinematics.gather_positions(points, joints))
    has_same_parent = is_matched & (points.parents[joints] == joints[prior.figure.parents])
    lengths = np.where(has_same_parent, proportions.median_lengths(points)[joints], np.nan)
    completing = latent_fit.complete_joints(positions, lengths, points.fps, prior, rigid=False)
    completed = yield from progress.run("complete", completing)
    # With nobody in view, a plain bridge is truer and calmer.
    completed[np.isnan(positions).all(axis=(1, 2))] = np.nan
    filled = points.positions.copy()
    filled[:, joints[is_matched]] = np.where(np.isnan(positions), completed, positions)[:, is_matched]
    rebuilt = points.missing & np.isin(np.arange(len(points.names)), joints)
    return Completion(bridging.bridged_points(replace(points, positions=filled)), rebuilt, "location")


def _complete_motion(draft: Draft[Motion]) -> Steps[Completion[Motion]]:
    progress = Progress(gather=2, complete=15, aim=3)
    motion, prior = draft.clip, load_prior(draft.settings.prior)
    joints = mapping.match_joints(draft.character, prior.figure)
    if not motion.missing.any():
        return Completion(motion, motion.missing, "rotation")
    lost = np.isnan(motion.rotations[..., 0])
    bridged = bridging.bridged_motion(motion)
    aiming_bones = look_at.bones_to_aim(motion, joints[joints >= 0].tolist(), lost.any(axis=0))
    # Only what these bones carry is unknown. Any other gap stays bridged.
    rebuilt = lost & np.isin(np.arange(len(motion.names)), list(aiming_bones))
    positions = yield from progress.run("gather", kinematics.gather_positions(bridged.without(rebuilt), joints))
    if np.isnan(positions[:, 1:]).all():
        raise mapping.DoesNotFit("The hips are lost for the whole take, so nothing tells the pose")

    parents, sample = joints[prior.figure.parents], draft.character.sample.positions
    lengths = np.where((joints >= 0) & (parents >= 0), nan_median(norm(sample[:, joints] - sample[:, parents])), np.nan)
    completing = latent_fit.complete_joints(positions, lengths, motion.fps, prior, rigid=True)
    completed = yield from progress.run("complete", completing)

    place_in_figure = {point: place for place, point in enumerate(joints.tolist())}
    aims = {
        bone: [(point, np.where(rebuilt[:, [bone]], completed[:, place_in_figure[point]], np.nan)) for point in points]
        for bone, points in aiming_bones.items()
    }
    posed = yield from progress.run("aim", look_at.aim_bones(bridged, aims))
    still_unknown = lost.all(axis=0) & ~rebuilt[0]
    posed.rotations[:, still_unknown] = np.nan
    return Completion(posed, rebuilt, "rotation")
