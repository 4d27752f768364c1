"""Making a loop of a cycle: its last frame repeats its first, but for the ground that it has covered."""

from dataclasses import replace

import numpy as np

from ..clips import dead_frames, loops
from ..clips.motion import Motion
from ..errors import RecoveryError
from ..ik import look_at, posing
from ..ik.limb_paths import UP
from ..ik.rigid_transform import RigidTransform
from ..job import Hints
from ..maths import rotations
from ..maths.arrays import Array
from ..maths.rotations import DEGREE
from ..phrases import counted
from ..steps import Progress, Steps
from . import cycles, ground_path, outcome, replant
from .cycles import Cycle
from .outcome import Edited
from .replant import SOLE
from .rig_parts import RigParts

VELOCITY_EASE_SECONDS = 0.2  # to each side of the seam, over which the two velocities are brought together
NOTICEABLE_TURN = 15 * DEGREE
NOTICEABLE_SEAM = 40 * DEGREE  # in a bone that moves the body
LEAST_EXTENT = 0.1  # body sizes: a bone that carries less, such as a finger, does not count there


def make_loop(
    motion: Motion, hints: Hints, *, rank: int = 1, is_exact: bool = False, from_origin: bool = False
) -> Steps[tuple[Edited, Cycle]]:
    """A loop of the take's best cycle, or of the next best for a higher `rank`; and which frames that cycle is.

    After the last cycle, ranks begin again with the best. With `is_exact`, the cycle is the whole take. `from_origin`
    makes the loop set off from the rig's origin, facing as the rest pose does.
    """
    outcome.require_whole(motion)
    progress = Progress(find=1, close=1)
    parts = RigParts.of(motion, hints)
    cycle, choice = Cycle(0, len(motion) - 1), ""
    if not is_exact:
        live = dead_frames.live_frames(motion)
        found = yield from progress.run("find", cycles.find_cycles(motion.take(live), parts))
        if not found:
            raise RecoveryError(f"There is no cycle in less than {cycles.SHORTEST_CYCLE_SECONDS} s")
        place = (rank - 1) % len(found)
        cycle = Cycle(live.start + found[place].first, live.start + found[place].last)
        choice = f", number {place + 1} of {counted(len(found), 'cycle')}"

    source = motion.take(slice(cycle.first, cycle.last + 1))
    loop, notes = yield from progress.run("close", _closed_with_feet_planted(source, parts))
    if from_origin:
        origin = ground_path.resting_place(motion, 0, parts.space) * (0 not in parts.travellers(loop))
        back = ground_path.ground_path(loop, parts, origin).inverse().take(np.zeros(len(loop), int))
        loop = posing.transform_body(loop, parts.travellers(loop), back, parts.space)
    summary = f"A loop of {(len(loop) - 1) / loop.fps:.2f} s{choice}"
    return Edited(loop, summary, [*notes, *parts.notes]), cycle


def _closed_with_feet_planted(source: Motion, parts: RigParts) -> Steps[tuple[Motion, list[str]]]:
    """The cycle straightened and closed, with its feet as still as they were. Also returns notes for the user."""
    progress = Progress(paths=1, plant=4)
    travellers = parts.travellers(source)
    headings = ground_path.hips_headings(source, parts)
    turn = (headings[-1] - headings[0] + np.pi) % (2 * np.pi) - np.pi
    straightening = ground_path.turns_about_up(np.linspace(0, -turn, len(source)))
    hips = parts.hips_path(source)
    straight_hips = _with_turned_steps(hips[:, None], straightening)[:, 0]
    straight = RigidTransform(straightening, straight_hips - rotations.rotate(straightening, hips))
    straightened = posing.transform_body(source, travellers, straight, parts.space)

    travel = (straight_hips[-1] - straight_hips[0]) * (1 - UP)
    ahead = RigidTransform.identity(1).translated(travel)
    next_first = posing.transform_body(straightened.take(slice(1)), travellers, ahead, parts.space)
    closed = _with_one_velocity(_closed(straightened, next_first))
    source_paths = yield from progress.run("paths", parts.leg_paths(source))
    references = [_with_turned_steps(path[:, SOLE], straightening) for path in source_paths]
    planted, largest_miss = yield from progress.run(
        "plant", _with_feet_planted(closed, straightened, parts, references)
    )

    notes = outcome.miss_notes(largest_miss)
    if abs(turn) > NOTICEABLE_TURN:
        notes.append(f"The cycle turned by {abs(turn) / DEGREE:.0f}°, and was straightened")
    seams = rotations.angle(straightened.rotations[0], straightened.rotations[-1])
    seams *= parts.character.proportions.extent > LEAST_EXTENT
    if seams.max() > NOTICEABLE_SEAM:
        notes.append(f"The ends were far apart: {seams.max() / DEGREE:.0f}° on {source.names[seams.argmax()]}")
    return planted, notes


