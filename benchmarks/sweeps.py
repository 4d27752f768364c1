"""`auto` over wide ranges of simulated damage and of frame rates, judged by its worst case."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths.arrays import Array, norm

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


def frame_errors(truth: Motion, damaged: Motion) -> Array:
    """Clean a damaged take with `auto`. Returns (2, frames): its mean joint error in millimetres, before and after."""
    versions = np.array([kinematics.joint_positions(damaged), recover_motion(damaged).positions])
    return 1000 * norm(versions - kinematics.joint_positions(truth)).mean(axis=-1)


def errors_before_and_after(truth: Motion, damaged: Motion) -> measures.ErrorChange:
    """Clean a damaged take with `auto`, and return its mean joint error in millimetres, before and after."""
    return measures.ErrorChange(*frame_errors(truth, damaged).mean(axis=1))


def _offset_trials(truths: Sequence[Motion], frames: int) -> Iterator[tuple[Array, Array]]:
    """Plant offsets that last `frames` in each take, and yield its `frame_errors` and a mask of the frames to score."""
    for seed, truth in enumerate(truths):
        damaged, faulty = damage.offsets(truth, np.random.default_rng([seed, frames]), frames)
        # A repair that spoils the frames just outside an offset must pay for that too.
        window = np.ones(2 * damage.OFFSET_MARGIN_FRAMES + 1)
        yield frame_errors(truth, damaged), np.convolve(faulty.any(axis=1), window, "same") > 0


def offset_errors(truths: Sequence[Motion], frames: int) -> Array:
    """Plant offsets that last `frames` in each take, and clean it with `auto`.

    Returns (takes, 2): the mean joint error in millimetres in and around the offsets, before and after.
    """
    return np.array([errors[:, is_scored].mean(axis=1) for errors, is_scored in _offset_trials(truths, frames)])


def _load_at_rate(folder: Path, fps: int) -> tuple[list[Motion], list[Array]]:
    """Read the six CMU clips that are given damage at `fps`, and each one's frames away from its own flips."""
    whole = damaged_rotations.load_truths(folder)[clips.CMU_FPS]
    return [clips.cmu_at_rate(clip, fps) for clip in whole], [clips.away_from_own_flips(clip, fps) for clip in whole]


def _worst_take_cell(trials: Sequence[tuple[Array, Array]]) -> tuple[Limited, str]:
    """The largest share of its error that a take keeps; in brackets, the same away from the reference's own flips.

    Each trial is a take's `frame_errors`, and the mask of the frames that are away from those.
    """
    whole = np.array([errors.sum(axis=1) for errors, _ in trials])
    away = np.array([errors[:, is_away].sum(axis=1) for errors, is_away in trials])
    away = away[away[:, 0] > 0]  # all the damage may lie among the flips
    worst, worst_away = ((sums[:, 1] / sums[:, 0]).max() for sums in (whole, away))
    return Limited(worst, NEVER_WORSE_LIMIT), f" [{format_number(worst_away)}]"


def _lengths_row(folder: Path, fps: int) -> TableRow:
    """Measure offsets of every length at one frame rate."""
    truths, away_from_flips = _load_at_rate(folder, fps)
    long_lengths = [round(seconds * fps) for seconds in OFFSET_LENGTHS_SECONDS]
    lengths = sorted({*OFFSET_LENGTHS_FRAMES, *long_lengths})
    trials = [
        (errors[:, is_scored], is_away[is_scored])
        for frames in lengths
        for (errors, is_scored), is_away in zip(_offset_trials(truths, frames), away_from_flips)
    ]
    before, after = np.reshape([errors.mean(axis=1) for errors, _ in trials], (len(lengths), -1, 2)).sum(axis=1).T
    shares_left = after / before
    return [
        str(fps),
        format_number(shares_left.mean()),
        Limited(shares_left.max(), OFFSET_LEFT_LIMIT),
        str(lengths[shares_left.argmax()]),
        _worst_take_cell(trials),
    ]


def print_lengths_table(folder: Path) -> None:
    """Print how much of an offset's error `auto` leaves, over all lengths of offset, on the CMU clips in `folder`."""
    header = ["fps", "Mean", "Worst length", "Its frames", "Worst take at any length [away from its own flips]"]
    rows = (_lengths_row(folder, fps) for fps in OFFSET_FRAME_RATES)
    print_table("Every length: the share of the error that is left", header, rows)


def _undamaged_row(takes: dict[str, Motion], fps: int) -> TableRow:
    """Measure how far `auto` moves the named 120 fps takes, once they are downsampled to `fps`."""
    resampled = [clips.cmu_at_rate(take, fps) for take in takes.values()]
    by_frame = [frame_errors(take, take)[1] for take in resampled]
    moves_mm = np.array([moves.mean() for moves in by_frame])
    away_mm = [moves[clips.away_from_own_flips(take, fps)].mean() for moves, take in zip(by_frame, takes.values())]
    limit = damaged_rotations.CLEAN_TAKE_LIMIT_MM
    over_limit = [name for name, move in zip(takes, moves_mm) if move > limit]
    return [
        str(fps),
        format_number(np.median(moves_mm)),
        format_number(moves_mm.mean()),
        Limited(moves_mm.max(), limit),
        format_number(max(away_mm)),
        ", ".join(over_limit),
    ]


def print_undamaged_table(folder: Path) -> None:
    """Print how far `auto` moves the CMU test clips in `folder` when no damage is added."""
    takes = {
        path.stem: clips.first_seconds(clips.read_cmu(path), clips.EXCERPT_SECONDS)
        for path in clips.paths_of_test_subjects(folder)
    }
    header = ["fps", "Median", "Mean", "Worst take", "Away from its own flips", "Over the limit"]
    rows = (_undamaged_row(takes, fps) for fps in damaged_rotations.FRAME_RATES)
    print_table(f"All {len(takes)} clips as captured: mm moved by auto", header, rows)


def _mixture_cell(
    truths: list[Motion], away_from_flips: list[Array], add_damage: damage.DamageFunction, on_noise: bool
) -> TableCell:
    """Damage the takes with random severities, and give the share of the error left: overall, and in the worst take.

    With `on_noise`, every other take also gets jitter, and the rest get wobble.
    """
    trials = []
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
            trials.append((frame_errors(truth, damaged), away_from_flips[seed % len(truths)]))
    before, after = np.sum([errors.mean(axis=1) for errors, _ in trials], axis=0)
    return format_number(after / before), ", ", *_worst_take_cell(trials)


def _mixture_rows(folder: Path) -> Iterator[TableRow]:
    """Yield a row for each kind of damage alone, and another for it on top of noise."""
    truths_by_rate = [_load_at_rate(folder, fps) for fps in MIXTURE_FRAME_RATES]
    for add_damage in MIXTURE_DAMAGE:
        name = add_damage.__name__
        yield [name, *(_mixture_cell(*takes, add_damage, on_noise=False) for takes in truths_by_rate)]
        if add_damage is not damage.mixed:  # which has noise already
            cells = [_mixture_cell(*takes, add_damage, on_noise=True) for takes in truths_by_rate]
            yield [f"{name}, on noise", *cells]


def print_mixtures_table(folder: Path) -> None:
    """Print how much error `auto` leaves when each kind of damage is drawn widely, on the CMU clips in `folder`."""
    title = (
        "Damage drawn widely: the share of the error that is left, overall, in the worst take [away from its own flips]"
    )
    print_table(title, ["Damage", *(f"{fps} fps" for fps in MIXTURE_FRAME_RATES)], _mixture_rows(folder))
