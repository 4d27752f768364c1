"""The `Support`: a body's joints, and how likely each is to bear it. The tilt and the path are solved from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..ik import limb_paths
from ..ik.limb_paths import BALL, END, HORIZONTAL, TOP
from ..maths import rotations
from ..maths.arrays import Array
from ..skeleton.limbs import Limb
from . import soles, ties
from .contact_detection import ContactOdds
from .gait import Gait
from .ties import Ties

BOTTOM_WEIGHT = 0.2  # of the ties of the body's lowest point, which may be any joint, over those of a planted one


@dataclass(frozen=True, eq=False)
class Support:
    """Every sequence has an entry for each limb. Frames are at GAIT_FPS, and positions are in limb space."""

    limbs: Sequence[Limb]
    paths: Sequence[Array]
    over_mesh: Sequence[Array]  # as `soles.clearances` takes them
    odds: ContactOdds
    marked_airborne: Array  # (frames,)
    gait: Gait | None
    is_noisy: bool

    def __len__(self) -> int:
        return len(self.paths[0])

    @property
    def legs(self) -> list[int]:
        """The indices of the legs, or of all limbs if none is a leg."""
        return [index for index, limb in enumerate(self.limbs) if not limb.is_arm] or list(range(len(self.limbs)))

    @property
    def clearances(self) -> list[Array]:
        """As `soles` explains."""
        return [
            soles.clearances(path, odds > 0, limb.is_arm, over_mesh)
            for path, odds, limb, over_mesh in zip(self.paths, self.odds.planted, self.limbs, self.over_mesh)
        ]

    @property
    def hips(self) -> Array:
        """(frames, 3): the point between the legs' tops."""
        return np.mean([self.paths[leg][:, TOP] for leg in self.legs], axis=0)

    @property
    def centre_of_mass(self) -> Array:
        """(frames, 3): roughly where the body's is."""
        arms = [path for index, path in enumerate(self.paths) if index not in self.legs]
        return limb_paths.centre_of_mass([self.paths[leg] for leg in self.legs], arms)

    @property
    def bottom(self) -> Array:
        """(frames, 3): the point under the body's lowest joint, on which it would rest. Toes bend, and do not count."""
        paths = [path[:, : BALL + 1] for path in self.paths]
        heights = np.hstack([soles.underside(path, each[: BALL + 1]) for path, each in zip(paths, self.clearances)])
        lowest = np.hstack(paths)[np.arange(len(self)), heights.argmin(axis=1)]
        return np.column_stack([lowest[:, HORIZONTAL], heights.min(axis=1)])

    def rotated(self, rotation: Array) -> Self:
        """The support with the body turned about the origin by one `rotation` (4,)."""
        paths = [path @ rotations.to_matrix(rotation).T for path in self.paths]
        return replace(self, paths=paths, gait=self.gait and self.gait.rotated(rotation))

    def translated(self, offsets: Array) -> Self:
        """The support with the body moved by `offsets` (frames, 3)."""
        return replace(self, paths=[path + offsets[:, None] for path in self.paths])

    def stance_ties(self, widening: float = 1.0) -> Ties:
        """The ties that keep each planted joint still, within so many times the usual tolerance."""
        stances = ties.stance_ties(np.hstack(self.paths), np.hstack(self.odds.planted))
        return stances._replace(tolerance=widening * stances.tolerance)

    def level_ties(self, side_share: float = 1.0) -> Ties:
        """The ties that keep ankles at one height; and with a `side_share` of their weight, toes and the bottom."""
        parts = [ties.level_ties(self.bottom[:, None], self.odds.airborne[:, None] < 0, BOTTOM_WEIGHT * side_share)]
        for joint, share in ((END, 1), (BALL, side_share)):
            if legs := [leg for leg in self.legs if joint < self.paths[leg].shape[1]]:
                positions = np.stack([self.paths[leg][:, joint] for leg in legs], axis=1)
                is_planted = np.column_stack([self.odds.planted[leg][:, joint] > 0 for leg in legs])
                parts.append(ties.level_ties(positions, is_planted, share))
        return ties.joined(parts)