def _with_turned_steps(path: Array, turns: Array) -> Array:
    """A `path` (frames, points, 3) from the same start, whose every step is rotated by the `turns` (frames, 4)."""
    steps = rotations.rotate(rotations.slerp(turns[:-1], turns[1:], 0.5)[:, None], np.diff(path, axis=0))
    return np.cumsum(np.concatenate([path[:1], steps]), axis=0)


def _closed(motion: Motion, last: Motion) -> Motion:
    """The motion changed to end in the one frame of `last`. That is spread over all frames, where it shows least."""
    shares = np.linspace(0, 1, len(motion))[:, None, None]
    seam = rotations.to_vector(rotations.between(motion.rotations[-1], last.rotations[0]))
    turns = rotations.multiply(motion.rotations, rotations.from_vector(shares * seam))
    shifts = motion.translations + shares * (last.translations[0] - motion.translations[-1])
    scales = motion.scales
    if scales is not None and len(scales) > 1:
        scales = scales + shares * (scales[0] - scales[-1])
    return replace(motion, rotations=turns, translations=shifts, scales=scales)


def _with_one_velocity(loop: Motion) -> Motion:
    """The loop eased near its seam, so that it ends at the velocity with which it begins."""
    frames = VELOCITY_EASE_SECONDS * loop.fps
    turn_steps = rotations.to_vector(rotations.between(loop.rotations[:-1], loop.rotations[1:]))
    turns = rotations.multiply(loop.rotations, rotations.from_vector(_velocity_blend(turn_steps, frames)))
    shifts = loop.translations + _velocity_blend(np.diff(loop.translations, axis=0), frames)
    return replace(loop, rotations=turns, translations=shifts)


def _velocity_blend(steps: Array, ease_frames: float) -> Array:
    """(frames, bones, 3): what to add to curves with these `steps`, for them to leave their end as they begin.

    It is 0 at both ends, and away from them. Across the seam the curves then accelerate as they do beside it.
    """
    kink = (steps[0] - steps[-1]) - (steps[1] - steps[0] + steps[-1] - steps[-2]) / 2
    frames = np.arange(len(steps) + 1)
    reach = np.clip(ease_frames, 2, max(2, len(steps) / 2))
    bump = frames * (1 - frames / reach).clip(0) ** 2
    bump += bump[::-1].copy()
    # The bump has a kink of its own at the seam, which is to cancel that of the curves.
    bump_kink = 2 * bump[1] - (bump[2] - 2 * bump[1])
    return -bump[:, None, None] * kink / bump_kink


def _with_feet_planted(
    loop: Motion, unclosed: Motion, parts: RigParts, references: list[Array]
) -> Steps[tuple[Motion, float]]:
    """The loop with each sole as still as its reference, and turning no more than in the `unclosed` cycle.

    It is continued at both ends meanwhile, so that a stance can run across the seam. Also returns the most by which a
    foot falls short, in body sizes.
    """
    progress = Progress(paths=1, pose=3)
    fps, margin = loop.fps, round(replant.LOOP_MARGIN_SECONDS * loop.fps)
    own_frames = slice(margin, -margin)
    stances = [replant.plantedness(loops.continued(reference, margin), fps) for reference in references]

    def holding(values: Array, reference: Array, planted: Array) -> Array:
        """`replant.holding_offsets` for a loop. They end as they begin, even if a foot never lifts."""
        values, reference = loops.continued(values, margin), loops.continued(reference, margin)
        offsets = replant.holding_offsets(values, reference, planted, fps)[own_frames]
        return offsets - np.outer(np.linspace(0, 1, len(loop)), offsets[-1] - offsets[0])

    for leg, planted in zip(parts.legs, stances):
        if not leg.is_footless:
            turns = look_at.world_turns(unclosed, loop, leg.named)[:, None]
            loop = look_at.rotated_in_world(loop, leg.named, holding(turns, np.zeros_like(turns), planted))
    paths, targets = [], []
    for path, reference, planted in zip((yield from progress.run("paths", parts.leg_paths(loop))), references, stances):
        offsets = holding(path[:, SOLE], replant.without_slips(reference, fps), planted)
        paths.append(loops.continued(path, margin))
        targets.append(replant.targets_for(paths[-1], loops.continued(offsets, margin), planted))
    longer = loops.continued_motion(loop, margin)
    posed, largest_miss = yield from progress.run(
        "pose", replant.reach_targets(longer, parts.legs, paths, targets, parts.space)
    )
    turns = np.copy(posed.rotations[own_frames])
    turns[-1] = turns[0]  # which it is already, but for rounding
    return replace(loop, rotations=turns, translations=posed.translations[own_frames]), largest_miss
