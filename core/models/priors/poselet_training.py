"""Learning a prior's dictionaries of poselets. A poselet is one body part's motion over a short window.

Takes here are (frames, joints, 3) in body sizes, at the prior's rate, with NaN where missing.
"""

import numpy as np

from ...errors import RecoveryError
from ...maths import tree
from ...maths.arrays import Array, norm
from ...skeleton import anatomy, humanoid
from ...steps import Steps, run_part
from . import ksvd
from .placement import BodyPlacement
from .prior import POSELET_FRAMES, PRIOR_FPS, Figure

MAX_ATOMS = 512  # in one part's dictionary
MIN_ATOMS = 16
POSELETS_PER_ATOM = 8  # which sets the number of atoms between those limits
MAX_POSELETS = 20_000  # that one dictionary learns from
KSVD_ROUNDS = 10
MAX_CHAIN_JOINTS = 6  # in a part, not counting the joint that it hangs from, or leaves beside it


def body_parts(figure: Figure) -> list[Array]:
    """Divide a figure into chains that share the joints where they meet, and return each one's joint indices.

    On a humanoid they are the trunk with the head, two legs and two arms.
    """
    if figure.is_humanoid:
        return [np.array([figure.names.index(joint) for joint in chain]) for chain in humanoid.CHAINS]
    children = tree.children(figure.parents)
    parts = []
    chain_starts = [0]
    for start in chain_starts:  # which grows as branches are found
        chain = anatomy.longest_chain(figure.parents, figure.lengths, start)[:MAX_CHAIN_JOINTS]
        part = [*chain] if start == 0 else [figure.parents[start], *chain]
        for joint in chain:
            branches = [child for child in children[joint] if child not in chain]
            part += [branch for branch in branches if not children[branch]]
            chain_starts += [branch for branch in branches if children[branch]]
        parts.append(np.array(part))
    return parts


def relative_to_trunk(takes: list[Array], figure: Figure) -> Steps[list[Array]]:
    """The takes in the coordinate frame of their trunk, which is how `poselet` sees a clip."""
    results = []
    for take in takes:
        results.append(BodyPlacement.of_trunk(take, figure, PRIOR_FPS).remove(take))
        yield len(results) / len(takes)
    return results


def learn_dictionaries(
    takes: list[Array], figure: Figure, parts: list[Array], rng: np.random.Generator
) -> Steps[list[Array]]:
    """Learn each part's dictionary (atoms, POSELET_FRAMES, joints × 3), from takes that are relative to the trunk."""
    dictionaries = []
    for index, joints in enumerate(parts):
        poselets = _sample_poselets(takes, figure, joints, rng)
        atom_count = min(MAX_ATOMS, max(MIN_ATOMS, len(poselets) // POSELETS_PER_ATOM))
        atoms = yield from run_part(ksvd.learn_dictionary(poselets, atom_count, KSVD_ROUNDS, rng), index, len(parts))
        dictionaries.append(atoms.reshape(atom_count, POSELET_FRAMES, -1))
    return dictionaries


def _sample_poselets(takes: list[Array], figure: Figure, joints: Array, rng: np.random.Generator) -> Array:
    """Windows without gaps of one part and of its mirror image, each less its own mean pose, as flat rows."""
    stride = max(1, sum(map(len, takes)) // MAX_POSELETS)
    windows = []
    for take in takes:
        sides = [take[:, joints]]
        if figure.has_sides:
            sides.append(take[:, figure.twins[joints]] * [-1, 1, 1])
        for side in sides:
            starts = np.arange(rng.integers(stride), len(take) - POSELET_FRAMES + 1, stride)
            windows.append(side[starts[:, None] + np.arange(POSELET_FRAMES)].astype(np.float32))
    poselets = np.concatenate(windows)
    poselets = poselets - poselets.mean(axis=1, keepdims=True)
    poselets = poselets.reshape(len(poselets), POSELET_FRAMES * 3 * len(joints))
    poselets = poselets[~np.isnan(poselets).any(axis=1)]
    if not len(poselets):
        raise RecoveryError(f"No take shows all the joints near {figure.names[joints[-1]]} for half a second")
    poselets = poselets[rng.permutation(len(poselets))[:MAX_POSELETS]]
    # Dividing by the root of its length lets a quiet window count nearly as much as a wild one.
    return poselets / np.sqrt(norm(poselets) + 1e-6)[:, None]
