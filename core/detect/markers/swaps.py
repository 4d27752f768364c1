"""Marker swaps: finding where labels were exchanged, and giving each sample back to its own, bit for bit.

Between the frames on which both break, two labels are read as they are or exchanged, whichever is cheapest over the
whole take. A reading pays for every distance that it changes, and for every jump that it leaves. Larger mix-ups come
apart one pair at a time.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...clips.motion import Points
from ...draft import Draft
from ...job import Fault
from ...maths.arrays import Array, last_true_index, nan_median, norm, runs, runs_at_ends
from ...phrases import short_list
from ...skeleton import clusters, point_bones
from ...steps import Steps, finish
from .. import listing, swap_costs
from .stretches import Stretches

MOST_ROUNDS = 4
LEAST_TRUSTED_SHARE = 0.1  # of a take. Labels that hold for less at its start are outvoted by the rest
STRETCH_SAMPLES = 16  # frames, on which each stretch's distances are measured
MOST_RIVALS = 2  # labels that are tried for one stretch

# A distance costs the logarithm of its squared mismatch, which counts between these two, in spans.
CLOSEST_MATCH = 0.0007
FARTHEST_MATCH = 0.02
CHANCE_SHARE = 0.2  # of a distance. Among markers that lie close together, any point matches so well
JUMP_COST = 5.0  # of the least jump
GREATEST_LEAP = 3  # least jumps. A farther one costs no more, and nor does the edge of a gap
SWITCH_COST = 5.0  # of each change of reading, at Sensitivity 1
ONE_SIDED_COST = 5.0  # of each stretch that goes to a label which was missing, where no second marker confirms it
SPIKE_GAIN = 30.0  # which a spike must make under another label, to be tried there
SWAPPED_COST = 0.1  # of any other stretch that is exchanged, which settles ties


def undo_marker_swaps(draft: Draft[Points]) -> Steps[Draft[Points]]:
    """The draft with its markers' exchanged labels given back, and listed."""
    if not draft.are_markers:
        return draft
    points = draft.clip
    positions, _ = clusters.in_spans(points.positions)
    order = yield from _reordered(positions, SWITCH_COST / draft.settings.sensitivity)
    order = _as_at_start(order, ~points.missing)
    frames = np.arange(len(points))[:, None]
    confidence = None if points.confidence is None else points.confidence[frames, order]
    mended = replace(points, positions=points.positions[frames, order], confidence=confidence)
    faults = _faults(points, mended, order, draft.character.size)
    if not faults:
        return draft
    lasting = [name for fault in faults if fault.end == len(points) - 1 for name in (fault.bone, *fault.others)]
    notes = [f"Swapped to the take's end, so the earlier labels were taken as right: {short_list(lasting)}"]
    if mended.inferred:
        mended = point_bones.with_inferred_bones(mended)
    draft = replace(draft.with_clip(mended), placed=points.missing & ~mended.missing)
    return draft.reporting(faults=faults, notes=notes if lasting else [])


def _reordered(positions: Array, switch_cost: float) -> Steps[Array]:
    """(frames, markers): the column of `positions` from which each label should take its sample. They are edited so."""
    order = np.tile(np.arange(positions.shape[1]), (len(positions), 1))
    nearest = clusters.nearest_markers(positions[clusters.sampled_frames(positions)])
    unsettled = set(range(positions.shape[1]))
    for _ in range(MOST_ROUNDS):
        stretches = yield from Stretches.of(positions)
        changed: set[int] = set()
        for pair in (yield from _suspect_pairs(stretches, nearest, unsettled)):
            if changed.isdisjoint(pair):  # or its stretches are out of date
                is_swapped = _swapped_frames(stretches, np.setdiff1d(nearest[list(pair)], pair), *pair, switch_cost)
                frames = np.flatnonzero(is_swapped)[:, None]
                for values in (order, positions):
                    values[frames, pair] = values[frames, pair[::-1]]
                changed.update(pair if is_swapped.any() else ())
            yield 0.0
        if not changed:
            break
        unsettled = changed
    return order


def _costs(mismatches: Array, distances: Array) -> Array:
    """The cost of some `distances`' `mismatches`, in spans. It is 0 for one that chance would give, and else less."""
    by_chance = np.clip(CHANCE_SHARE * distances, CLOSEST_MATCH, FARTHEST_MATCH)
    return 2 * np.log(np.minimum(np.hypot(mismatches, CLOSEST_MATCH) / by_chance, 1))


def _suspect_pairs(stretches: Stretches, nearest: Array, unsettled: set[int]) -> Steps[list[tuple[int, int]]]:
    """The pairs of labels in which one turns up where the other was last seen, judged by the markers around it.

    The one that turns up is among the `unsettled` labels.
    """
    is_seen, returns = stretches.is_seen, stretches.returns()
    last_seen = last_true_index(is_seen)
    pairs: list[tuple[int, int]] = []
    is_broken = stretches.breaks | ~is_seen
    is_spike = stretches.jumps & np.roll(returns, -1, axis=0)
    is_tried = stretches.breaks & is_seen & ~returns & np.isin(np.arange(len(nearest)), [*unsettled])
    for frame in np.flatnonzero(is_tried.any(axis=1)).tolist():
        tried, spikes = is_tried[frame], is_spike[frame]
        free = is_broken[frame] & (last_seen[frame - 1] < frame)
        # Spikes are many. They are only tried with each other, and only where they plainly fit.
        for chosen, rivalling, gain in ((tried & ~spikes, free, SWITCH_COST), (tried & spikes, spikes, SPIKE_GAIN)):
            markers, labels = np.flatnonzero(chosen), np.flatnonzero(rivalling)
            costs = _costs_under(stretches.positions, frame, markers, labels, last_seen[frame - 1], nearest)
            own_costs = (costs * (markers[:, None] == labels)).sum(axis=1, keepdims=True)
            is_best = costs.argsort(axis=1).argsort(axis=1) < MOST_RIVALS
            found, rivals = np.nonzero(is_best & (costs < own_costs - gain))
            pairs += map(tuple, np.sort([markers[found], labels[rivals]], axis=0).T.tolist())
        yield 0.0
    return list(dict.fromkeys(pairs))


