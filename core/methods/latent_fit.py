"""`latent`'s search: the autoencoder's code that best matches the seen joints, decoded to give the lost ones.

Positions are those of the prior's figure, as (frames, joints, 3) with NaN where lost.
"""

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..clips import resampling
from ..ik import bone_lengths
from ..maths import tree
from ..maths.arrays import Array, batches, interpolate_gaps, norm, unit
from ..maths.windows import Windows
from ..models.priors import autoencoder, mapping
from ..models.priors.optimisers import Adam
from ..models.priors.placement import BodyPlacement
from ..models.priors.prior import PRIOR_FPS, Figure, Prior
from ..steps import Steps, finish, run_each

CODE_WINDOW_FRAMES = 128
CODE_WINDOW_OVERLAP = 0.2  # a share of the window
SEARCH_ROUNDS = 25
SEARCH_STEP = 0.1  # Adam's first learning rate
LENGTH_PENALTY = 0.1  # beside 1 for a seen joint's misfit
CODE_PENALTY = 1e-3  # for leaving the encoder's own code
JOIN_SECONDS = 0.25  # over which a rebuilt stretch eases onto the seen frames beside it
FEWEST_SHOWN_FRAMES = 4  # one step of the code
SAMPLES_PER_SEARCHED_FRAME = 50  # what a frame counts as when the work is split into batches


def complete_joints(
    positions: Array, lengths: Array, fps: float, prior: Prior, *, rigid: bool, rounds: int = SEARCH_ROUNDS
) -> Steps[Array]:
    """The positions with every NaN filled, in their own units. `lengths` (joints,) are the bones', or NaN if unknown.

    `rigid` joints come from a rig, so their bones can be stretched to the prior's proportions. With no `rounds`,
    it is a single pass of the network.
    """
    figure, lost = prior.figure, np.isnan(positions)
    alignment = mapping.find_alignment(positions, figure)
    given = positions * alignment.factor
    measured_lengths = lengths * alignment.scale
    own_lengths = np.where(figure.parents < 0, np.nan, np.where(np.isnan(lengths), figure.lengths, measured_lengths))
    held_lengths = np.where(_length_helps(lost, lengths, figure), figure.lengths if rigid else own_lengths, np.nan)

    shown = mapping.without_misplaced_trunk_joints(
        mapping.with_figure_limb_lengths(given, figure) if rigid else given, figure
    )
    shown = resampling.resample(shown, max(FEWEST_SHOWN_FRAMES, round((len(shown) - 1) / fps * PRIOR_FPS) + 1))
    yield 0.0
    placement = BodyPlacement.of_likeliest_heading(shown, prior, alignment.up)
    poses = placement.remove(shown).astype(np.float32)
    search = _search_both_ways if rounds else _search
    decoded = placement.restore((yield from search(poses, placement.travel(), held_lengths, prior, rounds)))
    decoded += _carried_residuals(shown - decoded, figure)
    decoded = resampling.resample(decoded, len(given), cubic=True)

    if rigid:
        filled = _chained(given, decoded, measured_lengths, figure)
    else:
        filled = np.where(lost, decoded, given)
        if rounds:
            has_gap = lost[..., 0].any(axis=0)
            wanted = np.where(has_gap | has_gap[figure.parents], measured_lengths, np.nan)
            mobility = lost + 1e-9  # seen joints all but stay
            filled = np.where(
                lost, finish(bone_lengths.restore_lengths(filled, figure.parents, wanted, mobility)), given
            )
    return filled / alignment.factor


def _length_helps(lost: Array, lengths: Array, figure: Figure) -> Array:
    """(joints,): True for the bones beside a gap whose length the search should keep.

    The figure's usual length helps to place a joint between seen ones. At a limb's free end it would only add a guess.
    """
    has_gap = lost.any(axis=(0, 2))
    leads_to_a_seen_joint = (tree.descendants(figure.parents) & ~lost.all(axis=(0, 2))).any(axis=1)
    return (has_gap | has_gap[figure.parents]) & (leads_to_a_seen_joint | ~np.isnan(lengths))


