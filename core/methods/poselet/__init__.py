"""`poselet`: rebuild each body part, window by window, from a few learned pieces of real motion.

    minimise ‖z − Dθ‖ₚᵖ + λ‖θ‖₁

After "Sparse motion bases selection for human motion denoising". z is a window of one part, D its dictionary of atoms
and θ their sparse code. p = 2 removes shake, and p = 1 outliers.
"""

from dataclasses import replace

import numpy as np

from ...clips import kinematics
from ...clips.motion import Motion, Points
from ...draft import Draft
from ...filters.curves import POSITION_SCALE, position_curves
from ...filters.gap_filling import bridging
from ...filters.rig_curves import RigChannels
from ...ik import look_at
from ...models.priors import mapping
from ...models.priors.prior import load_prior
from ...steps import Progress, Steps
from . import denoising, polish

# Times the usual misfit, from which a value is an outlier. A rig's noise adds up along each limb, and needs more room.
POINT_OUTLIER_RATIO = 6
RIG_OUTLIER_RATIO = 12


def clean_points(draft: Draft[Points]) -> Steps[Draft[Points]]:
    """The draft with the joints that the prior knows denoised by its atoms, and the others by plain filters."""
    progress = Progress(gather=1, denoise=44, spikes=1, shake=2)
    points, settings = draft.clip, draft.settings
    prior = load_prior(settings.prior)
    joints = mapping.match_joints(draft.character, prior.figure, needs_root=False)
    given = yield from progress.run("gather", kinematics.gather_positions(points, joints))
    denoised = yield from progress.run(
        "denoise", denoising.denoise(given, points.fps, prior, settings, POINT_OUTLIER_RATIO)
    )
    positions = points.positions.copy()
    positions[:, joints[joints >= 0]] = denoised[:, joints >= 0]
    cleaned = bridging.bridged_points(replace(points, positions=positions))

    others = np.setdiff1d(np.flatnonzero(~cleaned.missing[0]), joints)
    if len(others):
        unit = POSITION_SCALE * draft.character.size
        curves = position_curves(cleaned.positions[:, others] / unit, np.full(len(others), -1), points.fps)
        if denoising.removes_outliers(settings):
            yield from progress.run("spikes", polish.bridge_spikes(curves))
        if denoising.removes_shake(settings):
            yield from progress.run("shake", polish.smooth_shake(curves, settings.error_weight))
        cleaned.positions[:, others] = curves.values[..., 1:] * unit
    return draft.with_clip(cleaned)


def clean_motion(draft: Draft[Motion]) -> Steps[Draft[Motion]]:
    """The draft with its curves filtered, and its bones then aimed at the joints as the prior's atoms denoise them."""
    progress = Progress(spikes=1, gather=1, denoise=16, shake=2, filtered=1, aim=2)
    motion, settings = draft.clip, draft.settings
    prior = load_prior(settings.prior)
    joints = mapping.match_joints(draft.character, prior.figure)
    yield 0.0
    channels = RigChannels.of(bridging.bridged_motion(motion), draft.character.proportions)
    curves = channels.curves.copy()
    yield 0.0
    if denoising.removes_outliers(settings):
        # In the world, one bone's spike would throw every joint below it.
        yield from progress.run("spikes", polish.bridge_spikes(curves))
    given = yield from progress.run("gather", kinematics.gather_positions(channels.posed(curves), joints))
    denoised = yield from progress.run(
        "denoise", denoising.denoise(given, motion.fps, prior, settings, RIG_OUTLIER_RATIO)
    )

    # Positions say nothing of twist. That comes from the filtered curves, as do the bones that the prior lacks.
    if denoising.removes_shake(settings):
        yield from progress.run("shake", polish.smooth_shake(curves, settings.error_weight))
    filtered = channels.posed(curves)
    filtered_joints = yield from progress.run("filtered", kinematics.gather_positions(filtered, joints))
    # The two estimates err in different ways, so the bones aim halfway between them, from the filtered root.
    targets = (denoised + (filtered_joints - denoised)[:, :1] + filtered_joints) / 2

    is_rotating = np.isin(np.arange(len(motion.names)), channels.rotating)
    aiming_bones = look_at.bones_to_aim(motion, joints[joints >= 0].tolist(), is_rotating)
    place_in_figure = {point: place for place, point in enumerate(joints.tolist())}
    aims = {
        bone: [(point, targets[:, place_in_figure[point]]) for point in points] for bone, points in aiming_bones.items()
    }
    aimed = yield from progress.run("aim", look_at.aim_bones(filtered, aims))
    never_seen = np.isnan(motion.rotations[..., 0]).all(axis=0)
    aimed.rotations[:, never_seen] = np.nan
    return draft.with_clip(aimed)
