"""`auto` over wide ranges of simulated damage, judged by its worst case."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths.arrays import Array

from . import clips, damage, measures
from .damaged_rotations import ANY_CLEAN_TAKE_MILLIMETRES, SECONDS, load
from .tables import NEVER_WORSE, against, figure, show, worst_take

CAPTURED_RATE = 120
LENGTH_RATES, LENGTH_LIMIT = (24, 30, 60, 120), 0.2
FRAME_LENGTHS, SECOND_LENGTHS = range(1, 16), (0.5, 1)
MIXTURE_RATES = (15, 24, 30, 60, 120)
KINDS = (damage.spikes, damage.pops, damage.flicker, damage.flips, damage.freezes, damage.bursts, damage.mixed)
DRAWS, WIDEST = 2, 2.5  # for each clip; size, length and frequency each vary by up to this factor


def left(truth: Motion, damaged: Motion) -> tuple[float, float]:
    """The error in mm, before and after."""
    true = kinematics.joint_positions(truth)
    before, after = kinematics.joint_positions(damaged), recover_motion(damaged).positions
    return measures.millimetres(before, true), measures.millimetres(after, true)


def left_of_length(truths: Sequence[Motion], frames: int) -> Array:
    """(takes, 2): the error in mm within the stretches of this length, before and after."""
    errors = []
    for seed, truth in enumerate(truths):
        damaged, hit = damage.offsets(truth, np.random.default_rng([seed, frames]), frames)
        during, true = hit.any(axis=1), kinematics.joint_positions(truth)
        # What is spoilt just outside a stretch counts against it too.
        near = np.convolve(during, np.ones(2 * damage.OFFSET_MARGIN + 1), "same") > 0
        results = kinematics.joint_positions(damaged), recover_motion(damaged).positions
        errors.append([measures.millimetres(positions[near], true[near]) for positions in results])
    return np.array(errors)


def _at(folder: Path, fps: int) -> list[Motion]:
    return [clips.thinned(clip, CAPTURED_RATE // fps) for clip in load(folder)[CAPTURED_RATE]]


def run_lengths(folder: Path) -> None:
    def row(fps: int) -> list[str]:
        truths, lengths = _at(folder, fps), sorted({*FRAME_LENGTHS, *(round(s * fps) for s in SECOND_LENGTHS)})
        errors = np.array([left_of_length(truths, frames) for frames in lengths])
        shares = errors[..., 1].sum(axis=1) / errors[..., 0].sum(axis=1)
        worst_share = float((errors[..., 1] / errors[..., 0]).max())
        worst = against(shares.max(), LENGTH_LIMIT), str(lengths[shares.argmax()])
        return [str(fps), figure(shares.mean()), *worst, against(worst_share, NEVER_WORSE)]

    header = ["fps", "Mean", "Worst length", "Its frames", "Worst take at any length"]
    show("Every length: the share of the error that is left", header, map(row, LENGTH_RATES))


def run_undamaged(folder: Path) -> None:
    takes = {path.stem: clips.first_seconds(clips.cmu(path), SECONDS) for path in clips.held_out(folder)}

    def row(fps: int) -> list[str]:
        thinned = (clips.thinned(take, CAPTURED_RATE // fps) for take in takes.values())
        moved = np.array(
            [measures.millimetres(recover_motion(t).positions, kinematics.joint_positions(t)) for t in thinned]
        )
        over = [name for name, each in zip(takes, moved) if each > ANY_CLEAN_TAKE_MILLIMETRES]
        worst = against(moved.max(), ANY_CLEAN_TAKE_MILLIMETRES)
        return [str(fps), figure(np.median(moved)), figure(moved.mean()), worst, ", ".join(over)]

    header = ["fps", "Median", "Mean", "Worst take", "Over the limit"]
    show(f"All {len(takes)} clips as captured: mm moved by auto", header, map(row, (CAPTURED_RATE, 30)))


def run_mixtures(folder: Path) -> None:
    def cell(truths: list[Motion], kind: damage.Damage, on_noise: bool) -> str:
        before, after = np.array(list(trials(truths, kind, on_noise))).T
        return f"{figure(after.sum() / before.sum())}, {worst_take((after / before).max())}"

    def trials(truths: list[Motion], kind: damage.Damage, on_noise: bool) -> Iterator[tuple[float, float]]:
        for seed, truth in enumerate(truths * DRAWS):
            rng = np.random.default_rng([seed, round(truth.fps), on_noise])
            severity = damage.Severity(*WIDEST ** rng.uniform(-1, 1, 3))
            damaged = kind(truth, rng, severity)[0]
            if on_noise:
                damaged = (damage.jitter, damage.wobble)[seed % 2](damaged, rng, severity)[0]
            if damaged.rotations.tobytes() != truth.rotations.tobytes():
                yield left(truth, damaged)

    sets = [_at(folder, fps) for fps in MIXTURE_RATES]
    rows = (
        [kind.__name__ + ", on noise" * on_noise, *(cell(truths, kind, on_noise) for truths in sets)]
        for kind in KINDS
        for on_noise in (False, True)[: 1 + (kind is not damage.mixed)]
    )
    header = ["Damage", *(f"{fps} fps" for fps in MIXTURE_RATES)]
    show("Damage drawn widely: the share of the error that is left, overall and in the worst take", header, rows)
