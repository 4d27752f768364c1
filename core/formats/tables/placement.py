"""Placing a table's rows on evenly spaced frames, though rows may be dropped and their times rounded or uneven."""

from dataclasses import dataclass

import numpy as np

from ...maths.arrays import Array, interpolate_gaps, norm, running_median
from .timestamps import median_step

MAX_GAP_FRAMES = 60  # a longer gap between two rows is cut short, since no result is written there
CLEARLY_SMOOTHER = 0.8  # the share of the roughness that another placement must get below to be preferred
EVEN_STEP_TOLERANCE = 0.02  # of a frame: rows this close to whole frames apart count as evenly timed
DRIFT_SIGMA_ROWS = 8  # of the Gaussian that separates the times' slow drift from their jitter
VELOCITY_WINDOW = 5  # steps whose median is a sample's velocity, which a spike then leaves alone
ROUGHNESS_JOINTS = 16  # about so many are sampled to judge a placement


@dataclass(frozen=True, eq=False)
class RowPlacement:
    """Where a table's rows lie among a clip's frames."""

    frames: Array  # (rows,): the frame of each, from 0
    shifts: Array | None = None  # (rows, joints, 3): how far a point moves between its row's own time and its frame


def place_rows(stamps: Array | None, positions: Array) -> RowPlacement:
    """Assign each row of `positions` (rows, joints, 3) to a frame, by its frame number or time in `stamps`.

    The stamps must never fall. They are believed unless the motion is clearly smoother another way: rounded times
    look like dropped rows, and uneven ones may tell either when a picture was taken or only when it arrived.
    """
    consecutive = RowPlacement(np.arange(len(positions)))
    if stamps is None or len(stamps) < VELOCITY_WINDOW:
        return consecutive
    usual_step = median_step(stamps)
    if not usual_step:
        return consecutive
    steps = np.diff(stamps) / usual_step
    frames = _running_total(np.clip(np.round(steps), 1, MAX_GAP_FRAMES)).astype(int)

    alternatives = []
    has_gaps = frames[-1] >= len(frames)
    if has_gaps:
        alternatives.append(consecutive)
    is_uneven = steps.min() > 0 and np.abs(steps - np.round(steps)).max() > EVEN_STEP_TOLERANCE
    if is_uneven:
        shifts = _shifts_onto_frames(frames, np.minimum(steps, MAX_GAP_FRAMES), positions)
        alternatives.append(RowPlacement(frames, shifts))
    best = RowPlacement(frames)
    for alternative in alternatives:
        if _roughness(alternative, positions) < CLEARLY_SMOOTHER * _roughness(best, positions):
            best = alternative
    return best


def estimate_fps(times: Array, frames: Array) -> float | None:
    """The frame rate that best fits the rows' `times` in seconds to their `frames`, or None if time does not advance.

    It is a whole number wherever the times are too coarse to tell it from one.
    """
    time_steps = np.diff(times)
    frame_steps = np.diff(frames)
    not_shortened = frame_steps < MAX_GAP_FRAMES
    times = _running_total(time_steps[not_shortened])
    frames = _running_total(frame_steps[not_shortened])
    if not times[-1] > 0 or (time_steps < 0).any():
        return None
    frame_time, start = np.polyfit(frames, times, 1)
    uncertainty = np.abs(start + frame_time * frames - times).max() / times[-1]  # as a share of the rate
    whole_fps = round(1 / frame_time)
    if abs(whole_fps * frame_time - 1) <= uncertainty < 1:
        return float(whole_fps)
    return float(round(1 / frame_time, 3))


def _running_total(steps: Array) -> Array:
    """0, and then the sum after each step."""
    return np.concatenate([[0], np.cumsum(steps)])


def _shifts_onto_frames(frames: Array, steps: Array, positions: Array) -> Array:
    """How far (rows, joints, 3) each point travels between its row's time and its frame. `steps` are in frames."""
    from scipy.ndimage import gaussian_filter1d

    lag = frames - _running_total(steps)
    # The frames follow the times' slow drift, so that no sample is moved far.
    trend = np.polyval(np.polyfit(frames, lag, 1), frames)
    lag -= trend + gaussian_filter1d(lag - trend, DRIFT_SIGMA_ROWS, mode="nearest")
    velocities = running_median(np.diff(interpolate_gaps(positions), axis=0) / steps[:, None, None], VELOCITY_WINDOW)
    velocities = np.concatenate([velocities[:1], velocities, velocities[-1:]])
    return lag[:, None, None] * np.where(lag[:, None, None] > 0, velocities[1:], velocities[:-1])


def _roughness(placement: RowPlacement, positions: Array) -> float:
    """A total of the points' accelerations, if their rows were placed this way."""
    joints = slice(None, None, max(1, positions.shape[1] // ROUGHNESS_JOINTS))
    placed = positions[:, joints] + (0 if placement.shifts is None else placement.shifts[:, joints])
    velocities = np.diff(placed, axis=0) / np.diff(placement.frames)[:, None, None]
    # Summing square roots keeps a few spikes from deciding.
    return float(np.nansum(np.sqrt(norm(np.diff(velocities, axis=0)))) ** 2)
