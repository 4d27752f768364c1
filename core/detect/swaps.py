"""Left-right swaps: finding where a human's sides are exchanged, and swapping them back exactly.

Each frame is read as seen or swapped back, as is cheapest over the whole take. The reading may only change where that
makes no joint jump, so legs may cross and bodies spin freely.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ..clips import kinematics
from ..clips.motion import FEWEST_FRAMES, Clip, Motion, Points
from ..draft import Draft
from ..filters.curves import POSITION_SCALE, STILL_STEP
from ..maths.arrays import Array, batches, runs
from ..skeleton.limbs import Human
from ..steps import Progress, Steps, run_part
from . import dropouts, listing, sparse_keys, swap_costs, swap_kinds
from .swap_kinds import LimbPair, Unswap

SMALLEST_SWAP_STEP = 0.05  # in the unit of `Curves`
SWAP_OVER_USUAL_STEP = 1.5
USUAL_STEP_FRAMES = 7
MOST_SUSPECTS_SCREENED = 16


@dataclass(frozen=True, eq=False)
class _Readings:
    """The ways to read a clip's sides: as seen, and then swapped back by each of `unswaps`."""

    clip: Motion | Points
    unswaps: Sequence[Unswap]
    body_size: float
    own_joints: list[int]  # those whose jumps count
    limb_joints: list[int]  # those of all four limbs, which tell the side

    def __len__(self) -> int:
        return 1 + len(self.unswaps)

    def positions(self, frames: slice | Array) -> tuple[Array, Array]:
        """Those of the own and of the limb joints in some frames, as (readings, frames, joints, 3) in body sizes."""
        seen = self.clip.take(frames)
        # All readings are posed at once, which is quicker.
        stacked = seen.take(np.tile(np.arange(len(seen)), len(self)))
        stacked.poses[:] = np.concatenate([seen.poses, *(unswap(seen).poses for unswap in self.unswaps)])
        positions = kinematics.positions_of(stacked, np.array([*self.own_joints, *self.limb_joints]))
        positions = positions.reshape(len(self), len(seen), -1, 3) / self.body_size
        return positions[:, :, : len(self.own_joints)], positions[:, :, len(self.own_joints) :]


def undo_swaps(draft: Draft[Clip]) -> Steps[Draft[Clip]]:
    """The draft with the swaps of a human's whole body, legs and arms undone and listed, in that order."""
    human = draft.character.human
    if not human:
        return draft
    groups = [human.legs, human.arms], [human.legs], [human.arms]
    swapped_back: Draft[Clip] = draft
    for index, pairs in enumerate(groups):
        swapped_back = yield from run_part(_undo_swaps_of(swapped_back, human, pairs), index, len(groups))
        yield (index + 1) / len(groups)
    return replace(draft.with_clip(swapped_back.clip), report=swapped_back.report)


def _undo_swaps_of(draft: Draft[Clip], human: Human, pairs: Sequence[LimbPair]) -> Steps[Draft[Clip]]:
    """The draft with the swaps of one pair of limbs undone; or, given both pairs, those of the whole body."""
    progress = Progress(measure=2, choose=1)
    clip: Clip = draft.clip
    size, sensitivity = draft.character.size, draft.settings.sensitivity
    suspects = _suspect_frames(clip, pairs, size)
    if not len(suspects):
        return draft
    readings = _Readings(
        clip,
        swap_kinds.unswaps(clip, draft.character, human, pairs),
        size,
        own_joints=_joints_with_parents(clip.parents, pairs),
        limb_joints=[joint for limb in human.limbs for joint in limb.joints],
    )
    if not _explains_a_jump(readings, suspects[:MOST_SUSPECTS_SCREENED], sensitivity):
        return draft

    misfits, sides = yield from progress.run("measure", _measure(readings, human, pairs))
    transitions = swap_costs.transition_costs(misfits, clip.fps, sensitivity)
    is_whole_body = len(pairs) > 1
    if is_whole_body:
        # Switch only where all four limbs jump. Otherwise a swap of the legs could swap nearly symmetrical arms too.
        transitions[np.setdiff1d(np.arange(len(clip)), suspects)] += np.where(np.eye(len(readings)), 0, np.inf)
    chosen = yield from progress.run("choose", swap_costs.viterbi(transitions, swap_costs.state_costs(sides, clip.fps)))

    mended = clip.editable()
    for reading in np.unique(chosen[chosen > 0]):
        mended.put(chosen == reading, readings.unswaps[reading - 1](clip.take(chosen == reading)))
    lead = None if is_whole_body else pairs[0][0].middle
    stretches = [slice(*run) for run in runs(chosen > 0)]
    faults = [listing.fault_of_change("swap", clip, mended.take(frames), frames, lead, size) for frames in stretches]
    return replace(draft, clip=mended).reporting(faults=faults)


