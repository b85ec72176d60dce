"""The Newton system of `restricted`: a positive definite matrix over (a, b, slope1, slope2).

These are the variables of the dual: a has an entry for each of the first sample's n1 points, b for
each of the second's n2, and each ball has a slope. A `Solver` takes a right-hand side in that
order, of shape (n1 + n2 + 2,), and returns the solution.

Apart from the two slopes' rows and the diagonal, it has an entry only for each pair (i, j) in use.
In the plane those pairs lie along the direction of transport and the factors stay sparse. In many
dimensions they fill in, and dense arithmetic is quicker.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

Solver = Callable[[np.ndarray], np.ndarray]

# Dense products beat sparse ones on a matrix smaller than this, or fuller than this.
DENSE_SIZE = 40_000
DENSE_SHARE = 0.05
# A sparse factorisation can win only if n1 * n2 reaches this, and at most this share is in use.
SPARSE_SIZE = 400_000
SPARSE_SHARE = 0.05
# It loses again once its factors hold this share of the dense Schur complement's n2 * n2 entries.
FULLEST_FACTORS = 0.3
# An order of elimination costs several factorisations, so it serves until the pairs grow this much.
REORDER_GROWTH = 1.03


@dataclass(frozen=True)
class System:
    """The matrix, by its blocks. Those of a, of b and of the slopes with themselves are diagonal.

    `a_b[k]` joins a[i[k]] to b[j[k]]. `a_slopes` has shape (n1, 2), and `b_slopes` (n2, 2).
    """

    i: np.ndarray
    j: np.ndarray
    a_a: np.ndarray
    b_b: np.ndarray
    slopes_slopes: np.ndarray
    a_b: np.ndarray
    a_slopes: np.ndarray
    b_slopes: np.ndarray


class Factoriser:
    """Factors the systems of one solve, whose pairs only grow: sparsely, for as long as it pays."""

    def __init__(self) -> None:
        self._filled_in = False
        self._order = np.empty(0, np.intp)
        self._pairs_when_ordered = 0

    def __call__(self, system: System) -> Solver:
        n1, n2 = len(system.a_a), len(system.b_b)
        is_large = n1 * n2 >= SPARSE_SIZE
        has_few_pairs = len(system.i) <= SPARSE_SHARE * n1 * n2
        if self._filled_in or not (is_large and has_few_pairs):
            return dense_solver(system)
        try:
            return self._sparse_solver(system)
        except RuntimeError:  # rounding left a pivot of zero, which the dense solver can mend
            return dense_solver(system)

    def _sparse_solver(self, system: System) -> Solver:
        matrix = _assemble(system)
        if len(system.i) > REORDER_GROWTH * self._pairs_when_ordered:
            factors = _sparse_factors(matrix, "MMD_AT_PLUS_A")  # minimum degree
            self._order = np.argsort(factors.perm_c)
            self._pairs_when_ordered = len(system.i)
            self._filled_in = factors.nnz > FULLEST_FACTORS * len(system.b_b) ** 2
            return factors.solve
        order = self._order
        factors = _sparse_factors(matrix[order][:, order], "NATURAL")

        def solve(rhs: np.ndarray) -> np.ndarray:
            solution = np.empty_like(rhs)
            solution[order] = factors.solve(rhs[order])
            return solution

        return solve


def dense_solver(system: System) -> Solver:
    """Eliminate a, whose block is diagonal, and factor the Schur complement by Cholesky."""
    n1, n2 = len(system.a_a), len(system.b_b)
    # With A for the block of a, R for that of the rest (b and the slopes) and `cross` for the one
    # between them, the complement is R - cross' A^-1 cross. Its second term comes first.
    if len(system.i) > DENSE_SHARE * n1 * n2 or n1 * n2 < DENSE_SIZE:
        cross = np.zeros((n1, n2 + 2))
        cross[system.i, system.j] = system.a_b
        cross[:, n2:] = system.a_slopes
        schur = -(cross.T / system.a_a) @ cross
    else:
        a_b = sparse.csr_array((system.a_b, (system.i, system.j)), (n1, n2))
        cross = sparse.hstack([a_b, system.a_slopes], "csr")
        schur = (cross.T @ (sparse.diags_array(-1 / system.a_a) @ cross)).toarray()
    schur[n2:, :n2] += system.b_slopes.T
    schur[:n2, n2:] += system.b_slopes
    diagonal_of_rest = np.concatenate([system.b_b, system.slopes_slopes])
    diagonal = schur.diagonal() + diagonal_of_rest
    # Rounding can cost the matrix its definiteness. The least ridge that restores it is added.
    for ridge in 10.0 ** np.arange(-15, 1):
        np.fill_diagonal(schur, diagonal + ridge * diagonal_of_rest)
        cholesky, failed = linalg.lapack.dpotrf(schur, lower=True, clean=False)
        if not failed:
            break

    def solve(rhs: np.ndarray) -> np.ndarray:
        reduced = rhs[n1:] - cross.T @ (rhs[:n1] / system.a_a)
        rest = linalg.lapack.dpotrs(cholesky, reduced, lower=True)[0]
        a = (rhs[:n1] - cross @ rest) / system.a_a
        return np.concatenate([a, rest])

    return solve


def _assemble(system: System) -> sparse.csc_array:
    """The whole matrix, from its diagonal and the entries above that."""
    n1, n2 = len(system.a_a), len(system.b_b)
    size = n1 + n2 + 2
    points = np.arange(n1 + n2)
    slopes = np.array([size - 2, size - 1])
    border = np.concatenate([system.a_slopes, system.b_slopes])

    rows = np.concatenate([system.i, np.repeat(points, 2)])
    columns = np.concatenate([n1 + system.j, np.tile(slopes, len(points))])
    entries = np.concatenate([system.a_b, border.ravel()])
    upper = sparse.csc_array((entries, (rows, columns)), (size, size))
    diagonal = np.concatenate([system.a_a, system.b_b, system.slopes_slopes])
    return sparse.csc_array(upper + upper.T + sparse.diags_array(diagonal))


def _sparse_factors(matrix: sparse.csc_array, ordering: str) -> sparse.linalg.SuperLU:
    """SciPy has no sparse Cholesky, but LU with every pivot on the diagonal is as stable."""
    return splu(
        matrix,
        permc_spec=ordering,
        diag_pivot_thresh=0,
        relax=1,  # the default pads the factors with zeros, and takes twice as long
        panel_size=4,
        options={"SymmetricMode": True},
    )
