"""The order of `auto`'s stages, on curves that may be rotations or positions."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, batches, runs
from ...settings import Settings
from ...steps import Steps, span
from . import holds, jitter, leaps, long_gaps, noise, overturns, pops, short_gaps, spikes
from .curves import Curves, Finding
from .leaps import Leap

LOWEST_RATE = 5.5  # frames a second; sparser keys are poses, not samples
THINNED = 0.6  # of its frames keyed


@dataclass(frozen=True, eq=False)
class Repair:
    findings: list[Finding]
    rebuilt: Array  # (frames, curves): samples that were replaced outright
    dense: Array  # (curves,): sampled motion, rather than thinned keys or stepped poses


def mend_faults(
    curves: Curves, keyed: Array, travels: list[list[int]], axes: Array, settings: Settings
) -> Steps[Repair]:
    """Mend `curves` in place.

    Each group in `travels` moves the whole body when its curves move together. `axes` (curves, 3) run along
    hands, feet and their digits, and are zero for anything else.
    """
    unknown = np.isnan(curves.values[..., 0])
    findings, dense = findings_in("missing", unknown), keyed.mean(axis=0) >= THINNED
    for group in _groups(curves):
        curves.select(group).bridge(unknown[:, group])
        yield 0.0
        dense[group] &= ~holds.is_stepped(curves.select(group))

    if curves.fps >= LOWEST_RATE:
        lost = yield from span(_find_dropouts(curves, keyed, dense, unknown, settings.sensitivity), 0.0, 0.05)
        for finding in lost:
            unknown[finding.start : finding.stop, finding.curve] = True
        findings += lost
        findings += yield from span(
            _mend_pops(curves, dense, unknown, travels, settings.sensitivity), 0.05, 0.4
        )
        spiked = yield from span(_find_spikes(curves, dense, unknown, settings.sensitivity), 0.4, 0.7)
        findings += findings_in("spike", spiked)
        unknown |= spiked

    yield from span(_fill(curves, unknown), 0.7, 1.0)
    for curve in np.flatnonzero(axes.any(axis=1) & dense).tolist() if curves.fps >= LOWEST_RATE else ():
        findings += overturns.mend(
            curves.select(slice(curve, curve + 1)), curve, axes[curve], settings.sensitivity
        )
        yield 1.0
    return Repair(findings, unknown, dense)


def remove_jitter(
    curves: Curves, repair: Repair, joints: Array, carries: Array, smoothing: float
) -> Steps[Array]:
    """Smooth `curves` in place, and return each one's noise.

    `joints` are the positions during `sample`, and `carries` (curves, joints) says which each curve moves.
    """
    if not (smoothing and repair.dense.any() and noise.can_tell(len(curves), curves.fps)):
        return np.zeros(curves.count)
    shaking = noise.shaking(joints, curves.fps, max(1.0, smoothing))
    return (
        yield from jitter.remove(
            curves, repair.dense, repair.rebuilt, smoothing, carries[:, shaking].any(axis=1) | shaking.all()
        )
    )


def sample(frames: int) -> slice:
    """Enough of a clip to tell whether it shakes."""
    return slice(max(0, frames // 2 - 600), frames // 2 + 600)


def _groups(curves: Curves) -> list[slice]:
    return list(batches(curves.count, len(curves)))


def findings_in(kind: str, mask: Array) -> list[Finding]:
    return [
        Finding(kind, c, *run) for c in np.flatnonzero(mask.any(axis=0)).tolist() for run in runs(mask[:, c])
    ]


def _find_dropouts(
    curves: Curves, keyed: Array, dense: Array, unknown: Array, sensitivity: float
) -> Steps[list[Finding]]:
    held: list[Finding] = []
    bent: list[Finding] = []
    for group in _groups(curves):
        some = curves.select(group)
        found = holds.find(some, some.velocities(), unknown[:, group], sensitivity)
        held += [
            replace(hold, curve=hold.curve + group.start) for hold in found if dense[hold.curve + group.start]
        ]
        yield group.stop / curves.count
    for curve in np.flatnonzero(~keyed.all(axis=0)).tolist():
        keys = np.flatnonzero(keyed[:, curve] & ~unknown[:, curve])
        found_runs = spikes.between_keys(curves.select(slice(curve, curve + 1)), keys, sensitivity)
        bent += [Finding("spike", curve, int(start), int(stop)) for start, stop in found_runs]
        yield 1.0
    return holds.dropouts(held) + bent


def _mend_pops(
    curves: Curves, dense: Array, unknown: Array, travels: list[list[int]], sensitivity: float
) -> Steps[list[Finding]]:
    findings: list[Finding] = []
    lone: list[Leap] = []
    for group in _groups(curves):
        some = curves.select(group)
        some.bridge(unknown[:, group])
        # Pops are measured with the likely spikes out of the way, and those are judged afterwards.
        calm = replace(some, values=some.values.copy())
        suspected = spikes.suspects(some, unknown[:, group], sensitivity)
        leaps.coast(calm, suspected)
        popped = np.zeros_like(suspected)
        for index, found in enumerate(leaps.find(calm, sensitivity)):
            gaps = unknown[:, group.start + index]
            if not dense[group.start + index] or not (
                found := [leap for leap in found if not gaps[leap.frame - 1 : leap.frame + 1].any()]
            ):
                continue
            curve = calm.select(slice(index, index + 1))
            paired, unpaired = leaps.pair(curve, [replace(leap, curve=group.start + index) for leap in found])
            lone += unpaired
            for run in paired:
                # Briefer ones are judged as spikes; but a half turn hides from that search, having no short way.
                if (run[-1].frame - run[0].frame > 2 or run[0].size > leaps.FLIP) and not pops.is_posed(
                    curve, run
                ):
                    findings.append(pops.mend(curve, run))
                    popped[run[0].frame : run[-1].frame, index] = True
            yield group.start / curves.count
        some.values[popped] = calm.values[popped]
        unknown[:, group] |= popped & suspected
    return findings + _mend_lone_leaps(curves, lone, travels)


def _mend_lone_leaps(curves: Curves, lone: list[Leap], travels: list[list[int]]) -> list[Finding]:
    by_frame: dict[int, list[Leap]] = defaultdict(list)
    for leap in lone:
        by_frame[leap.frame].append(leap)
    findings: list[Finding | None] = []
    for frame, together in by_frame.items():
        # Bones that leap together and stay are a cut between takes, or make up for each other.
        if (
            sum(curves.turns[leap.curve] for step in (-1, 0, 1) for leap in by_frame.get(frame + step, ()))
            >= 2
        ):
            continue
        clear = {leap.curve: leap for leap in together if leap.score > 6 and leap.size > pops.LONE_SIZE}
        for travel in travels:
            if sum(curve in clear for curve in travel) >= 0.8 * len(travel):
                leap = next(clear[curve] for curve in travel if curve in clear)
                findings += [
                    pops.mend_travel(curves.select(slice(c, c + 1)), replace(leap, curve=c)) for c in travel
                ]
                together = [other for other in together if other.curve not in travel]
        findings += [
            pops.mend_lone(curves.select(slice(leap.curve, leap.curve + 1)), leap) for leap in together
        ]
    return [finding for finding in findings if finding]


def _find_spikes(curves: Curves, dense: Array, unknown: Array, sensitivity: float) -> Steps[Array]:
    suspected = np.zeros_like(unknown)
    for group in _groups(curves):
        curves.select(group).bridge(unknown[:, group])
        suspected[:, group] = (
            spikes.suspects(curves.select(group), unknown[:, group], sensitivity) & dense[group]
        )
        yield 0.0
    convicted = yield from _try(curves, suspected, unknown, sensitivity)
    # Those acquitted were real motion, whose roughness now counts for their neighbours.
    for group in _groups(curves):
        stragglers = spikes.stragglers(curves.select(group), convicted[:, group])
        convicted[:, group] |= stragglers & dense[group] & ~unknown[:, group]
        yield 1.0
    return (yield from span(_try(curves, convicted, unknown, sensitivity), 1.0, 1.0))


def _try(curves: Curves, suspected: Array, unknown: Array, sensitivity: float) -> Steps[Array]:
    size, score = np.zeros(unknown.shape, np.float32), np.zeros(unknown.shape, np.float32)
    for group in _groups(curves):
        if suspected[:, group].any():
            size[:, group], score[:, group] = spikes.weigh(
                curves.select(group), suspected[:, group], unknown[:, group]
            )
        yield group.stop / curves.count
    return spikes.convict(size, score, sensitivity)


def _fill(curves: Curves, unknown: Array) -> Steps[None]:
    if not unknown.any():
        return
    long: dict[tuple[int, int], list[int]] = defaultdict(list)
    short = unknown.copy()
    for group in _groups(curves):
        curves.select(group).bridge(unknown[:, group])
        yield 0.0
    for gap in findings_in("", unknown):
        if gap.stop - gap.start > curves.frames(long_gaps.SHORTEST, least=3):
            long[gap.start, gap.stop].append(gap.curve)
            short[gap.start : gap.stop, gap.curve] = False
    for done, (frames, lost) in enumerate(long.items(), 1):
        long_gaps.fill(curves, unknown & ~short, lost, slice(*frames))
        yield 0.5 * done / len(long)
    change = yield from span(short_gaps.corrections(curves, short[..., None].repeat(3, axis=2)), 0.5, 1.0)
    curves.nudge(short, change)
