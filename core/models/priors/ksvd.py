"""Dictionary learning by approximate K-SVD with batch orthogonal matching pursuit.

Rubinstein, Zibulevsky, Elad: Efficient implementation of the K-SVD algorithm using batch orthogonal
matching pursuit, 2008. Signals and atoms are rows.
"""

from typing import NamedTuple

import numpy as np

from ...maths.arrays import Array, norm, unit
from ...steps import Steps

SPARSITY = 8  # atoms that make up each signal
SIGNALS_PER_STEP = 1000  # coded between two reports of progress
ATOMS_PER_STEP = 64  # updated between two reports of progress
ATOM_PERTURBATION = 1e-3  # keeps apart the atoms that start from the same signal
RIDGE = 1e-5  # keeps the least squares solvable where the chosen atoms are nearly alike


class SparseCode(NamedTuple):
    """Signals as weighted sums of a few atoms each."""

    atom_indices: Array  # (signals, sparsity)
    coefficients: Array  # (signals, sparsity)


def learn_dictionary(signals: Array, atom_count: int, rounds: int, rng: np.random.Generator) -> Steps[Array]:
    """Learn unit atoms (atom_count, dimensions), of which a few add up to each of the `signals` (any, dimensions)."""
    atoms = unit(signals[rng.choice(len(signals), atom_count, replace=len(signals) < atom_count)])
    atoms = unit(atoms + ATOM_PERTURBATION * rng.standard_normal(atoms.shape, np.float32))
    for done in range(rounds):
        # Code every signal with the atoms as they are.
        gram = atoms @ atoms.T
        residuals = signals.copy()
        codes = []
        for start in range(0, len(signals), SIGNALS_PER_STEP):
            batch = slice(start, start + SIGNALS_PER_STEP)
            code = matching_pursuit(signals[batch], atoms, gram, min(SPARSITY, atom_count))
            residuals[batch] -= np.einsum("sk,skd->sd", code.coefficients, atoms[code.atom_indices])
            codes.append(code)
            yield done / rounds
        atom_indices = np.concatenate([code.atom_indices for code in codes])
        coefficients = np.concatenate([code.coefficients for code in codes])

        # Refit each atom to the signals that use it. One that is hardly used starts again from a badly coded signal.
        worst_coded = iter(np.resize(np.argsort(-norm(residuals)), atom_count))
        for atom in range(atom_count):
            users, slots = np.nonzero(atom_indices == atom)
            if len(users) < 2:
                atoms[atom] = unit(signals[next(worst_coded)] + ATOM_PERTURBATION * atoms[atom])
                continue
            without_atom = residuals[users] + coefficients[users, slots, None] * atoms[atom]
            atoms[atom] = unit(coefficients[users, slots] @ without_atom + 1e-9 * atoms[atom])
            residuals[users] = without_atom - (without_atom @ atoms[atom])[:, None] * atoms[atom]
            if atom % ATOMS_PER_STEP == 0:
                yield done / rounds
    return atoms


def matching_pursuit(signals: Array, atoms: Array, gram: Array, sparsity: int) -> SparseCode:
    """Pick `sparsity` atoms greedily for each signal, and find their least-squares coefficients.

    `gram` is `atoms @ atoms.T`.
    """
    correlations = signals @ atoms.T
    residual_correlations = correlations
    rows = np.arange(len(signals))[:, None]
    chosen = np.empty((len(signals), 0), int)
    for count in range(1, sparsity + 1):
        scores = np.abs(residual_correlations)
        scores[rows, chosen] = -1
        chosen = np.column_stack([chosen, scores.argmax(axis=1)])
        system = gram[chosen[:, :, None], chosen[:, None]] + RIDGE * np.eye(count, dtype=gram.dtype)
        coefficients = np.linalg.solve(system, correlations[rows, chosen][..., None])[..., 0]
        residual_correlations = correlations - (coefficients[:, None] @ gram[chosen])[:, 0]
    return SparseCode(chosen, coefficients)
