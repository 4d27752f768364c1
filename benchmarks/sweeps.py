"""`auto` over wide ranges of simulated damage and of frame rates, judged by its worst case."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths.arrays import Array

from . import clips, damage, damaged_rotations, measures
from .tables import NEVER_WORSE_LIMIT, Limited, TableCell, TableRow, format_number, print_table

OFFSET_FRAME_RATES = (24, 30, 60, 120)
OFFSET_LENGTHS_FRAMES = range(1, 16)
OFFSET_LENGTHS_SECONDS = (0.5, 1)
OFFSET_LEFT_LIMIT = 0.2  # the largest share of an offset's error that may be left, whatever its length

MIXTURE_FRAME_RATES = (15, 24, 30, 60, 120)
MIXTURE_DAMAGE = (
    damage.spikes,
    damage.pops,
    damage.flicker,
    damage.flips,
    damage.freezes,
    damage.bursts,
    damage.mixed,
)
MIXTURE_DRAWS_PER_CLIP = 2
SEVERITY_SPREAD = 2.5  # size, length and frequency are each drawn up to this factor above or below the standard


def errors_before_and_after(truth: Motion, damaged: Motion) -> measures.ErrorChange:
    """Clean a damaged take with `auto`, and return its mean joint error in millimetres, before and after."""
    return measures.ErrorChange(
        before=measures.joint_error_mm(damaged, truth),
        after=measures.mean_error_mm(recover_motion(damaged).positions, kinematics.joint_positions(truth)),
    )


def offset_errors(truths: Sequence[Motion], frames: int) -> Array:
    """Plant offsets that last `frames` in each take, and clean it with `auto`.

    Returns (takes, 2): the mean joint error in millimetres in and around the offsets, before and after.
    """
    changes = []
    for seed, truth in enumerate(truths):
        damaged, faulty = damage.offsets(truth, np.random.default_rng([seed, frames]), frames)
        # A repair that spoils the frames just outside an offset must pay for that too.
        window = np.ones(2 * damage.OFFSET_MARGIN_FRAMES + 1)
        is_scored = np.convolve(faulty.any(axis=1), window, "same") > 0
        true_positions = kinematics.joint_positions(truth)[is_scored]
        before = measures.mean_error_mm(kinematics.joint_positions(damaged)[is_scored], true_positions)
        after = measures.mean_error_mm(recover_motion(damaged).positions[is_scored], true_positions)
        changes.append((before, after))
    return np.array(changes)


def _load_at_rate(folder: Path, fps: int) -> list[Motion]:
    """Read the six CMU clips that are given damage, downsampled to `fps`."""
    return [clips.cmu_at_rate(clip, fps) for clip in damaged_rotations.load_truths(folder)[clips.CMU_FPS]]


def _lengths_row(folder: Path, fps: int) -> TableRow:
    """Measure offsets of every length at one frame rate."""
    truths = _load_at_rate(folder, fps)
    long_lengths = [round(seconds * fps) for seconds in OFFSET_LENGTHS_SECONDS]
    lengths = sorted({*OFFSET_LENGTHS_FRAMES, *long_lengths})
    changes = np.array([offset_errors(truths, frames) for frames in lengths])
    before, after = np.moveaxis(changes, -1, 0)  # each (lengths, takes)
    shares_left = after.sum(axis=1) / before.sum(axis=1)
    return [
        str(fps),
        format_number(shares_left.mean()),
        Limited(shares_left.max(), OFFSET_LEFT_LIMIT),
        str(lengths[shares_left.argmax()]),
        Limited((after / before).max(), NEVER_WORSE_LIMIT),
    ]


def print_lengths_table(folder: Path) -> None:
    """Print how much of an offset's error `auto` leaves, over all lengths of offset, on the CMU clips in `folder`."""
    header = ["fps", "Mean", "Worst length", "Its frames", "Worst take at any length"]
    rows = (_lengths_row(folder, fps) for fps in OFFSET_FRAME_RATES)
    print_table("Every length: the share of the error that is left", header, rows)


def _undamaged_row(takes: dict[str, Motion], fps: int) -> TableRow:
    """Measure how far `auto` moves the named 120 fps takes, once they are downsampled to `fps`."""
    resampled = [clips.cmu_at_rate(take, fps) for take in takes.values()]
    moves_mm = np.array([errors_before_and_after(take, take).after for take in resampled])
    limit = damaged_rotations.CLEAN_TAKE_LIMIT_MM
    over_limit = [name for name, move in zip(takes, moves_mm) if move > limit]
    return [
        str(fps),
        format_number(np.median(moves_mm)),
        format_number(moves_mm.mean()),
        Limited(moves_mm.max(), limit),
        ", ".join(over_limit),
    ]


def print_undamaged_table(folder: Path) -> None:
    """Print how far `auto` moves the CMU test clips in `folder` when no damage is added."""
    takes = {
        path.stem: clips.first_seconds(clips.read_cmu(path), clips.EXCERPT_SECONDS)
        for path in clips.paths_of_test_subjects(folder)
    }
    header = ["fps", "Median", "Mean", "Worst take", "Over the limit"]
    rows = (_undamaged_row(takes, fps) for fps in damaged_rotations.FRAME_RATES)
    print_table(f"All {len(takes)} clips as captured: mm moved by auto", header, rows)


def _mixture_cell(truths: list[Motion], add_damage: damage.DamageFunction, on_noise: bool) -> TableCell:
    """Damage the takes with random severities, and give the share of the error left: overall, and in the worst take.

    With `on_noise`, every other take also gets jitter, and the rest get wobble.
    """
    changes = []
    for seed, truth in enumerate(truths * MIXTURE_DRAWS_PER_CLIP):
        rng = np.random.default_rng([seed, round(truth.fps), on_noise])
        size, length, frequency = SEVERITY_SPREAD ** rng.uniform(-1, 1, 3)
        severity = damage.Severity(size, length, frequency)
        damaged = add_damage(truth, rng, severity).motion
        if on_noise:
            add_noise = damage.wobble if seed % 2 else damage.jitter
            damaged = add_noise(damaged, rng, severity).motion
        # A rare fault may not occur at all in a short take, which then has no error to take a share of.
        if damaged.rotations.tobytes() != truth.rotations.tobytes():
            changes.append(errors_before_and_after(truth, damaged))
    before, after = np.array(changes).T
    return format_number(after.sum() / before.sum()), ", ", Limited((after / before).max(), NEVER_WORSE_LIMIT)


def _mixture_rows(folder: Path) -> Iterator[TableRow]:
    """Yield a row for each kind of damage alone, and another for it on top of noise."""
    truths_by_rate = [_load_at_rate(folder, fps) for fps in MIXTURE_FRAME_RATES]
    for add_damage in MIXTURE_DAMAGE:
        name = add_damage.__name__
        yield [name, *(_mixture_cell(truths, add_damage, on_noise=False) for truths in truths_by_rate)]
        if add_damage is not damage.mixed:  # which has noise already
            cells = [_mixture_cell(truths, add_damage, on_noise=True) for truths in truths_by_rate]
            yield [f"{name}, on noise", *cells]


def print_mixtures_table(folder: Path) -> None:
    """Print how much error `auto` leaves when each kind of damage is drawn widely, on the CMU clips in `folder`."""
    title = "Damage drawn widely: the share of the error that is left, overall and in the worst take"
    print_table(title, ["Damage", *(f"{fps} fps" for fps in MIXTURE_FRAME_RATES)], _mixture_rows(folder))
