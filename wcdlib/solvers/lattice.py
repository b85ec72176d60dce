"""The adversary's game laid out on a lattice, so that solving it costs the same for any sample.

Node k stands at w = exp(k * step). Node 0 is the CUSUM's start and the last one its threshold. A
ratio takes the state up or down a whole number of cells and a fraction of one more, and its mass
is shared between the nodes on either side so that the mean of w is kept.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wcdlib.support.compiling import compiled

# The work grows with the cube of the states. These lose 1.5% of the ARL at a threshold of 4,
# and 3% at 8.
STATES = 160
# The proof looks at this many equal parts of each cell, and bounds what can happen inside a part.
PARTS = 32
# A smaller ratio takes the state to the start from any threshold in use.
SMALLEST_RATIO = 1e-9
# A low threshold has narrow cells, and the small ratios then spread over any number of them.
MOST_FAR_CELLS = 500


@dataclass(frozen=True)
class Game:
    """Ratios `a` with their `mass`, which may be raised up to `cap` for a mean of `budget`."""

    a: np.ndarray
    mass: np.ndarray
    budget: float
    cap: float


class StateLattice(NamedTuple):
    """One game at one threshold.

    `height` is w - 1 at each node that can be reached, and node 0 is its entry `zero`. From the
    state `through[g]` times a node's w, the ratios lead `jumps[i]` nodes up with the chance
    `chances[i, g]`. The adversary can lift the state at most `highest_lift` nodes above that one.

    In between, the chances bend wherever a ratio passes a node. `bends[j, g]` measures that in
    part g of a cell, for the ratios that pass the node `jumps[passed[j]]`.
    """

    states: int
    height: np.ndarray
    zero: int
    highest_lift: int
    budget: float
    through: np.ndarray
    jumps: np.ndarray
    chances: np.ndarray
    passed: np.ndarray
    bends: np.ndarray

    def everywhere(self, value: np.ndarray) -> np.ndarray:
        """V at every entry of `height`: as at the start below it, and 0 from the threshold on."""
        padded = np.zeros(len(self.height))
        padded[: self.zero], padded[self.zero : self.zero + self.states] = value[0], value[:-1]
        return padded


def lay_out(game: Game, threshold: float, states: int = STATES) -> StateLattice:
    step = threshold / states
    growth, widening = np.exp(step), np.expm1(step)  # w grows by this from one node to the next
    cell, inside, budget = _place(game, step, states)
    cells, which = np.unique(cell, return_inverse=True)
    through = 1 + widening * np.linspace(0, 1, PARTS + 1)

    # As the state moves through its cell, each ratio passes a node once: in this part, this far in.
    passing = (growth / inside - 1) / widening * PARTS
    part = np.minimum(passing.astype(np.intp), PARTS - 1)
    share = (passing - part).clip(0, 1)

    def by_part(weights: np.ndarray) -> np.ndarray:
        return np.bincount(which * PARTS + part, weights, len(cells) * PARTS).reshape(-1, PARTS)

    def so_far(weights: np.ndarray) -> np.ndarray:
        return np.column_stack([np.zeros(len(cells)), by_part(weights).cumsum(axis=1)])

    moment = game.mass * inside
    mass_past, moment_past = so_far(game.mass), so_far(moment)
    mass_left, moment_left = mass_past[:, -1:] - mass_past, moment_past[:, -1:] - moment_past
    one_up = (moment_left * through - mass_left) / widening
    two_up = (moment_past * through / growth - mass_past) / widening
    jumps = np.unique([cells, cells + 1, cells + 2])
    first, chances = jumps.searchsorted(cells), np.zeros((len(jumps), PARTS + 1))
    chances[first] += mass_left - one_up
    chances[first + 1] += one_up + mass_past - two_up
    chances[first + 2] += two_up
    chances /= chances.sum(axis=0)  # a long run would magnify what a million additions round away

    zero = max(0, -int(jumps[0]))
    height = np.expm1(step * np.arange(-zero, 2 * states + 3))
    # One node more, as a state inside a cell can be lifted further than the node below it.
    highest_lift = int(np.ceil(np.clip(np.log(game.cap), 0, threshold) / step)) + 1
    bends = by_part(moment * share * (1 - share)) / PARTS
    return StateLattice(
        states, height, zero, highest_lift, budget, through, jumps, chances, first + 1, bends
    )


def _place(game: Game, step: float, states: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Each ratio as exp(cell * step) * inside, and the budget that goes with them."""
    a = game.a.clip(SMALLEST_RATIO, np.exp(step * states))  # neither clip lengthens a run
    cell = np.floor(np.log(a) / step).astype(np.intp)
    inside = (a * np.exp(-cell * step)).clip(1, np.exp(step))
    far = cell < -states
    if far.sum() <= MOST_FAR_CELLS or (stride := np.ptp(cell[far]) // MOST_FAR_CELLS) < 2:
        return cell, inside, float(game.budget)
    # Round these ratios down, and give the adversary the budget to raise them again. It can then
    # do all that it could before, so the bound still holds.
    cell[far], inside[far] = cell[far] // stride * stride, 1.0
    lost = np.sum(game.mass[far] * (a[far] - np.exp(cell[far] * step)))
    return cell, inside, float(game.budget + lost)


@compiled(_nrt=False)
def best_lifts(
    lattice: StateLattice, value: np.ndarray, k: int, price: float, plan: np.ndarray
) -> None:
    """Set plan[i] to the entry with the least V + price * lift, for jump i from node k.

    `value` is V `everywhere`. Taking the jumps from the top down passes each entry only once.
    """
    height, zero = lattice.height, lattice.zero
    above = best = zero + (
        k + lattice.highest_lift if k + lattice.highest_lift < lattice.states else lattice.states
    )
    least = np.inf
    for i in range(len(plan) - 1, -1, -1):
        node = zero + k + lattice.jumps[i]
        while above > node and above >= zero:
            total = value[above] + price * height[above]
            if total <= least:
                best, least = above, total
            above -= 1
        plan[i] = best if least < value[node] + price * height[node] else node
