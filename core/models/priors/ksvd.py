"""Dictionary learning by approximate K-SVD with batch orthogonal matching pursuit.

Rubinstein, Zibulevsky, Elad: Efficient implementation of the K-SVD algorithm using batch orthogonal
matching pursuit, 2008. Signals and atoms are rows.
"""

import numpy as np

from ...maths.arrays import Array, norm, unit
from ...steps import Steps

SPARSITY = 8
BATCH = 1000


def learn(signals: Array, count: int, rounds: int, rng: np.random.Generator) -> Steps[Array]:
    """`count` unit atoms, of which a few at a time add up to each signal."""
    atoms = unit(signals[rng.choice(len(signals), count, replace=len(signals) < count)])
    atoms = unit(atoms + 1e-3 * rng.standard_normal(atoms.shape, np.float32))
    for done in range(rounds):
        gram, coded, residuals = atoms @ atoms.T, [], signals.copy()
        for start in range(0, len(signals), BATCH):
            chosen, amounts = pursue(signals[start : start + BATCH], atoms, gram, min(SPARSITY, count))
            residuals[start : start + BATCH] -= np.einsum("sk,skd->sd", amounts, atoms[chosen])
            coded.append((chosen, amounts))
            yield done / rounds
        chosen, amounts = (np.concatenate(column) for column in zip(*coded))
        worst = iter(np.resize(np.argsort(-norm(residuals)), count))
        for atom in range(count):
            users, slots = np.nonzero(chosen == atom)
            if len(users) < 2:
                atoms[atom] = unit(signals[next(worst)] + 1e-3 * atoms[atom])
                continue
            own = residuals[users] + amounts[users, slots, None] * atoms[atom]
            atoms[atom] = unit(amounts[users, slots] @ own + 1e-9 * atoms[atom])
            residuals[users] = own - (own @ atoms[atom])[:, None] * atoms[atom]
            if atom % 64 == 0:
                yield done / rounds
    return atoms


def pursue(signals: Array, atoms: Array, gram: Array, sparsity: int) -> tuple[Array, Array]:
    """For all signals at once, the atoms picked greedily (signals, sparsity) and their least-squares amounts."""
    matches = signals @ atoms.T
    remaining, rows = matches, np.arange(len(signals))[:, None]
    chosen = np.empty((len(signals), 0), int)
    for picked in range(1, sparsity + 1):
        appeal = np.abs(remaining)
        appeal[rows, chosen] = -1
        chosen = np.column_stack([chosen, appeal.argmax(axis=1)])
        system = gram[chosen[:, :, None], chosen[:, None]] + 1e-5 * np.eye(picked, dtype=gram.dtype)
        amounts = np.linalg.solve(system, matches[rows, chosen][..., None])[..., 0]
        remaining = matches - (amounts[:, None] @ gram[chosen])[:, 0]
    return chosen, amounts
