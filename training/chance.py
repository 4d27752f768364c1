"""Seeded draws, in the words that the simulation needs."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mocap_recovery.core.maths.arrays import Array, unit

T = TypeVar("T")


@dataclass(frozen=True)
class Chance:
    rng: np.random.Generator

    def of(self, probability: float) -> bool:
        return self.rng.random() < probability

    def scale(self, low: float, high: float) -> float:
        """Each doubling between the two is equally likely."""
        return float(low * (high / low) ** self.rng.random())

    def pick(self, *choices: T) -> T:
        return choices[self.rng.integers(len(choices))]

    def index(self, odds: Array) -> int:
        return int(self.rng.choice(len(odds), p=odds / odds.sum()))

    def directions(self, *shape: int) -> Array:
        return unit(self.rng.normal(size=(*shape, 3)))
