"""Following people through a tracker's tracks: cut each track wherever it may change hands, and link the pieces anew.

A *track* is what the file calls one person. Nothing here depends on the direction of time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..maths.arrays import Array, nan_median, norm, running_median

LOCAL_STEPS = 7  # over which a body's velocity and its joints' usual miss are medians
LEAST_ALLOWED_MISS = 0.02  # body sizes
UNSEEN_SPEED = 0.4  # body sizes a second, by which someone may stray from their course while nobody sees them
LINK_PROOF = 2  # a link may miss by so many times the usual, and a new one must be so many times better than the old


class Track(NamedTuple):
    """The frames on which a track shows anyone."""

    moments: Array  # (frames,): rising whole numbers, on a clock that all the tracks share
    positions: Array  # (frames, joints, 3): in body sizes, NaN where a joint is missing


class _Side(NamedTuple):
    """Where some bodies are just before a cut, or just after it. Every array has one entry for each cut."""

    moments: Array
    positions: Array
    velocities: Array  # (cuts, 3): of the whole body, for each moment
    usual_misses: Array

    def take(self, cuts: Array | list[int]) -> "_Side":
        return _Side(*(values[cuts] for values in self))


def follow_people(tracks: Sequence[Track], fps: float) -> list[Array]:
    """For each track, the person (frames,) whom it shows. People are numbered by the track in which they begin."""
    people = [np.full(len(track.moments), index) for index, track in enumerate(tracks)]
    cuts, ends, starts = _cuts(tracks, fps)
    origins = np.argsort(_best_links(ends, starts, fps))
    # In the order of time, so that the person before each link is known by then.
    for cut in np.argsort(starts.moments):
        (track, frame), (earlier_track, earlier_frame) = cuts[cut], cuts[origins[cut]]
        people[track][frame + 1 :] = people[earlier_track][earlier_frame]
    return people


def _cuts(tracks: Sequence[Track], fps: float) -> tuple[Array, _Side, _Side]:
    """The track and the frame (cuts, 2) after which each cut lies, and its two sides.

    They are the jumps, and the gaps that hold a jump of any track.
    """
    sides = [_sides_of_steps(track) for track in tracks]
    ends, starts = (_Side(*map(np.concatenate, zip(*of_tracks))) for of_tracks in zip(*sides))
    steps = np.array([(index, frame) for index, track in enumerate(tracks) for frame in range(len(track.moments) - 1)])
    misfits = _misfits(ends, starts, fps)
    is_jump = misfits > 1
    begun = np.searchsorted(np.sort(ends.moments[is_jump]), starts.moments)
    finished = np.searchsorted(np.sort(starts.moments[is_jump]), ends.moments, side="right")
    is_gap = (starts.moments - ends.moments > 1) | np.isnan(misfits)
    cuts = np.flatnonzero(is_jump | is_gap & (begun > finished))
    return steps[cuts], ends.take(cuts), starts.take(cuts)


def _sides_of_steps(track: Track) -> tuple[_Side, _Side]:
    """The two sides of every step from one of a track's frames to the next."""
    moves, durations = np.diff(track.positions, axis=0), np.diff(track.moments)[:, None]
    travel = np.nan_to_num(_median_of_joints(moves))
    velocities = running_median(travel / durations, LOCAL_STEPS)
    misses = np.nan_to_num(_median_of_joints(norm(moves - (velocities * durations)[:, None])))
    usual = running_median(misses, LOCAL_STEPS)
    # Each side is described by the step beyond it, where the medians lean towards its own person.
    before, after = (np.clip(np.arange(len(moves)) + shift, 0, len(moves) - 1) for shift in (-1, 1))
    return (
        _Side(track.moments[:-1], track.positions[:-1], velocities[before], usual[before]),
        _Side(track.moments[1:], track.positions[1:], velocities[after], usual[after]),
    )


def _median_of_joints(values: Array) -> Array:
    """(frames, ...): the median of `values` (frames, joints, ...) that are not NaN, the same whatever their sign."""
    by_joint = values.swapaxes(0, 1)
    return (nan_median(by_joint) - nan_median(-by_joint)) / 2


def _misfits(ends: _Side, starts: _Side, fps: float) -> Array:
    """(links,): how far the joints miss where their body was going, over what is allowed. NaN if none is in both."""
    durations = starts.moments - ends.moments
    travel = (ends.velocities + starts.velocities) / 2 * durations[:, None]
    misses = _median_of_joints(norm(starts.positions - ends.positions - travel[:, None]))
    usual = np.maximum(ends.usual_misses, starts.usual_misses)
    return misses / (LEAST_ALLOWED_MISS + LINK_PROOF * usual + UNSEEN_SPEED * np.abs(durations - 1) / fps)


def _best_links(ends: _Side, starts: _Side, fps: float) -> Array:
    """(cuts,): for the end before each cut, the cut after which that person goes on."""
    links = np.arange(len(ends.moments))
    # Nobody can be handed on across a moment that lies in no cut, so the cuts on each side of it are solved apart.
    order = np.argsort(ends.moments)
    is_apart = ends.moments[order][1:] >= np.maximum.accumulate(starts.moments[order])[:-1]
    for cuts in np.split(order, np.flatnonzero(is_apart) + 1):
        if len(cuts) < 2:
            continue
        candidates = starts.take(cuts)
        misfits = np.array([_misfits(ends.take([cut]), candidates, fps) for cut in cuts])
        is_possible = (misfits <= 1) & (candidates.moments > ends.moments[cuts, None])
        # The misfit only chooses among possible links: it cannot make a new one cheaper than one that fits as it is.
        costs = np.where(is_possible, LINK_PROOF + misfits / len(cuts), np.inf)
        np.fill_diagonal(costs, np.fmax(misfits.diagonal(), 1))
        links[cuts] = cuts[linear_sum_assignment(costs)[1]]
    return links
