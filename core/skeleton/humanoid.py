"""Recognising a humanoid's joints by their names and their structure."""

from itertools import combinations, takewhile

import numpy as np

from ..clips.motion import Points
from ..maths import tree
from ..maths.arrays import Array, dot, norm, unit
from . import anatomy, proportions

LEG = ("hip", "knee", "ankle", "toe", "toe_end")
ARM = ("shoulder", "elbow", "wrist", "hand")
TRUNK = ("pelvis", "spine", "chest", "neck", "head", "head_end")
CHAINS = (
    TRUNK,
    *(("pelvis", *(f"{side}_{joint}" for joint in LEG)) for side in ("left", "right")),
    *(("chest", *(f"{side}_{joint}" for joint in ARM)) for side in ("left", "right")),
)
ROLES = tuple(dict.fromkeys(joint for chain in CHAINS for joint in chain))
_ABOVE = {child: parent for chain in CHAINS for parent, child in zip(chain, chain[1:])}
PARENTS = np.array([ROLES.index(_ABOVE[joint]) if joint in _ABOVE else -1 for joint in ROLES])
_ASIDE = {"thumb", "heel", "親指", "ダミー"}  # branches that a limb's line does not follow
_NO_JOINT = {*_ASIDE, "palm", "metacarpal", "small"}
_FACE = {"face", "nose", "eye", "eyes", "ear", "jaw", "mouth", "両目"}
# What a tracker with no spine calls the joints beyond the ankle and the wrist.
_TIPS = {"footindex": "toe", "bigtoe": "toe", "index": "hand"}


def match_roles(sample: Points) -> dict[str, int]:
    """Which of a clip's joints plays each of JOINTS. Empty if the body is not a biped's."""
    names, parents, positions = sample.names, sample.parents, sample.positions
    if (parents < 0).sum() > 1 and (limbs := _limbs_by_name(names)):
        return limbs
    lengths = np.where(parents < 0, 0.0, proportions.median_lengths(sample))
    lengths[lengths < 1e-5 * np.nan_to_num(lengths).max()] = 0
    ends = _ends_by_name(names, parents) or _ends_by_shape(parents, positions, lengths)
    lengths = _plausible(lengths)
    if not _are_in_one_tree(parents, ends):
        return {}
    found: dict[str, int] = {}
    for (side, roles), end in zip([(s, r) for r in (LEG, ARM) for s in ("left", "right")], ends):
        if not (limb := anatomy.limb_above(names, parents, end)):
            return {}
        line = anatomy.longest_chain(parents, without_thumbs(names, lengths), end)
        beyond = [
            joint for joint in line[1:] if lengths[joint] != 0 and _NO_JOINT.isdisjoint(anatomy.words(names[joint]))
        ]
        found |= {f"{side}_{role}": joint for role, joint in zip(roles, [*limb, end, *beyond])}
    found["pelvis"] = _meeting(parents, [found["left_hip"], found["right_hip"], found["left_shoulder"]])
    found["chest"] = _meeting(parents, [found["left_shoulder"], found["right_shoulder"]])
    found |= _spine_and_head(names, parents, lengths, found)
    if found["chest"] == found["pelvis"]:
        del found["chest"]
    return found if _stands_upright(positions, found) else {}


def _limbs_by_name(names: tuple[str, ...]) -> dict[str, int]:
    """For trackers with no spine, whose arms and legs are separate trees."""
    found: dict[str, int] = {}
    for joint, name in enumerate(names):
        part = "".join(word for word in anatomy.words(name) if not anatomy.side(word))
        if (role := f"{anatomy.side(name)}_{_TIPS.get(part, part)}") in ROLES:
            found.setdefault(role, joint)
    needed = {f"{side}_{role}" for side in ("left", "right") for role in (*LEG[:3], *ARM[:3])}
    return found if needed <= found.keys() else {}


def _plausible(lengths: Array) -> Array:
    """A bone that was never seen is taken to be of middling length."""
    known = lengths[lengths > 0]
    return np.where(np.isnan(lengths), known.mean() if len(known) else 1.0, lengths)


def _ends_by_name(names: tuple[str, ...], parents: Array) -> list[int]:
    """Left and right ankles, then left and right wrists."""
    ends = []
    for wanted in (anatomy.FOOT_WORDS, anatomy.HAND_WORDS):
        candidates = [j for j in anatomy.joints_named(names, parents, wanted) if anatomy.limb_above(names, parents, j)]
        for side in ("left", "right"):
            if not (own := [joint for joint in candidates if anatomy.side(names[joint]) == side]):
                return []
            # Rigs with several copies of a limb are skinned to the one marked DEF.
            ends.append(max(own, key=lambda joint: "def" in anatomy.words(names[joint])))
    return ends if _are_in_one_tree(parents, ends) else []


def _are_in_one_tree(parents: Array, joints: list[int]) -> bool:
    return len({tree.lineage(parents, joint)[-1] for joint in joints}) == 1


