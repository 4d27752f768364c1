"""Left and right exchanged. Each frame is as seen or one of `exchanges`, chosen for the whole take by Viterbi's method.

A change from one to another is only allowed where it makes no joint leap. So legs may cross and bodies spin freely.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from ..clips import kinematics
from ..clips.motion import FEWEST_FRAMES, Clip, Motion, Points
from ..filters.curves import POSITION_SCALE, STILL_STEP
from ..job import Fault, Result
from ..maths import rotations
from ..maths.arrays import Array, batches, cross, dot, norm, runs, unit
from ..skeleton.character import Character
from ..steps import Progress, Steps, run_part
from . import dropouts, listing, sparse_keys, swap_kinds
from .swap_kinds import Pair

LEAST_LEAP, UNUSUAL, MOST_SUSPECTS = 0.05, 1.5, 16  # radians' worth; times the steps around it; in one take
SMOOTH, USUAL_SPAN = 0.003, 0.5  # body sizes of misfit that are no leap; seconds over which noise is judged
PROOF, SWITCH = 3.5, 2.0  # times smoother that an exchange must make one leap, and then each further one
# Costs a second, as logarithms of those: of being exchanged, of having left on the right, and of making it so.
EXCHANGED, CROSSED, CROSSING = 0.5, 2.0, 3.0
OPEN_END = 1.0  # for a take that begins or ends exchanged
TIE = 0.2  # at most, for a switch that fits less well than another, though neither leaps
APART = 0.05  # body sizes


def mend(clip: Clip, person: Character, sensitivity: float) -> Steps[Result[Clip]]:
    faults: list[Fault] = []
    size = Character.measured(clip).size
    groups = [person.human.legs, person.human.arms], [person.human.legs], [person.human.arms]
    for index, pairs in enumerate(groups):
        result: Result[Clip] = yield from run_part(_mend(clip, person, pairs, size, sensitivity), index, len(groups))
        clip, faults = result.clip, [*faults, *result.faults]
        yield (index + 1) / len(groups)
    return Result(clip, faults)


def _mend(clip: Clip, person: Character, pairs: Sequence[Pair], size: float, sensitivity: float) -> Steps[Result[Clip]]:
    progress = Progress(look=2, choose=1)
    if not len(suspects := _suspects(clip, pairs, size)):
        return Result(clip)
    ways = [lambda seen: seen, *swap_kinds.of(clip, person, pairs)]
    joints, own = _watched(clip.parents, person, pairs)

    def look(frames: slice | Array) -> Array:
        """(ways, frames, joints, 3)"""
        seen = clip.take(frames)
        all_ways = seen.take(np.tile(np.arange(len(seen)), len(ways)))  # posed at once, which is quicker
        all_ways.poses[:] = np.concatenate([way(seen).poses for way in ways])
        return kinematics.positions_of(all_ways, joints).reshape(len(ways), len(seen), -1, 3) / size

    around = np.clip(suspects[:MOST_SUSPECTS, None] + np.arange(-2, 2), 0, len(clip) - 1)
    misfits = _misfits(look(around.ravel())[:, :, :own])[2::4]
    least = np.fmin(misfits[:, 0, 1:], misfits[:, 1:, 0]).min(axis=1)
    if not (misfits[:, 0, 0] > PROOF ** (1 / np.sqrt(sensitivity)) * (least + SMOOTH)).any():
        return Result(clip)

    def survey() -> Steps[tuple[Array, Array]]:
        found, outward = [], []
        for frames in batches(len(clip), len(ways) * len(clip.names)):
            before = min(2, frames.start)
            seen, inner = (
                look(slice(frames.start - before, frames.stop + 1)),
                slice(before, before + frames.stop - frames.start),
            )
            found.append(_misfits(seen[:, :, :own])[inner])
            outward.append(_outward(seen[:, inner, own:], person, pairs))
            yield frames.stop / len(clip)
        return np.concatenate(found), np.concatenate(outward)

    misfits, outward = yield from progress.run("look", survey())
    going, being = _costs(misfits, outward, clip.fps, sensitivity)
    if len(pairs) > 1:  # or one pair's exchange would take the other along, wherever that is nearly symmetrical
        going[np.setdiff1d(np.arange(len(clip)), suspects)] += np.where(np.eye(len(ways)), 0, np.inf)
    chosen = yield from progress.run("choose", _cheapest(going, being))
    mended = clip.editable()
    for way in np.unique(chosen[chosen > 0]):
        mended.put(chosen == way, ways[way](clip.take(chosen == way)))
    lead = pairs[0][0].middle if len(pairs) == 1 else None
    stretches = [slice(*run) for run in runs(chosen > 0)]
    return Result(mended, [listing.of_change("swap", clip, mended.take(each), each, lead, size) for each in stretches])


def _watched(parents: Array, person: Character, pairs: Sequence[Pair]) -> tuple[Array, int]:
    """The joints whose leaps count, then those of all four limbs; and how many the first are."""
    own = [joint for pair in pairs for limb in pair for joint in (*limb.joints, parents[limb.top]) if joint >= 0]
    return np.array([*own, *(joint for limb in person.human.limbs for joint in limb.joints)]), len(own)


def _suspects(clip: Motion | Points, pairs: Sequence[Pair], size: float) -> Array:
    """The frames into which all these limbs leap, the clearest first. An animator's poses do not count."""
    joints = np.array([[limb.joints[:3] for limb in pair] for pair in pairs])
    values = clip.poses[:, joints]
    if len(clip) < FEWEST_FRAMES:
        return np.zeros(0, int)

    def moves(lag: int) -> Array:
        if isinstance(clip, Points):
            return np.nan_to_num(norm(values[lag:] - values[:-lag])) / (POSITION_SCALE * size)
        return np.nan_to_num(rotations.angle(values[:-lag], values[lag:]))

    steps = moves(1)
    is_stepped = dropouts.is_stepped(steps[..., 1].reshape(len(steps), -1) < STILL_STEP).all() and isinstance(
        clip, Motion
    )
    is_captured = not is_stepped and all(sparse_keys.are_captured(clip, joint) for joint in joints[..., :2].ravel())
    # Where the sides flicker every step is a leap, but two steps are not.
    steps, strides = (each.sum(axis=-1).min(axis=(1, 2)) for each in (steps, moves(2)))
    usual = median_filter(np.minimum(steps, np.append(strides, np.inf)), 7, mode="reflect")
    leaps = is_captured * steps / (UNUSUAL * usual + LEAST_LEAP)
    # Spikes are leaps too, and may be many. They are gone a frame later, and other stages mend them.
    before, after = (np.pad(strides, side, mode="edge") > steps / 2 for side in ((1, 0), (0, 1)))
    leaps *= (before == after) & (np.pad(moves(3).sum(axis=-1).min(axis=(1, 2)), 1, mode="edge") > steps / 2)
    return 1 + np.argsort(-leaps)[: (leaps > 1).sum()]


