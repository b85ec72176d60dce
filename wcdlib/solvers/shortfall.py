"""The check that makes the adversary's value function a proof: it must hold between nodes too."""

import numpy as np

from wcdlib.solvers.lattice import StateLattice, best_lifts
from wcdlib.support.compiling import compiled


def shortfall(lattice: StateLattice, value: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """For each cell, an upper bound on V(w) - 1 - E V(next state) over its w and every move.

    By weak duality any price of the budget gives a bound. We try those of the cell's two nodes,
    and their mean.
    """
    above = np.append(prices[1:], prices[-1])
    tried = (prices, above, (prices + above) / 2)
    return np.min([_at_prices(lattice, value, price) for price in tried], axis=0)


def _at_prices(lattice: StateLattice, value: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """With the price fixed the margin is piecewise linear in w. Find the least it can be."""
    landing = _cheapest(lattice, lattice.everywhere(value), prices)
    w = 1 + lattice.height[lattice.zero : lattice.zero + lattice.states]
    here = value[:-1, None] + np.outer(np.diff(value), np.linspace(0, 1, len(lattice.through)))
    purse = np.outer(prices * lattice.budget * w, lattice.through)
    margin = 1 + landing @ lattice.chances - purse - here

    # Inside a part, the margin dips below its two ends only where it bends upwards.
    before, at, after = (landing[:, lattice.passed + k] for k in (-1, 0, 1))
    upwards = np.maximum((after - at) / lattice.through[-1] - (at - before), 0)
    least = np.minimum(margin[:, :-1], margin[:, 1:]) - upwards @ lattice.bends
    return -least.min(axis=1)


@compiled
def _cheapest(lattice: StateLattice, value: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Entry [k, i] is the least V + price * lift, for mass that jumps[i] takes away from node k.

    Between two nodes this is a minimum of straight lines, so it is above the line joining them.
    """
    least, plan = (
        np.empty((lattice.states, len(lattice.jumps))),
        np.empty(len(lattice.jumps), np.intp),
    )
    for k in range(lattice.states):
        best_lifts(lattice, value, k, prices[k], plan)
        for i in range(len(plan)):
            lift = lattice.height[plan[i]] - lattice.height[lattice.zero + k + lattice.jumps[i]]
            least[k, i] = value[plan[i]] + prices[k] * lift
    return least
