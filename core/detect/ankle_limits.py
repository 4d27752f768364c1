"""The last stage that poses the body: it keeps each ankle within a person's range, whichever stage bent it.

An ankle's *opening* is the angle between the shin and the line to the ball of the foot. Standing, it is about 110°.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ..clips import kinematics, mixing
from ..clips.motion import Clip, Motion
from ..draft import Draft
from ..filters.smoothing import eased_envelope
from ..ik import look_at
from ..job import Fault, Job
from ..maths import rotations, tree
from ..maths.arrays import Array, cross, dot, interpolate_gaps, runs, unit
from ..maths.rotations import DEGREE
from ..phrases import counted
from ..skeleton.joint_ranges import ANKLE_RANGE
from ..skeleton.limbs import Limb
from ..steps import Steps, run_part
from . import listing, sparse_keys

MARGIN = 2 * DEGREE  # by which an ankle is brought back beyond its limit
EASE_SECONDS = 0.1  # on each side of a stretch, over which the foot's turn eases in
SOURCE_WINDOW_SECONDS = 0.5  # within which the source's widest and narrowest openings are allowed
AXIS_BLUR_SECONDS = 0.3  # on the ankle's hinge axis, which a foot in line with the shin does not show
BLURRED_AXIS_SHARE = 0.1


def limit_ankles(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """The draft with each foot turned back wherever it is folded into the shin, or stretched beyond it.

    A take without jitter may go as far as its source does, since that may be an artist's. So may a pointed foot, which
    may be a dancer's, unless Lock Feet is to hold a noisy tracker's feet.
    """
    human, clip = draft.character.human, draft.clip
    if not human or clip is job.source:
        return draft
    is_turned = np.zeros(len(clip), bool)
    faults = []
    for index, leg in enumerate(human.legs):
        if len(leg.tips) > 1 and sparse_keys.is_captured(clip, leg.end):
            turns = yield from run_part(_turns_into_range(draft, job.source, leg), index, len(human.legs))
            before, clip = clip, _with_foot_turned(clip, leg, turns)
            is_turned |= turns.any(axis=1)
            # To `auto` this is smoothing, which it does not list. The other methods list every change.
            if turns.any() and draft.settings.method != "auto":
                faults += _unlisted_turns(draft, before, clip, leg)
    if not is_turned.any():
        return draft
    note = f"Kept the ankles within range on {counted(is_turned.sum(), 'frame')}"
    return draft.with_clip(clip).reporting(faults=faults, notes=[note])


def _unlisted_turns(draft: Draft[Clip], before: Clip, after: Clip, leg: Limb) -> list[Fault]:
    """A fault for each stretch in which a foot was turned, unless the draft's own faults cover all of that."""
    changed = mixing.changed_samples(before, after)
    unlisted = listing.unlisted(changed, draft.report.faults, before.names)
    stretches = [slice(*run) for run in runs(changed.any(axis=1)) if unlisted[slice(*run)].any()]
    lead, size = leg.end if isinstance(before, Motion) else leg.tips[1], draft.character.size
    return [listing.fault_of_change("limit", before, after.take(frames), frames, lead, size) for frames in stretches]


def _turns_into_range(draft: Draft[Clip], source: Clip, leg: Limb) -> Steps[Array]:
    """(frames, 3): the rotation vectors, in the world, that bring one foot within its range. Zero where it is."""
    fps = draft.clip.fps
    openings, normals = yield from run_part(_openings(draft.clip, leg), 0, 2)
    least, most = ANKLE_RANGE
    if least <= openings.min() and openings.max() <= most:
        return np.zeros_like(normals)
    in_source, _ = yield from run_part(_openings(source, leg), 1, 2)
    window = 1 + 2 * round(SOURCE_WINDOW_SECONDS * fps / 2)
    if not draft.is_noisy:
        least = np.minimum(least, minimum_filter1d(in_source, window) - MARGIN)
    if not (draft.is_noisy and draft.settings.lock_feet):
        most = np.maximum(most, maximum_filter1d(in_source, window) + MARGIN)

    excesses = np.column_stack([least - openings, openings - most])
    to_open, to_close = eased_envelope(np.where(excesses > 0, excesses + MARGIN, 0), EASE_SECONDS * fps / 2).T
    axes = unit(
        normals + BLURRED_AXIS_SHARE * gaussian_filter1d(normals, AXIS_BLUR_SECONDS * fps, axis=0, mode="nearest")
    )
    return axes * (to_open - to_close)[:, None]


def _openings(clip: Clip, leg: Limb) -> Steps[tuple[Array, Array]]:
    """A leg's openings (frames,), and the normals (frames, 3) about which they grow, as long as their sines."""
    positions = yield from kinematics.gather_positions(clip, np.array([leg.middle, *leg.tips[:2]]))
    knee, ankle, ball = interpolate_gaps(positions).swapaxes(0, 1)
    shin, foot = unit(knee - ankle), unit(ball - ankle)
    return np.arccos(dot(shin, foot).clip(-1, 1)), cross(shin, foot)


def _with_foot_turned(clip: Clip, leg: Limb, turns: Array) -> Clip:
    """The clip with a foot rotated about its ankle by these vectors (frames, 3)."""
    if isinstance(clip, Motion):
        return look_at.rotated_in_world(clip, leg.end, turns)
    frames = np.flatnonzero(turns.any(axis=1))[:, None]
    foot = np.flatnonzero(tree.descendants(clip.parents)[leg.end])
    positions, ankle = clip.positions.copy(), clip.positions[frames, leg.end]
    positions[frames, foot] = ankle + rotations.rotate(
        rotations.from_vector(turns[frames]), positions[frames, foot] - ankle
    )
    return replace(clip, positions=positions)