def _misfits(seen: Array) -> Array:
    """(frames, from, to): how far the joints leap into each frame, going from one way to another. NaN if not seen."""
    padded = np.pad(seen.astype(np.float32), [(0, 0), (2, 1), (0, 0), (0, 0)], mode="edge")
    steps, leap = np.diff(padded, axis=1), padded[None, :, 2:-1] - padded[:, None, 1:-2]
    # The speed before or after may be spoiled by another exchange, so the best of three guesses counts.
    squares = np.array([norm(leap - speed) ** 2 for speed in (0, steps[:, None, :-2], steps[None, :, 2:])])
    known = np.isfinite(squares).sum(axis=-1)
    return np.sqrt(np.fmin.reduce(np.nansum(squares, axis=-1) / np.where(known, known, np.nan))).transpose(2, 0, 1)


def _outward(seen: Array, person: Character, pairs: Sequence[Pair]) -> Array:
    """(frames, ways), from -1 to 1: how clearly the left limbs are on one side. Which side is right is not known."""
    limbs = person.human.limbs
    paths = np.split(np.nan_to_num(seen - seen[:, :, :1]), np.cumsum([len(limb.joints) for limb in limbs])[:-1], axis=2)
    legs, arms = (np.array([path[:, :, :3] for path in pair]) for pair in (paths[:2], paths[2:]))
    own, other = (arms, legs) if pairs[0][0].is_arm else (legs, arms)
    side = unit(other[0, :, :, 0] - other[1, :, :, 0])
    if len(pairs) > 1:  # knees point forwards and elbows backwards, whatever they are called
        forwards = np.diff(arms - legs, 2, axis=3).sum(axis=(0, 3))
        side = (
            cross(unit((arms - legs)[:, :, :, 0].sum(axis=0)), unit(forwards))
            * np.tanh(norm(forwards) / APART)[..., None]
        )
    return np.tanh(dot(own[0] - own[1], side[:, :, None]) / APART).mean(axis=-1).T


def _costs(misfits: Array, outward: Array, fps: float, sensitivity: float) -> tuple[Array, Array]:
    """Of going into each frame (frames, from, to), and of being there (frames, ways)."""
    switches, least = 1 - np.eye(misfits.shape[1]), np.nan_to_num(misfits).min(axis=(1, 2))
    usual = median_filter(least, 1 + 2 * round(USUAL_SPAN * fps / 2), mode="reflect")
    leaps = np.nan_to_num(np.log(np.maximum(misfits / (2 * usual + SMOOTH)[:, None, None], 1)))
    # Staying costs the same in every way, or one that happens to shrink spikes would gain on every frame.
    own = leaps[:, :1, :1]
    leaps = np.where(switches, leaps, own)
    is_barred = (switches > 0) & (leaps > np.maximum(np.minimum(own, np.log(SWITCH)), own - np.log(PROOF)))
    ties = TIE * np.nan_to_num(1 - (least[:, None, None] + SMOOTH) / (misfits + SMOOTH))
    going = np.where(is_barred, np.inf, leaps + switches * (np.log(SWITCH) / np.sqrt(sensitivity) + ties))
    crossed = np.maximum(-outward * np.sign(outward[:, 0].sum()), 0)
    crossed = CROSSED * crossed + CROSSING * np.maximum(crossed - crossed[:, :1], 0)
    being = (EXCHANGED * switches[0] + crossed) / fps
    being[[0, -1]] += OPEN_END * switches[0]
    return going, being


def _cheapest(going: Array, being: Array) -> Steps[Array]:
    total, origins = being[0], np.zeros(being.shape, int)
    for frames in batches(len(being), 10):
        for frame in range(max(1, frames.start), frames.stop):
            options = total[:, None] + going[frame]
            origins[frame], total = options.argmin(axis=0), options.min(axis=0) + being[frame]
        yield frames.stop / len(being)
    chosen = [int(total.argmin())]
    for row in origins[:0:-1].tolist():
        chosen.append(row[chosen[-1]])
    return np.array(chosen[::-1])