def _joints_with_parents(parents: Array, pairs: Sequence[LimbPair]) -> list[int]:
    """The joints of these limbs, and the joint that each limb hangs from."""
    joints = [joint for pair in pairs for limb in pair for joint in (*limb.joints, parents[limb.top])]
    return [joint for joint in joints if joint >= 0]


def _suspect_frames(clip: Motion | Points, pairs: Sequence[LimbPair], body_size: float) -> Array:
    """The frames into which all these limbs jump at once, the clearest first. An animator's poses do not count."""
    joints = np.array([[limb.joints[:3] for limb in pair] for pair in pairs])
    if len(clip) < FEWEST_FRAMES or not all(sparse_keys.is_captured(clip, joint) for joint in joints[..., :2].ravel()):
        return np.zeros(0, int)
    poses = clip.poses[:, joints]
    is_rig = isinstance(clip, Motion)

    def moves(lag: int) -> Array:
        """(frames - lag, pairs, 2, 3): how far each joint goes in so many frames, in the unit of `Curves`."""
        distances = np.nan_to_num(clip.pose_distance(poses[:-lag], poses[lag:]))
        return distances if is_rig else distances / (POSITION_SCALE * body_size)

    def of_calmest_limb(joint_moves: Array) -> Array:
        return joint_moves.sum(axis=-1).min(axis=(1, 2))

    joint_steps = moves(1)
    if is_rig and dropouts.is_stepped(joint_steps[..., 1].reshape(len(joint_steps), -1) < STILL_STEP).all():
        return np.zeros(0, int)
    steps, over_two, over_three = map(of_calmest_limb, (joint_steps, moves(2), moves(3)))
    # Where the sides flicker every step is a jump, but two steps together are not.
    usual = median_filter(np.minimum(steps, np.append(over_two, np.inf)), USUAL_STEP_FRAMES, mode="reflect")
    scores = steps / (SWAP_OVER_USUAL_STEP * usual + SMALLEST_SWAP_STEP)
    # Spikes jump too, and may be many. They are gone a frame later, and other stages mend them.
    lasts_before = np.pad(over_two, (1, 0), mode="edge") > steps / 2
    lasts_after = np.pad(over_two, (0, 1), mode="edge") > steps / 2
    scores *= (lasts_before == lasts_after) & (np.pad(over_three, 1, mode="edge") > steps / 2)
    return 1 + np.argsort(-scores)[: (scores > 1).sum()]


def _explains_a_jump(readings: _Readings, suspects: Array, sensitivity: float) -> bool:
    """Whether a swap would make the jump into any suspect frame much smaller. This spares most takes the search."""
    around = np.clip(suspects[:, None] + np.arange(-2, 2), 0, len(readings.clip) - 1)
    own, _ = readings.positions(around.ravel())
    misfits = swap_costs.misfits(own)[2::4]  # the suspect is the third of each four frames
    as_seen = misfits[:, 0, 0]
    with_swap = np.fmin(misfits[:, 0, 1:], misfits[:, 1:, 0]).min(axis=1)
    proof = swap_costs.FIRST_SWAP_PROOF ** (1 / np.sqrt(sensitivity))
    return bool((as_seen > proof * (with_swap + swap_costs.HARMLESS_MISFIT)).any())


def _measure(readings: _Readings, human: Human, pairs: Sequence[LimbPair]) -> Steps[tuple[Array, Array]]:
    """The whole take's `swap_costs.misfits` and `swap_costs.sidedness`."""
    clip = readings.clip
    misfits, sides = [], []
    for frames in batches(len(clip), len(readings) * len(clip.names)):
        # A misfit needs two frames before its own, and one after.
        lead_in = min(2, frames.start)
        own, limbs = readings.positions(slice(frames.start - lead_in, frames.stop + 1))
        inner = slice(lead_in, lead_in + frames.stop - frames.start)
        misfits.append(swap_costs.misfits(own)[inner])
        sides.append(swap_costs.sidedness(limbs[:, inner], human, pairs))
        yield frames.stop / len(clip)
    return np.concatenate(misfits), np.concatenate(sides)
