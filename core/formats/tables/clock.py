"""From a table's frame and time columns to evenly spaced frames."""

import re
from dataclasses import dataclass

import numpy as np

from ...maths.arrays import Array, interpolate_gaps, norm, running_median
from ..cells import is_missing, is_number, to_number
from ..limits import LARGEST_VALUE

DAY = 24 * 3600
RATES = (24, 25, 30, 48, 50, 60, 72, 90, 96, 100, 120, 240)
NTSC, DROPPED = 1000 / 1001, 2 / 30
# A title may name its unit. If not, it is the first in which a step is under the second figure.
UNITS = {
    r"s|sec.*": (1, 1),
    r"ms|milli.*": (1e-3, 1e3),
    r"[uµμ]s|usec|micro.*": (1e-6, 2e5),
    r"ticks": (1e-7, 2e6),
    r"ns|nano.*": (1e-9, np.inf),
}
LONGEST_GAP = 60  # frames; a longer one is cut short, as nothing is written there
CLEARLY_SMOOTHER = 0.8
EVEN, DRIFT_ROWS = 0.02, 8  # of a step; rows over which uneven times are evened out
SLOPES = 5  # steps whose median is a sample's velocity, which a spike then leaves alone
SAMPLED_JOINTS = 16
_CLOCK = re.compile(
    r"(?:\d{4}\D\d\d\D\d\d[T ])?(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d(?:[.,]\d{1,12})?)"
    r"(?:(?P<mark>[:;])(?P<frame>\d{2,3}(?:\.\d{1,12})?))?(?:Z|[-+][\d:]+)?"
)


@dataclass(frozen=True, eq=False)
class Placement:
    frames: Array  # of each row, from 0
    shifts: Array | None = None  # (rows, joints, 3): how far a point moves between its own moment and its frame


def seconds(cells: list[str], title: str) -> Array | None:
    """None unless the cells are times. A lost row may have none, and then lies between its neighbours."""
    known = [row for row, cell in enumerate(cells) if not is_missing(cell)]
    said = [cells[row] for row in known]
    if 2 * len(known) <= len(cells):
        return None
    times = _counted(np.array([*map(to_number, said)]), title) if all(map(is_number, said)) else _on_a_clock(said)
    return None if times is None else np.interp(np.arange(len(cells)), known, times)


def _counted(values: Array, title: str) -> Array | None:
    if not (np.abs(values) < LARGEST_VALUE).all() or not (step := usual_step(np.unique(values))):
        return None
    words = re.findall(r"[^\W\d_]+", title.lower())
    named = [unit for name, (unit, _) in UNITS.items() if any(re.fullmatch(name, word) for word in words)]
    guessed = [unit for unit, largest in UNITS.values() if step < largest and step != 1]  # steps of 1 count frames
    return next(((values - values.min()) * unit for unit in named + guessed), None)


def _on_a_clock(cells: list[str]) -> Array | None:
    """Times of day, or timecodes, whose rate is the lowest usual one that has room for their frames."""
    matches = [match for cell in cells if (match := _CLOCK.fullmatch(cell))]
    if len(matches) < len(cells):
        return None
    parts = ("hour", "minute", "second", "frame")
    hour, minute, second, frame = np.array([[to_number(match[part] or "0") for part in parts] for match in matches]).T
    minutes, rate = 60 * hour + minute, next((rate for rate in RATES if rate > frame.max()), frame.max() + 1)
    time = 60 * minutes + second + frame / rate
    if matches[0]["mark"] == ";":  # drop-frame timecode skips numbers in nine minutes of ten
        time = (time - (minutes - minutes // 10) * round(rate * DROPPED) / rate) / NTSC
    return np.unwrap(time, period=DAY)


def usual_step(stamps: Array) -> float:
    steps = np.diff(stamps)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def place(stamps: Array | None, positions: Array) -> Placement:
    """`stamps` never fall. They are believed, unless the motion is clearly smoother another way.

    Rounded times look like dropped rows, and uneven ones may tell either when a picture was taken or when it came.
    """
    in_order = Placement(np.arange(len(positions)))
    if stamps is None or len(stamps) < SLOPES or not (step := usual_step(stamps)):
        return in_order
    steps = np.diff(stamps) / step
    frames = np.concatenate([[0], np.cumsum(np.clip(np.round(steps), 1, LONGEST_GAP))]).astype(int)
    best, others = Placement(frames), [in_order] if frames[-1] >= len(frames) else []
    if steps.min() > 0 and np.abs(steps - np.round(steps)).max() > EVEN:
        others.append(Placement(frames, _shifts(frames, np.minimum(steps, LONGEST_GAP), positions)))
    for other in others:
        if _roughness(other, positions) < CLEARLY_SMOOTHER * _roughness(best, positions):
            best = other
    return best


def rate(times: Array, frames: Array) -> float | None:
    """Frames a second. Where the times are too coarse to tell it from a whole number, it is that."""
    steps, counts = np.diff(times), np.diff(frames)
    kept = counts < LONGEST_GAP
    times, frames = (np.concatenate([[0], np.cumsum(values[kept])]) for values in (steps, counts))
    if not times[-1] > 0 or (steps < 0).any():
        return None
    step, start = np.polyfit(frames, times, 1)
    doubt = np.abs(start + step * frames - times).max() / times[-1]
    return float(round(1 / step) if abs(round(1 / step) * step - 1) <= doubt < 1 else round(1 / step, 3))


def _shifts(frames: Array, steps: Array, positions: Array) -> Array:
    """Frames follow the times' slow drift, so that no sample is moved far."""
    from scipy.ndimage import gaussian_filter1d

    lag = frames - np.concatenate([[0], np.cumsum(steps)])
    trend = np.polyval(np.polyfit(frames, lag, 1), frames)
    lag -= trend + gaussian_filter1d(lag - trend, DRIFT_ROWS, mode="nearest")
    slopes = running_median(np.diff(interpolate_gaps(positions), axis=0) / steps[:, None, None], SLOPES)
    slopes = np.concatenate([slopes[:1], slopes, slopes[-1:]])
    return lag[:, None, None] * np.where(lag[:, None, None] > 0, slopes[1:], slopes[:-1])


def _roughness(placement: Placement, positions: Array) -> float:
    joints = slice(None, None, max(1, positions.shape[1] // SAMPLED_JOINTS))
    moved = positions[:, joints] + (0 if placement.shifts is None else placement.shifts[:, joints])
    velocities = np.diff(moved, axis=0) / np.diff(placement.frames)[:, None, None]
    return float(np.nansum(np.sqrt(norm(np.diff(velocities, axis=0)))) ** 2)  # the root keeps spikes from deciding