def _costs_under(
    positions: Array, frame: int, markers: Array, labels: Array, last_seen: Array, nearest: Array
) -> Array:
    """(markers, labels): how badly markers on a `frame` fit the distances that labels had when `last_seen`."""
    then = last_seen[labels, None]
    before = norm(positions[then, nearest[labels]] - positions[then, labels[:, None]])
    now = norm(positions[frame, nearest[labels]] - positions[frame, markers][:, None, None])
    return np.nansum(_costs(now - before, before), axis=-1)


def _swapped_frames(stretches: Stretches, witnesses: Array, one: int, other: int, switch_cost: float) -> Array:
    """(frames,): True where two labels are best exchanged, judged by their distances from some other markers.

    The longest stretch that shows both is the measure for the others, as no swap can lie within it.
    """
    positions, starts = stretches.positions, np.append(0, stretches.crossings(one, other))
    lengths = np.diff(starts, append=len(positions))
    is_seen = stretches.is_seen[:, [one, other]]
    frames_with_both = np.add.reduceat(is_seen.all(axis=1), starts, dtype=int)
    if not frames_with_both.any():
        return np.zeros(len(positions), bool)
    longest = frames_with_both.argmax()
    frames = (starts + np.outer(np.arange(STRETCH_SAMPLES) + 1 / 2, lengths) / STRETCH_SAMPLES).astype(int)[..., None]
    # (samples, stretches, 2, witnesses)
    distances = norm(positions[frames, witnesses][:, :, None] - positions[frames, [one, other]][:, :, :, None])
    usual = nan_median(distances)
    spreads = nan_median(np.abs(distances - usual))

    def costs_as(labels: list[int]) -> Array:
        measure = usual[longest, labels]
        return _costs(np.hypot(usual - measure, spreads + spreads[longest, labels]), measure)

    def jump(source: int, target: int) -> Array:
        return JUMP_COST * np.log2(1 + np.fmin(stretches.leaps(starts, source, target), GREATEST_LEAP) ** 2)

    gains = np.nansum(costs_as([0, 1]) - costs_as([1, 0]), axis=(1, 2))
    gains *= 1 + np.minimum(frames_with_both / STRETCH_SAMPLES, 1)  # many frames say more than one
    is_one_sided = is_seen[starts].any(axis=1) & (frames_with_both == 0)
    states = np.column_stack([gains, np.where(is_one_sided, ONE_SIDED_COST, SWAPPED_COST)])
    # A swap that runs to an end pays for that end too, or one that nothing speaks against would never be switched back.
    states[[0, -1], 1] += switch_cost
    staying = jump(one, one) + jump(other, other)
    switching = jump(one, other) + jump(other, one) + switch_cost
    transitions = np.where(np.eye(2, dtype=bool), staying[:, None, None], switching[:, None, None])
    return np.repeat(finish(swap_costs.viterbi(transitions, states)) > 0, lengths)


def _mixed_up(order: Array) -> list[Array]:
    """The groups of labels that trade samples in an `order` (frames, markers)."""
    count = order.shape[1]
    frames, labels = np.nonzero(order != np.arange(count))
    _, groups = connected_components(coo_matrix((frames + 1, (labels, order[frames, labels])), (count, count)))
    return [np.flatnonzero(groups == group) for group in np.unique(groups[labels])]


def _as_at_start(order: Array, is_seen: Array) -> Array:
    """The `order` with each marker under the label that it begins the take with, unless that holds only briefly.

    Distances tell which samples belong together, but not what they are called. A take is labelled from its start.
    """
    order = np.copy(order)
    for group in _mixed_up(order):
        seen = order[np.ix_(is_seen[:, group].any(axis=1), group)]
        if runs_at_ends((seen == seen[0]).all(axis=1)).mean() >= LEAST_TRUSTED_SHARE:
            order[:, seen[0]] = order[:, group]
    return order


def _faults(source: Points, mended: Points, order: Array, body_size: float) -> list[Fault]:
    """A fault for each stretch in which some labels trade samples. A gap in all of them does not divide one."""
    faults = []
    for group in _mixed_up(order):
        names = tuple(source.names[marker] for marker in group)
        old, new = (
            Points(names, np.full(len(group), -1), source.fps, each.positions[:, group]) for each in (source, mended)
        )
        seen = np.flatnonzero(~old.missing.all(axis=1))
        is_moved = order[np.ix_(seen, group)] != group
        for start, stop in runs(is_moved.any(axis=1)):
            frames = slice(int(seen[start]), int(seen[stop - 1]) + 1)
            lead = int(is_moved[start].argmax())
            fault = listing.fault_of_change("marker_swap", old, new.take(frames), frames, lead, body_size)
            faults.append(replace(fault, impact=fault.impact * len(group) / len(source.names)))
    return faults
