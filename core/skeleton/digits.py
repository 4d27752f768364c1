"""Which bones of a hand are which finger, by their names or else by where they lie."""

import numpy as np

from ..maths import tree
from ..maths.arrays import Array, norm
from . import anatomy

# From the thumb outwards. The Japanese words are those of MMD rigs.
DIGIT_WORDS = (
    {"thumb", "親指"},
    {"index", "人指"},
    {"middle", "mid", "中指"},
    {"ring", "薬指"},
    {"pinky", "little", "小指"},
)
THUMB = 0
DIGIT_BONES = 3  # any more are the finger's end
FEWEST_NAMELESS_DIGITS = 4  # below a wrist, for their shape alone to tell that they are a thumb and fingers
_PALM_WORDS = {"palm", "metacarpal", "carpal", "base"}


def find_digits(names: tuple[str, ...], parents: Array, heads: Array, wrist: int) -> dict[int, list[int]]:
    """The bones of each digit below a `wrist`, from the knuckle on, by the digit's place in DIGIT_WORDS.

    `heads` (bones, 3) are the bones' positions in any one pose. A stub of a single bone is no digit.
    """
    children = tree.children(parents)
    chains = []
    for leaf in np.setdiff1d(np.flatnonzero(tree.descendants(parents)[wrist]), [*parents, wrist]).tolist():
        chain = [leaf]
        while (parent := int(parents[chain[0]])) != wrist and len(children[parent]) == 1:
            chain.insert(0, parent)
        chains.append(chain)

    def has_word(bone: int, wanted: set[str]) -> bool:
        return not wanted.isdisjoint(anatomy.words(names[bone]))

    digits = {
        digit: chain
        for digit, wanted in enumerate(DIGIT_WORDS)
        for chain in chains
        if any(has_word(bone, wanted) for bone in chain)
    }
    jointed = [chain for chain in chains if len(chain) > 1]
    if digits.keys() <= {THUMB} and len(jointed) >= FEWEST_NAMELESS_DIGITS:
        thumb = digits.get(THUMB) or min(jointed, key=lambda chain: float(norm(heads[chain[-1]] - heads[wrist])))
        jointed.sort(key=lambda chain: float(norm(heads[chain[0]] - heads[thumb[0]])))
        digits = dict(enumerate(jointed[: len(DIGIT_WORDS)]))
    # A thumb's metacarpal moves, and counts as its first bone.
    beyond_palm = {
        digit: [bone for bone in chain if digit == THUMB or not has_word(bone, _PALM_WORDS)]
        for digit, chain in digits.items()
    }
    return {digit: chain for digit, chain in beyond_palm.items() if len(chain) > 1}