def _ends_by_shape(parents: Array, positions: Array, lengths: Array) -> list[int]:
    """The same for nameless joints: exactly two pairs of long, like limbs, with the legs nearer the root."""
    known = _plausible(lengths)
    below, pairs = tree.children(parents), []
    whole = max(
        known[anatomy.longest_chain(parents, known, root)].sum() for root in np.flatnonzero(parents < 0).tolist()
    )
    for joint in tree.top_down(parents):
        lines = [anatomy.longest_chain(parents, known, child) for child in below[joint] if len(below[joint]) > 1]
        lines = [
            line
            for line in lines
            if len(line) >= 3 and (known[line].sum() > 0.35 * whole or np.isnan(lengths[line]).any())
        ]
        alike = [(a, b) for a, b in combinations(lines, 2) if len(a) == len(b)]
        if alike:
            pairs.append(min(alike, key=lambda pair: np.abs(known[pair[0]] - known[pair[1]]).sum()))
    if len(pairs) != 2 or any(len(below[parents[pair[0][0]]]) > 4 for pair in pairs):
        return []
    ends = []
    for pair, is_arm in zip(pairs, (False, True)):
        # What one side lacks, the other may show. Failing both, the usual order of joints decides.
        line, both = pair[0], np.fmax(lengths[pair[0]], lengths[pair[1]])
        upper = 1 + (both[0] == 0 or (is_arm and len(line) > 4))
        guess = known.copy()
        usual = np.where(np.isin(np.arange(len(line)), (upper, upper + 1)), known.max(), known.mean() / 2)
        guess[line] = np.where(np.isnan(both), usual, both)
        place = line.index(anatomy.end_of_long_bones(line, guess))
        ends += [line[place] for line in pair]
    # Which side is left is settled later, by the way the knees bend; arms and legs only need to agree.
    hips, shoulders = (_across(positions, *pair) for pair in pairs)
    return ends if np.nansum(dot(hips, shoulders)) >= 0 else [*ends[:2], *ends[:1:-1]]


def _across(positions: Array, one: list[int], other: list[int]) -> Array:
    return np.nansum(positions[:, one[:2]] - positions[:, other[:2]], axis=1)


def without_thumbs(names: tuple[str, ...], lengths: Array) -> Array:
    return np.where([_ASIDE.isdisjoint(anatomy.words(name)) for name in names], lengths, -1e9)


def _meeting(parents: Array, joints: list[int]) -> int:
    others = [tree.lineage(parents, joint) for joint in joints[1:]]
    return next(above for above in tree.lineage(parents, joints[0]) if all(above in line for line in others))


def _spine_and_head(names: tuple[str, ...], parents: Array, lengths: Array, found: dict[str, int]) -> dict[str, int]:

    def halfway(top: int, bottom: int) -> list[int]:
        line = tree.lineage(parents, top)
        line = line[: line.index(bottom)][::-1]
        along = np.cumsum(lengths[line])
        inner = [(abs(2 * far - along[-1]), joint) for joint, far in zip(line, along) if 0 < far < along[-1]]
        return [min(inner)[1]] if inner else []

    roles = dict(zip(["spine"], halfway(found["chest"], found["pelvis"])))
    limbs = {j for role, joint in found.items() if "_" in role for j in tree.lineage(parents, joint)}
    necks = [child for child in tree.children(parents)[found["chest"]] if child not in limbs]
    is_face = np.array([bool(anatomy.side(name) or _FACE & set(anatomy.words(name))) for name in names])
    lines = [anatomy.longest_chain(parents, lengths, neck) for neck in necks if not is_face[neck]]
    whole = max(lines, key=lambda joints: lengths[joints].sum(), default=[])
    if line := [joint for joint in takewhile(lambda joint: not is_face[joint], whole) if lengths[joint] > 0]:
        # Failing a name, the head carries the face, or else the tip.
        heads = [joint for joint in anatomy.joints_named(names, parents, {"head", "頭"}) if joint in line]
        head = heads[0] if heads else line[-1 if is_face[whole].any() or len(line) <= 2 else -2]
        roles |= {"head": head} | dict(zip(["neck"], halfway(head, found["chest"])))
        roles |= dict(zip(["head_end"], line[line.index(head) + 1 :]))
    return roles


def _stands_upright(positions: Array, found: dict[str, int]) -> bool:
    """A person's legs are long, and at times in line with the trunk. A dog has the same joints, but neither."""

    def middle(role: str) -> Array:
        left, right = positions[:, found[f"left_{role}"]], positions[:, found[f"right_{role}"]]
        return np.where(np.isnan(left), right, np.where(np.isnan(right), left, (left + right) / 2))

    trunk, leg = middle("shoulder") - middle("hip"), middle("hip") - middle("ankle")
    seen = ~np.isnan(trunk + leg).any(axis=1)
    if not seen.any():
        return True
    in_line = np.quantile(dot(unit(trunk), unit(leg))[seen], 0.9)
    return bool(in_line > 0.6 and norm(leg[seen]).max() > 0.9 * np.median(norm(trunk[seen])))