def _chained(given: Array, decoded: Array, lengths: Array, figure: Figure) -> Array:
    """`given`, with each lost joint hung from its parent along the decoded bone, at the bone's length where known."""
    lost = np.isnan(given)
    filled = np.where(lost, decoded, given)
    for joint, parent in enumerate(figure.parents[1:], 1):
        bone = decoded[:, joint] - decoded[:, parent]
        if not np.isnan(lengths[joint]):
            bone = unit(bone) * lengths[joint]
        filled[:, joint] = np.where(lost[:, joint], filled[:, parent] + bone, given[:, joint])
    return filled


def _carried_residuals(residuals: Array, figure: Figure) -> Array:
    """What the decoder missed on the seen samples, carried into the lost ones: in time, and else down the limb."""
    carried = interpolate_gaps(residuals)
    for joint, parent in enumerate(figure.parents):
        lost = np.isnan(residuals[:, joint, 0])
        own_share = 0.0
        if not lost.all():
            own_share = np.exp(-((distance_transform_edt(lost)[:, None] / (JOIN_SECONDS * PRIOR_FPS)) ** 2))
        from_above = carried[:, parent] if parent >= 0 else 0
        carried[:, joint] = own_share * carried[:, joint] + (1 - own_share) * from_above
    return carried


def _search_both_ways(poses: Array, travel: Array, lengths: Array, prior: Prior, rounds: int) -> Steps[Array]:
    """The mean of the search on the take and on its mirror image, whose errors differ and partly cancel."""
    figure = prior.figure
    as_given = _search(poses, travel, lengths, prior, rounds)
    as_mirrored = _search(*figure.mirrored(poses, travel), lengths[figure.twins], prior, rounds)
    found, found_mirrored = yield from run_each([as_given, as_mirrored])
    return (found + figure.mirrored(found_mirrored, travel)[0]) / 2


def _search(poses: Array, travel: Array, lengths: Array, prior: Prior, rounds: int) -> Steps[Array]:
    """The decoded poses of the codes that minimise `objective`, window by window, starting from the encoder's."""
    windows = Windows(poses.shape, CODE_WINDOW_FRAMES, CODE_WINDOW_OVERLAP)
    padding = [(0, 0), (0, -windows.size % autoencoder.FRAMES_PER_CODE_STEP), (0, 0), (0, 0)]
    groups = list(batches(len(windows.starts), SAMPLES_PER_SEARCHED_FRAME * windows.size))
    for index, group in enumerate(groups):
        starts = windows.starts[group]
        batch = np.pad(windows.cut(poses, starts), padding, mode="edge")
        batch_travel = np.pad(windows.cut(travel, starts), padding, mode="edge")
        encoded, _ = autoencoder.encode(prior.network, batch, ~np.isnan(batch[..., 0]), batch_travel)
        code = Adam(encoded.copy())
        for done in range(rounds):
            _, gradient = objective(code.values, encoded, batch, lengths, prior)
            code.step(gradient, SEARCH_STEP * (1 - done / rounds))
            yield (index + done / rounds) / len(groups)
        decoded, _ = autoencoder.decode(prior.network, code.values)
        windows.add(decoded[:, : windows.size], starts)
    return windows.average()


def objective(code: Array, encoded: Array, poses: Array, lengths: Array, prior: Prior) -> tuple[float, Array]:
    """Half a code's squared misfit to the seen `poses`, known `lengths` and `encoded` code; and its gradient."""
    decoded, backward = autoencoder.decode(prior.network, code)
    misfit = np.where(np.isnan(poses), 0, decoded - poses)
    parents = prior.figure.parents
    bones = decoded - decoded[:, :, parents]
    stretch = np.nan_to_num(norm(bones) - np.where(parents < 0, np.nan, lengths)).astype(code.dtype)
    drift = code - encoded
    value = (misfit**2).sum() + LENGTH_PENALTY * (stretch**2).sum() + CODE_PENALTY * (drift**2).sum()

    # A stretched bone pulls on its own joint, and the other way on its parent.
    tension = LENGTH_PENALTY * stretch[..., None] * unit(bones)
    children = (np.arange(len(parents))[:, None] == parents).astype(code.dtype)
    return float(value) / 2, backward(misfit + tension - children @ tension, None) + CODE_PENALTY * drift
