"""Giving joint positions their bone lengths back, without shaking the joints that were calm."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...clips import mixing
from ...clips.motion import Points
from ...detect.survey import Repair
from ...ik import bone_lengths
from ...maths.arrays import Array, accelerations, nan_median, norm
from ...steps import Steps, run_each

RIGID = 3e-5  # of its length: a bone that varies less is exact, and stays so through every repair
LOOSE, LOOSE_IF_GIVEN = 0.012, 0.002  # of its length: more is the tracker, not sliding skin
STEADIER = 0.3  # the quantile of the bones that must be loose
EXPLAINED = 2  # times its joints' noise: an inferred bone that stretches further is none
GUESSED, MENDED, FIXED = 1.0, 0.03, 1e-6  # how freely a coordinate moves
UNREST_SPAN, LEAST_UNREST = 0.3, 3e-4  # seconds; radians
ROUNDS, GRADUAL, GENTLE = 3, 0.1, 0.3  # seconds
UNSEEN_SHAKE = 0.5  # radians a second squared


def restore(repair: Repair, source: Array, wrong: Array, lengths: Array, points: Points) -> Steps[bool]:
    """In place. `wrong` marks single coordinates that were replaced, and a length of NaN is no bone.

    Returns whether all samples took part, and not only those that were mended.
    """
    curves = repair.curves
    positions, parents = curves.values[..., 1:], curves.parents
    if not (bones := (lengths > FIXED) & (parents >= 0)).any():
        return False
    strain = np.abs(norm(source - source[:, parents])[:, bones] / lengths[bones] - 1)
    strain[(wrong | wrong[:, parents]).any(axis=-1)[:, bones]] = np.nan
    usual = np.nan_to_num(nan_median(strain), nan=1)
    smoothed, given = bool(repair.noise.any() and not wrong.any()), points.bone_lengths is not None
    everywhere = bool((smoothed and np.quantile(usual, STEADIER) > LOOSE) or (given and usual.max() > LOOSE_IF_GIVEN))
    bones[bones] = everywhere | (usual < RIGID)
    if points.inferred and everywhere:
        stretch, unrest = np.abs(norm(positions - positions[:, parents]) - lengths), repair.opinion.unrest.mean(axis=0)
        bones &= stretch.max(axis=0) < EXPLAINED * np.maximum(unrest, unrest[parents])
    lengths, free = np.where(bones, lengths, np.nan), mixing.differs(source, curves.values) | everywhere
    mobility = np.where(wrong | repair.unknown[..., None], GUESSED, MENDED)
    if smoothed:
        unrest = np.log(np.where(repair.unknown, GUESSED, repair.opinion.unrest) + LEAST_UNREST)
        unrest = gaussian_filter1d(unrest, UNREST_SPAN * curves.fps, axis=0)
        mobility = np.exp(unrest - unrest.max(axis=1, keepdims=True))[..., None]
    mobility, loose = np.where(free[..., None], np.maximum(mobility, FIXED), FIXED), positions.copy()

    def one_round(last: bool) -> Steps[None]:
        """A pull that is right for each frame alone may be sudden, so all but the last are spread over time."""
        frames = free.any(axis=1)
        rigid = yield from bone_lengths.restore_lengths(positions[frames], parents, lengths, mobility[frames])
        positions[frames] = np.where(free[frames, :, None], rigid, positions[frames])
        if not last:
            positions[:] = loose + gaussian_filter1d(positions - loose, GRADUAL * curves.fps, axis=0) * free[..., None]

    yield from run_each([one_round(last) for last in [False] * ROUNDS * smoothed + [True]] if bones.any() else [])
    if smoothed and bones.any():
        positions[:] = loose + _gentler(positions - loose, loose, source[..., 1:], curves.fps) * free[..., None]
    return everywhere and bool(bones.any())


def _gentler(pull: Array, loose: Array, source: Array, fps: float) -> Array:
    """Where exact lengths would leave a joint rougher than it came, it follows the pull's slow part only."""
    exact, calm, tracked = map(accelerations, (loose + pull, loose, source))
    exact, allowed = (gaussian_filter1d(b, GRADUAL * fps, axis=0) for b in (exact, np.fmax(calm, tracked)))
    rougher = exact > allowed + UNSEEN_SHAKE / fps**2
    share = gaussian_filter1d(
        maximum_filter1d(rougher, 1 + 2 * round(GENTLE * fps), axis=0) * 1.0, GRADUAL * fps, axis=0
    )
    return pull + (gaussian_filter1d(pull, GENTLE * fps, axis=0) - pull) * share[..., None]
