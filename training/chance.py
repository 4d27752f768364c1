"""The random draws that the simulation of damage is written in.

A seed repeats a training only while the same numbers are drawn in the same order. That is why some values are drawn
before it is known whether they will be used.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mocap_recovery.core.maths.arrays import Array, unit

T = TypeVar("T")


@dataclass(frozen=True)
class Chance:
    """A seeded generator, with the kinds of draw that numpy's lacks or is slow at."""

    rng: np.random.Generator

    def happens(self, probability: float) -> bool:
        """True with this `probability`."""
        return self.rng.random() < probability

    def log_uniform(self, low: float, high: float) -> float:
        """A number from `low` to `high`, with each doubling between them equally likely."""
        return float(low * (high / low) ** self.rng.random())

    def pick(self, *choices: T) -> T:
        """One of the `choices`, each equally likely. Repeating one makes it likelier."""
        return choices[self.rng.integers(len(choices))]

    def weighted_index(self, weights: Array) -> int:
        """An index into `weights`, each as likely as its share of their sum."""
        return int(self.rng.choice(len(weights), p=weights / weights.sum()))

    def directions(self, *shape: int) -> Array:
        """Unit vectors (*shape, 3), spread evenly over the sphere."""
        return unit(self.rng.normal(size=(*shape, 3)))
