"""From what the stages found to the faults that users read."""

from collections import Counter

import numpy as np

from ..clips import kinematics, mixing
from ..clips.motion import Clip, Motion
from ..filters.curves import POSITION_SCALE, difference
from ..job import Fault
from ..maths import rotations
from ..maths.arrays import Array, batches, norm, runs
from ..steps import Steps
from .survey import Finding, Repair

GAP_SIZE = 0.2  # radians; nothing says how wrong a gap was, so it ranks as a moderate fault
# The whole body is at fault where MOST curves are, if that is at least FEWEST and UNUSUAL times its CALM quantile.
MOST, FEWEST, UNUSUAL, CALM = 1 / 2, 4, 3, 0.1
FINDINGS_PER_STEP = 10_000


def faults(source: Array, repair: Repair, names: list[str], reach: Array) -> Steps[list[Fault]]:
    """`reach` is how far the body moves for a radian on each curve."""
    curves = repair.curves
    moved = np.zeros((curves.count, len(curves)))
    for group in batches(curves.count, len(curves)):
        moved[group] = np.nan_to_num(
            norm(difference(source[:, group], curves.values[:, group], curves.is_rotation[group]))
        ).T
        yield 0.0
    whole_body = _whole_body(repair.findings, len(curves), curves.count)
    merged: dict[tuple[int, int], list[Fault]] = {run: [] for run in runs(whole_body)}
    starts = np.array([start for start, _ in merged])
    frame_runs = list(merged)
    found: list[Fault] = []
    is_turn, weights, is_whole = curves.is_rotation.tolist(), (reach / curves.fps).tolist(), whole_body.tolist()
    for done, finding in enumerate(repair.findings):
        sizes = moved[finding.curve, finding.start : finding.stop].tolist()
        turns = is_turn[finding.curve]
        fault = Fault(
            kind=finding.kind,
            bone=names[finding.curve],
            start=finding.start,
            end=finding.stop - 1,
            size=max(sizes) * _display_scale(turns),
            channel="rotation" if turns else "location",
            impact=(sum(sizes) or GAP_SIZE * len(sizes)) * weights[finding.curve],
        )
        if is_whole[finding.start] and is_whole[finding.stop - 1]:
            run = frame_runs[np.searchsorted(starts, finding.start, "right") - 1]
            (merged[run] if finding.stop <= run[1] else found).append(fault)
        else:
            found.append(fault)
        if done % FINDINGS_PER_STEP == 0:
            yield done / len(repair.findings)
    return found + [_merge(parts, *run) for run, parts in merged.items() if parts]


def of_change(kind: str, before: Clip, new: Clip, frames: slice, lead: int | None, body_size: float) -> Fault:
    """One fault for all that `new` changes in some frames: named after a `lead` joint, or of the whole body."""
    old = before.take(frames)
    changed: Array = mixing.changed_samples(old, new).any(axis=0) | mixing.changed_samples(new, old).any(axis=0)
    moved = np.nan_to_num(norm(kinematics.points_of(new).positions - kinematics.points_of(old).positions)) / body_size
    size, channel = 100 * moved.max(), "location"
    if isinstance(old, Motion):
        size, channel = np.degrees(np.nan_to_num(rotations.angle(old.rotations, new.rotations)).max()), "rotation"
    name, *others = (
        [""] if lead is None else [old.names[bone] for bone in dict.fromkeys([lead, *np.flatnonzero(changed)])]
    )
    impact = float(moved.mean(axis=1).sum() / before.fps)
    return Fault(kind, name, frames.start, frames.stop - 1, float(size), channel, impact, tuple(others))


def jitter(repair: Repair, names: list[str]) -> dict[str, float]:
    """Each smoothed bone's noise; that of its rotation, where its location is noisy too."""
    noise, curves = repair.noise, repair.curves
    noisy = np.flatnonzero(noise)[::-1]
    return {names[curve]: float(noise[curve] * _display_scale(curves.is_rotation[curve])) for curve in noisy}


def _display_scale(turns: bool) -> float:
    """To degrees, or to percent of the body's size."""
    return 180 / np.pi if turns else 100 * POSITION_SCALE


def _whole_body(findings: list[Finding], frames: int, curves: int) -> Array:
    """The frames where most curves are at fault, in a clip where that is unusual."""
    hit = np.zeros(frames + 1)
    np.add.at(hit, [finding.start for finding in findings], 1)
    np.add.at(hit, [finding.stop for finding in findings], -1)
    hit = np.cumsum(hit[:-1])
    return hit >= max(FEWEST, MOST * curves, UNUSUAL * float(np.quantile(hit, CALM)))


def _merge(parts: list[Fault], start: int, stop: int) -> Fault:
    kinds: Counter[str] = Counter()
    for part in parts:
        kinds[part.kind] += part.end + 1 - part.start
    kind = kinds.most_common(1)[0][0]
    worst = max(parts, key=lambda part: part.impact)
    kind = kind if kind in ("missing", "dropout", "jump", "flip") else "glitch"
    return Fault(kind, "", start, stop - 1, worst.size, worst.channel, sum(part.impact for part in parts))
