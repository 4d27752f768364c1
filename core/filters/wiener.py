"""A second opinion on jitter, from all bones together: a Wiener filter in short windows and frequency bands.

The network judges each curve alone. But motion is shared between bones and favours some axes, and noise does
neither. The network's result gives the motion's covariance, and what it removed gives the noise.
"""

from dataclasses import replace

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from ..maths.arrays import Array, norm
from ..maths.windows import Windows
from ..steps import Steps
from .curves import Curves, displaced

SHARE = 0.8  # of the result; the rest is the network's
DISSENT, DISSENT_SPAN, NOISE_SPAN = 0.9, 0.05, 0.25  # of the noise, at which the share is halved; seconds
DISSENT_POWER = 4
BLOCK, BLOCK_OVERLAP = 10.0, 0.1  # seconds over which the noise is taken to be of one kind; a share of them
WINDOW, OVERLAP = 2.2, 0.6
MOST_CURVES = 64  # filtered together, which keeps the cost linear in their number
NARROWEST_BAND, BAND_GROWTH = 0.6, 0.42  # hertz; each band is e to this power times wider than the last
# A band's covariance: these shares of its own window's, of all windows', and of the latter within each bone.
# They sum to far less than one, since the network leaves noise in the motion and so understates what it removes.
HERE, USUAL, SAME_BONE = 0.02, 0.06, 0.02
AUDIBLE = 0.12  # of the noise's power: a channel with less motion in a band is left out of it
QUIETEST = 1e-4  # radians
TRACE = 0.01  # a share too small to matter, which keeps divisions safe


def refine_correction(curves: Curves, change: Array, is_noise: Array) -> Steps[Array]:
    """What to add to the network's `change` (frames, curves, 3). Where it is not noise, it mends a fault."""
    blocks = Windows(change.shape, curves.frames_in(BLOCK), BLOCK_OVERLAP)
    groups = np.array_split(np.arange(curves.count), -(-curves.count // MOST_CURVES))
    for index, start in enumerate(blocks.starts):
        frames, parts = slice(start, start + blocks.size), []
        for done, group in enumerate(groups):
            some, own = curves.during(frames).select(group), change[frames, group]
            calm = replace(some, values=displaced(some.values, own, some.is_rotation)).unrolled()
            parts.append(_correction(calm, -own * is_noise[frames, group, None], curves.fps))
            yield (index + done / len(groups)) / len(blocks.starts)
        blocks.add(np.concatenate(parts, axis=1)[None], np.array([start]))
    # This filter is steady over seconds, so it rings beside a punch. There it disagrees by more than the noise.
    extra = blocks.average()
    noise = gaussian_filter1d(norm(change), NOISE_SPAN * curves.fps, axis=0, truncate=2) + QUIETEST
    dissent = gaussian_filter1d(norm(extra), DISSENT_SPAN * curves.fps, axis=0) / (DISSENT * noise)
    return extra * (SHARE / (1 + dissent**DISSENT_POWER))[..., None]


def _correction(calm: Array, removed: Array, fps: float) -> Array:
    windows = Windows((len(calm), calm[0].size), round(WINDOW * fps), OVERLAP)
    motion, noise = (
        dct(windows.cut(values.astype(np.float32, "C").reshape(len(values), -1), windows.starts), axis=1, norm="ortho")
        for values in (calm, removed)
    )
    bands, change = _bands(windows.size, fps), np.zeros_like(motion)
    same_bone = np.kron(np.eye(calm.shape[1]), np.ones((3, 3)))
    for band, scale in zip(bands, _deviations(noise, bands)):
        inside = np.flatnonzero(band)
        weights = band[inside, None]
        samples = motion[:, inside] / scale * np.sqrt(weights / weights.sum())
        if len(live := np.flatnonzero((samples**2).sum(axis=1).max(axis=0) > AUDIBLE)):
            samples = samples[..., live].astype(float)  # the motion's power can be ten digits above the noise's
            here = samples.swapaxes(1, 2) @ samples
            usual = here.mean(axis=0) * (USUAL + SAME_BONE * same_bone[np.ix_(live, live)])
            where = slice(None), inside[:, None], live
            seen = ((motion[where] + noise[where]) / scale[live]).swapaxes(1, 2)
            rejected = np.linalg.solve(HERE * here + usual + np.eye(len(live)), seen).swapaxes(1, 2)
            change[where] += (noise[where] - rejected * scale[live]) * weights
    windows.add(idct(change, axis=1, norm="ortho"), windows.starts)
    return windows.average().reshape(calm.shape)


def _bands(size: int, fps: float) -> Array:
    """(bands, frequencies): weights that sum to one across bands, which widen with frequency."""
    place = np.log1p(np.arange(size) / size / 2 * fps * BAND_GROWTH / NARROWEST_BAND) / BAND_GROWTH
    distance = np.abs(place - np.arange(int(place[-1]) + 2)[:, None])
    bands = np.cos(distance * np.pi / 2) ** 2 * ((distance < 1 - TRACE) & (place > 0))
    return bands[bands.any(axis=1)].astype(np.float32)


def _deviations(noise: Array, bands: Array) -> Array:
    """(bands, channels). Little is removed where motion hides noise, but no band has less than a faster one."""
    power = bands @ (noise**2).mean(axis=0) / bands.sum(axis=1, keepdims=True)
    power = np.maximum.accumulate(power[::-1])[::-1]
    power = (power + power.reshape(len(power), -1, 3).mean(axis=2).repeat(3, axis=1)) / 2
    return np.sqrt(power + TRACE * power.mean() + QUIETEST**2)
