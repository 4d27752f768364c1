"""Key reduction: few keys, with no joint farther than a tolerance from where it was. See docs/reduction.md."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...clips.keyed import LEAVING, Keyed, Reduction, Spline, Track
from ...maths import rotations
from ...maths.arrays import BATCH_SAMPLES, Array
from ...steps import Steps, run_part
from .gauge import Build, tightened
from .moments import Moments
from .samples import PARTS
from .stretch import ATTEMPTS, Stretch

SHORTEST_STRETCH = 120  # frames that are fitted together, however many the bones
CLOSED = np.radians(0.5)  # between the first and the last pose of a loop


def reduce(keyed: Keyed, tolerance: float, protected: Array | None = None) -> Steps[Reduction]:
    """`tolerance` is in millimetres at a person's size. Where `protected` (frames, bones), keys stay as they are."""
    held = np.zeros(keyed.motion.missing.shape, bool) if protected is None else protected
    aimed, build = np.full(len(held), float(tolerance)), Build(keyed.motion)
    if not keyed.rehearse:
        return (yield from _where_it_gains(keyed, build, aimed, held))
    # IK can move a knee much farther than its control. Where that shows, the controls are held closer.
    for attempt in range(ATTEMPTS):
        found = yield from run_part(_where_it_gains(keyed, build, aimed, held), 2 * attempt, 2 * ATTEMPTS)
        moved = (
            (yield from run_part(keyed.rehearse(found), 2 * attempt + 1, 2 * ATTEMPTS)) * build.millimetres / build.size
        )
        if moved.max() <= tolerance:
            break
        aimed = tightened(aimed, moved / tolerance)
    return replace(found, millimetres=max(found.millimetres, float(moved.max())))


def _where_it_gains(keyed: Keyed, build: Build, tolerance: Array, held: Array) -> Steps[Reduction]:
    tracks, left = dict(enumerate(keyed.tracks)), set(np.flatnonzero(held.all(axis=0)).tolist())
    while tracks := {place: track for place, track in tracks.items() if track.bone not in left}:
        reduction = yield from _in_stretches(keyed, build, tracks, tolerance, held)
        # The bones below one were fitted around its new keys, so they start again if it is to keep its old ones.
        if not (left := _unbettered(tracks, reduction.splines)):
            return reduction
    return Reduction({}, 0.0, held)


def _unbettered(tracks: Mapping[int, Track], splines: Mapping[int, Spline]) -> set[int]:
    gains: dict[int, int] = defaultdict(int)
    for place, track in tracks.items():
        gains[track.bone] += track.keys - splines[place].values.size
    return {bone for bone, gain in gains.items() if gain <= 0}


def _in_stretches(
    keyed: Keyed, build: Build, tracks: Mapping[int, Track], tolerance: Array, held: Array
) -> Steps[Reduction]:
    """That bounds the memory and the longest step."""
    moments, turns = Moments.of(keyed), keyed.motion.rotations
    last = len(moments.times) - 1
    count = -(-last // max(SHORTEST_STRETCH, BATCH_SAMPLES // (PARTS * held.shape[1])))
    edges, pieces = np.linspace(0, last, count + 1).round().astype(int), []
    is_loop = bool((rotations.angle(turns[0], turns[-1]) < CLOSED).all())
    slopes = {place: _slopes_at(edges, track, moments.times, is_loop) for place, track in tracks.items()}
    for index, (start, end) in enumerate(pairwise(edges)):
        ends = {place: own[index : index + 2] for place, own in slopes.items()}
        work = Stretch(keyed, build, moments.take(slice(start, end + 1))).reduced(tracks, tolerance, held, ends)
        pieces.append((yield from run_part(work, index, count)))
    splines = {place: _joined([piece[place] for piece, _ in pieces]) for place in tracks}
    return Reduction(splines, max(moved for _, moved in pieces), held)


def _slopes_at(edges: Array, track: Track, frames: Array, is_loop: bool) -> Array:
    """Those that two stretches share where they meet, as a loop's end does with its start."""
    before, after = frames[np.maximum(edges - 1, 0)], frames[np.minimum(edges + 1, len(frames) - 1)]
    first, last = track.at(before), track.at(after)
    slopes = (last - first) / (after - before)[:, None]
    if is_loop:
        sign = np.sign(first[0] @ last[-1]) if track.is_quaternion else 1
        slopes[0] = (slopes[0] + sign * slopes[-1]) / 2
        slopes[-1] = sign * slopes[0]
    return slopes


def _joined(pieces: list[Spline]) -> Spline:
    """Each begins with the key that the one before it ends with."""
    for before, after in pairwise(pieces):
        before.slopes[-1, LEAVING] = after.slopes[0, LEAVING]
    fields = zip(*((piece.times, piece.values, piece.slopes) for piece in pieces))
    return Spline(*(np.concatenate([first, *(other[1:] for other in others)]) for first, *others in fields))
