"""Training a prior from takes of one skeleton. Runs in numpy and scipy alone, so inside Blender too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...clips import dead_frames, kinematics, resampling
from ...clips.motion import FEWEST_FRAMES, Motion, Points
from ...errors import RecoveryError
from ...maths import rotations, tree
from ...maths.arrays import Array, nan_median, norm
from ...skeleton import anatomy, humanoid, limbs, proportions
from ...skeleton.character import Character
from ...steps import Progress, Steps, run_part
from . import TRAINING_STEPS, autoencoder_training, ksvd, mapping
from .placement import Placement
from .prior import POSELET_FRAMES, PRIOR_FPS, Figure, Prior

FEWEST_SECONDS = 2.0
VARIANTS = 8
ATOMS, KSVD_ROUNDS, KSVD_SIGNALS = 512, 10, 20_000
LARGEST_PART = 7


def train(
    clips: Sequence[Motion | Points], *, steps: int = TRAINING_STEPS, seed: int = 0, credit: str = ""
) -> Steps[Prior]:
    """`steps` is the length of the network's training. Takes may have gaps and lost joints."""
    progress = Progress(gather=5, upright=1, poselets=14, network=80)
    clips = [clip for clip in clips if len(clip) >= FEWEST_FRAMES]
    if sum(len(clip) / clip.fps for clip in clips) < FEWEST_SECONDS:
        raise RecoveryError(f"Training needs at least {FEWEST_SECONDS:g} seconds of motion, and minutes are better")
    rng = np.random.default_rng(seed)
    clips = [clip.take(dead_frames.live_frames(clip)) for clip in clips]
    figure, takes, travels = yield from progress.run("gather", gather(clips, rng))
    upright = yield from progress.run("upright", _upright(takes[::2], figure))
    parts = body_parts(figure)
    dictionaries = yield from progress.run("poselets", _learn_poselets(upright, figure, parts, rng))
    weights = yield from progress.run("network", autoencoder_training.train(takes, travels, figure, steps, rng))
    return Prior(figure, parts, dictionaries, weights, credit)


def gather(
    clips: Sequence[Motion | Points], rng: np.random.Generator
) -> Steps[tuple[Figure, list[Array], list[Array]]]:
    """The figure, every take on it at several speeds and proportions with the heading removed, and their travel."""
    figure = _outline(Character.of(clips[0]))
    takes: list[Array] = []
    travels: list[Array] = []
    originals: list[Array] = []
    for done, clip in enumerate(clips):
        character = Character.of(clip)
        joints = mapping.match(character, figure)
        up = limbs.up_axis(character.sample, character.limbs())
        for variant in range(VARIANTS):
            frames = max(2, round(len(clip) / clip.fps * PRIOR_FPS * (rng.uniform(0.75, 1.3) if variant else 1)))
            strength = (variant > 0) + (variant >= VARIANTS / 2)
            take = _varied_positions(clip, joints, figure, frames, rng, strength)
            if not variant:
                lengths = _lengths(take, figure)
                size = proportions.longest_path(figure.parents, lengths) or 1.0
                if originals and figure.lengths[lengths > 0].any():
                    size = lengths.sum() / figure.lengths[lengths > 0].sum()
                else:
                    figure = replace(figure, lengths=lengths / size)
            placement = Placement.of_heading(take / size, figure, up)
            takes.append(placement.remove(take / size).astype(np.float32))
            travels.append(placement.travel().astype(np.float32))
            originals += [takes[-1][::4]] * (not variant)
            yield done / len(clips)
    poses = np.concatenate(originals).astype(float)
    if np.isnan(poses).all(axis=0).any():
        raise RecoveryError(f"No take shows {figure.names[np.isnan(poses[..., 0]).all(axis=0).argmax()]}")
    return replace(figure, mean_pose=np.nanmean(poses, axis=0), lengths=_lengths(poses, figure)), takes, travels


def _lengths(poses: Array, figure: Figure) -> Array:
    """0 for the root, and for a bone that is never seen."""
    return np.nan_to_num(nan_median(norm(poses - poses[:, figure.parents]))) * (figure.parents >= 0)


def _outline(character: Character) -> Figure:
    """A figure's joints: the standard ones for a complete humanoid, else the skeleton's own."""
    sample = character.sample
    if len(character.roles) == len(humanoid.ROLES):
        names, parents = humanoid.ROLES, humanoid.PARENTS
        spine = names.index("neck")
    else:
        lengths = np.nan_to_num(proportions.median_lengths(sample), nan=1.0)
        below = tree.descendants(sample.parents)
        root = max(np.flatnonzero(below.sum(axis=1) > 0.75 * below.sum(axis=1).max()), key=lambda j: -below[j].sum())
        kept = [
            j
            for j in tree.top_down(sample.parents)
            if j == root or (below[root, j] and lengths[j] > 1e-4 * lengths.max())
        ]
        if len(kept) < 4:
            raise RecoveryError("Training needs a skeleton of at least four linked joints")
        names = tuple(sample.names[joint] for joint in kept)
        above = [next((kept.index(a) for a in tree.lineage(sample.parents, j)[1:] if a in kept), -1) for j in kept]
        parents = np.array(above)
        # The farthest joint that still carries a good part of the body.
        trunk = np.flatnonzero(below[kept].sum(axis=1) >= 0.2 * len(kept))
        apart = np.nan_to_num(nan_median(norm(sample.positions[:, kept] - sample.positions[:, [root]])))
        spine = int(max(trunk, key=lambda joint: apart[joint])) or 1
    twins = anatomy.mirror_twins(names)
    lefts = [joint for joint, name in enumerate(names) if anatomy.side(name) == "left" and twins[joint] != joint]
    lefts.sort(key=lambda joint: (anatomy.side(names[parents[joint]]) is not None, len(tree.lineage(parents, joint))))
    across = np.array([(left, twins[left]) for left in lefts] or [(spine, 0)])
    return Figure(names, parents, np.zeros((len(names), 3)), np.zeros(len(names)), twins, across, spine)


