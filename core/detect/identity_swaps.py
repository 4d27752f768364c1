"""Identity swaps: people in one file who trade tracks, and swapping them back before each is cleaned."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..clips import mixing
from ..clips.motion import FEWEST_FRAMES, Motion, Points
from ..job import Fault, Hints, Result
from ..maths.arrays import Array, norm, runs
from ..skeleton import proportions
from . import listing, tracklets


@dataclass(frozen=True, eq=False)
class IdentitySwaps:
    """The swaps of one take."""

    source: Points
    clip: Points  # to be cleaned in its place
    faults: Sequence[Fault]  # those without a repair were left as they are

    def listed_in(self, result: Result[Points]) -> Result[Points]:
        """The `result` of cleaning `clip`, as a result for the source."""
        if self.clip is self.source:
            return replace(result, remaining=[*self.faults, *result.remaining])
        # Both ways round, since another person's joint must go even if this one's cannot be rebuilt.
        changed = mixing.changed_samples(self.source, result.clip) | mixing.changed_samples(result.clip, self.source)
        return replace(result, faults=[*self.faults, *result.faults], changed=changed)


@dataclass(frozen=True, eq=False)
class _Take:
    """One person's take, on the clock and in the order of joints that a group of takes share."""

    name: str
    clip: Points
    joints: Array  # the clip's, in the group's order
    frames: Array  # those of the clip that have a row in the file
    moments: Array  # (frames,): each one's place on the clock

    @property
    def seen(self) -> Array:
        """(frames,): True for those of `frames` that show anyone."""
        return ~self.clip.missing[self.frames].all(axis=1)


def find_identity_swaps(
    clips: Mapping[str, Motion | Points], stamps: Mapping[str, Array], hints: Mapping[str, Hints], fps: float = 0
) -> dict[str, IdentitySwaps]:
    """The swaps of those takes that have any, by name.

    Only takes with `stamps`, which `Document` explains, and with the same joints are compared. `fps` overrides theirs.
    """
    swaps: dict[str, IdentitySwaps] = {}
    for takes in _groups(clips, stamps):
        size = float(np.median([proportions.size_of_points(take.clip) for take in takes]))
        tracks = [
            tracklets.Track(take.moments[take.seen], take.clip.positions[take.frames[take.seen]][:, take.joints] / size)
            for take in takes
        ]
        owners = _rightful_takes(takes, tracks, tracklets.follow_people(tracks, fps or takes[0].clip.fps))
        mended = [_swapped_back(index, takes, owners) for index in range(len(takes))]
        can_mend = _all_have_a_place(takes, owners) and not any(
            _touches_protected(take.clip, clip, hints[take.name]) for take, clip in zip(takes, mended)
        )
        for take, clip in zip(takes, mended):
            faults = [replace(fault, has_repair=can_mend) for fault in _faults(take.clip, clip, size)]
            if faults:
                swaps[take.name] = IdentitySwaps(take.clip, clip if can_mend else take.clip, faults)
    return swaps


def _groups(clips: Mapping[str, Motion | Points], stamps: Mapping[str, Array]) -> list[list[_Take]]:
    """The sets of two or more takes that have the same joints, but for a prefix such as the person's name."""
    by_joints: dict[tuple[str, ...], list[tuple[str, Points, Array]]] = defaultdict(list)
    for name in stamps:
        clip = clips[name]
        if isinstance(clip, Points) and (~clip.missing.all(axis=1)).sum() >= FEWEST_FRAMES:
            prefix = os.path.commonprefix(clip.names)  # noqa: RUF071 (these are no paths)
            keys = [joint.removeprefix(prefix) for joint in clip.names]
            by_joints[tuple(sorted(keys))].append((name, clip, np.argsort(keys)))
    groups = []
    for members in by_joints.values():
        clock = np.unique(np.concatenate([stamps[name] for name, _, _ in members]))
        takes = []
        for name, clip, joints in members:
            frames = np.flatnonzero(~np.isnan(stamps[name]))
            takes.append(_Take(name, clip, joints, frames, np.searchsorted(clock, stamps[name][frames])))
        groups.append(takes)
    return [takes for takes in groups if len(takes) > 1]


def _rightful_takes(takes: Sequence[_Take], tracks: Sequence[tracklets.Track], people: Sequence[Array]) -> list[Array]:
    """For each track, the take (frames,) to which each of its frames belongs, given the `people` whom they show.

    A person gets a take that lasts as long as they are seen, and then the one in which they spend the most frames.
    """
    total = sum(map(len, people))
    costs = np.zeros((len(takes), len(takes)))  # (people, takes)
    for index, (track, shown) in enumerate(zip(tracks, people)):
        # A swap in the very middle is settled by where the people are, which does not change with time reversed.
        weights = 1 + np.tanh(np.nansum(norm(track.positions), axis=1) / track.positions[0].size) / total
        costs[:, index] -= np.bincount(shown, weights, len(takes))
        for other, take in enumerate(takes):
            costs[:, other] += total * np.bincount(shown, _lies_outside(track.moments, take), len(takes))
    take_of_person = linear_sum_assignment(costs)[1]
    return [take_of_person[shown] for shown in people]


def _lies_outside(moments: Array, take: _Take) -> Array:
    return (moments < take.moments[0]) | (moments > take.moments[-1])


def _all_have_a_place(takes: Sequence[_Take], owners: Sequence[Array]) -> bool:
    """Whether no frame would go to a take before its first row or after its last, and so be lost."""
    return not any(
        _lies_outside(giver.moments[giver.seen][owner == index], take).any()
        for giver, owner in zip(takes, owners)
        for index, take in enumerate(takes)
    )


def _touches_protected(source: Points, mended: Points, hints: Hints) -> bool:
    return hints.protected is not None and bool(hints.protected[_differing_frames(source, mended)].any())


def _swapped_back(index: int, takes: Sequence[_Take], owners: Sequence[Array]) -> Points:
    """One take's clip without the frames that are another's, and with its own from the others if it has their rows."""
    take = takes[index]
    clip = take.clip.editable()
    clip.positions[take.frames[take.seen][owners[index] != index]] = np.nan
    for giver, owner in zip(takes, owners):
        if giver is take:
            continue
        moments, frames = (values[giver.seen][owner == index] for values in (giver.moments, giver.frames))
        _, own, theirs = np.intersect1d(take.moments, moments, return_indices=True)
        here, there = np.ix_(take.frames[own], take.joints), np.ix_(frames[theirs], giver.joints)
        clip.positions[here] = giver.clip.positions[there]
        if clip.confidence is not None:
            clip.confidence[here] = np.nan if giver.clip.confidence is None else giver.clip.confidence[there]
    return clip


def _differing_frames(source: Points, mended: Points) -> Array:
    return (mixing.changed_samples(source, mended) | mixing.changed_samples(mended, source)).any(axis=1)


def _faults(source: Points, mended: Points, body_size: float) -> list[Fault]:
    """A fault for each stretch in which the clips differ. Frames that show nobody in either do not divide one."""
    differs = _differing_frames(source, mended)
    frames = np.flatnonzero(differs | ~source.missing.all(axis=1))
    stretches = [slice(int(frames[start]), int(frames[stop - 1]) + 1) for start, stop in runs(differs[frames])]
    return [listing.fault_of_change("identity", source, mended.take(each), each, None, body_size) for each in stretches]
