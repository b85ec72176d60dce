"""From a solver's approximate answer to plans that satisfy every constraint of Theorem 1.

Feasible plans bound the least divergence from above, and a feasible dual point bounds it from
below. The gap between the two certifies the answer, whatever the solver did on the way.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wcdlib.solvers.geometry import NORMS
from wcdlib.support.compiling import compiled


@dataclass(frozen=True)
class Program:
    """The data of Theorem 1: balls of two `radii` around the laws m and v.

    Both laws are given on one sorted `support` of shape (n, d), as `transport.pool` makes it.
    """

    support: np.ndarray
    m: np.ndarray
    v: np.ndarray
    radii: tuple[float, float]
    metric: str


class Moves(NamedTuple):
    """mass[k] goes from point source[k] of the support to point target[k]."""

    source: np.ndarray
    target: np.ndarray
    mass: np.ndarray


def feasible_plan(
    program: Program, mass: np.ndarray, moves: Moves, radius: float
) -> sparse.csr_array:
    """A plan that starts from `mass`, and makes as much of the moves as it has and can pay for."""
    source, target, n = moves.source, moves.target, len(mass)
    # A trace stays behind, so that rounding never leaves the divergence infinite.
    asked = np.bincount(source, moves.mass, n) * (1 + 1e-13)
    moved = moves.mass * mass[source] / np.maximum(asked, mass)[source]
    steps = program.support[source] - program.support[target]
    cost = np.sum(moved * np.linalg.norm(steps, NORMS[program.metric], axis=1))
    moved *= radius / max(cost, radius)
    stays, here = (mass - np.bincount(source, moved, n)).clip(0), np.arange(n)
    rows, columns = np.concatenate([source, here]), np.concatenate([target, here])
    return sparse.csr_array((np.concatenate([moved, stays]), (rows, columns)), (n, n))


@compiled
def line_moves(p: np.ndarray, q: np.ndarray) -> Moves:
    """The cheapest moves from the (n,) masses p to q, on sorted points of the line.

    The leftmost surplus goes to the leftmost shortage until none is left. Matching cumulative
    sums would do without a loop, but would round the smallest masses away.
    """
    source, target = np.empty(len(p), np.intp), np.empty(len(p), np.intp)
    surplus, mass = p - q, np.empty(len(p))
    i = j = count = 0
    while i < len(surplus) and j < len(surplus):
        spare, lacking = surplus[i], -surplus[j]
        if spare <= 0:
            i += 1
        elif lacking <= 0:
            j += 1
        else:
            moved = spare if spare < lacking else lacking
            source[count], target[count], mass[count] = i, j, moved
            surplus[i], surplus[j] = spare - moved, moved - lacking
            count += 1
    return Moves(source[:count], target[:count], mass[:count])