def _varied_positions(
    clip: Motion | Points, joints: Array, figure: Figure, frames: int, rng: np.random.Generator, strength: int
) -> Array:
    """The figure's joints. Strength 1 varies the bones' lengths; 2 also where they sit, as between rigs."""
    clip = clip.take(slice(None, None, max(1, len(clip) // frames // 2)))
    points = kinematics.points_of(clip)
    positions = np.where(joints[:, None] >= 0, points.positions[:, joints], np.nan)
    if strength and isinstance(clip, Motion):
        bones = positions - positions[:, figure.parents]
        left = np.minimum(np.arange(len(joints)), figure.twins)
        bones *= rng.normal(1, 0.04 * strength, len(joints))[left, None]
        if strength > 1:
            bones += _shifted_joints(clip, points, joints, figure, rng)
        for joint, parent in enumerate(figure.parents[1:], 1):
            positions[:, joint] = np.where(
                np.isnan(bones[:, joint]), positions[:, joint], positions[:, parent] + bones[:, joint]
            )
    return resampling.resample(positions, frames)


def _shifted_joints(motion: Motion, points: Points, joints: Array, figure: Figure, rng: np.random.Generator) -> Array:
    """Offsets (frames, joints, 3) that ride on each joint's bone, mirrored between left and right."""
    still = replace(motion.take(slice(1)), rotations=np.tile(rotations.IDENTITY, (1, len(motion.names), 1)))
    still = replace(still, translations=np.nan_to_num(still.translations))
    rest = kinematics.points_of(still).positions[0, joints]
    sideways = rest[figure.across[0, 0]] - rest[figure.across[0, 1]]
    sideways /= max(norm(sideways), 1e-30)
    lengths = norm(rest - rest[figure.parents]) * (figure.parents >= 0)
    # Rigs agree on the long bones, and differ in the trunk, hands and feet.
    size = 0.012 * proportions.longest_path(figure.parents, lengths) * (lengths < 0.6 * lengths.max())
    shifts = rng.normal(size=rest.shape) * np.minimum(size, 0.3 * lengths)[:, None]
    shifts = (shifts + (shifts - 2 * np.outer(shifts @ sideways, sideways))[figure.twins]) / np.sqrt(2)
    carriers = np.maximum(points.parents[joints], 0)
    local = np.einsum("jab,jb->ja", np.linalg.pinv(kinematics.world_poses(still)[0][0, carriers]), shifts)
    return np.einsum("tjab,jb->tja", kinematics.world_poses(motion)[0][:, carriers], local)


def body_parts(figure: Figure) -> list[Array]:
    """Chains that share their joining joints: on a humanoid the trunk with the head, two legs and two arms."""
    if figure.names == humanoid.ROLES:
        return [np.array([figure.names.index(joint) for joint in chain]) for chain in humanoid.CHAINS]
    parts, tops = [], [0]
    below = tree.children(figure.parents)
    for top in tops:
        line = anatomy.longest_chain(figure.parents, figure.lengths, top)[: LARGEST_PART - 1]
        leaves = [child for joint in line for child in below[joint] if child not in line and not below[child]]
        tops += [child for joint in line for child in below[joint] if child not in line and below[child]]
        parts.append(np.array([*([figure.parents[top]] if top else []), *line, *leaves]))
    return parts


def _upright(takes: list[Array], figure: Figure) -> Steps[list[Array]]:
    upright = []
    for take in takes:
        upright.append(Placement.of_trunk(take, figure, PRIOR_FPS).remove(take))
        yield len(upright) / len(takes)
    return upright


def _learn_poselets(
    takes: list[Array], figure: Figure, parts: list[Array], rng: np.random.Generator
) -> Steps[list[Array]]:
    dictionaries = []
    for index, joints in enumerate(parts):
        signals = _poselets(takes, figure, joints, rng)
        count = min(ATOMS, max(16, len(signals) // 8))
        atoms = yield from run_part(ksvd.learn(signals, count, KSVD_ROUNDS, rng), index, len(parts))
        dictionaries.append(atoms.reshape(count, POSELET_FRAMES, -1))
    return dictionaries


def _poselets(takes: list[Array], figure: Figure, joints: Array, rng: np.random.Generator) -> Array:
    """Complete lagged windows of one part and of its mirror image, each less its own mean pose."""
    windows = []
    stride = max(1, sum(map(len, takes)) // KSVD_SIGNALS)
    for take in takes:
        for side in (take[:, joints], take[:, figure.twins[joints]] * [-1, 1, 1])[: 1 + figure.has_sides]:
            starts = np.arange(rng.integers(stride), len(take) - POSELET_FRAMES + 1, stride)
            windows.append(side[starts[:, None] + np.arange(POSELET_FRAMES)].astype(np.float32))
    found = np.concatenate(windows)
    found = (found - found.mean(axis=1, keepdims=True)).reshape(len(found), POSELET_FRAMES * 3 * len(joints))
    found = found[~np.isnan(found).any(axis=1)]
    if not len(found):
        raise RecoveryError(f"No take shows all the joints near {figure.names[joints[-1]]} for half a second")
    found = found[rng.permutation(len(found))[:KSVD_SIGNALS]]
    # Quiet windows count nearly as much as wild ones.
    return found / np.sqrt(norm(found) + 1e-6)[:, None]
