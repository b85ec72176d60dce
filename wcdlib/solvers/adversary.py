"""The game behind the proven threshold: an adversary in the ball who wants an early false alarm.

The state is w = exp(max(S, 0)). A training point has the ratio a[i]; the adversary may raise it,
up to `cap`, spending at most `budget` on average. If a function V that is 0 from exp(threshold) on
satisfies V(w) <= c + E V(next state) for every w and every such move, then ARL >= V(1) / c.

Policy iteration on a lattice proposes V, linear in w between nodes. `shortfall` then checks the
inequality between the nodes too, so the bound does not rest on the iteration having converged.
"""

from dataclasses import dataclass

import numpy as np

from wcdlib.solvers.lattice import STATES, Game, StateLattice, best_lifts, lay_out
from wcdlib.solvers.shortfall import shortfall
from wcdlib.support.compiling import compiled

# A shortfall of this size costs 0.1% of the ARL. The iteration settles well within it.
GOOD_ENOUGH, SETTLED = 1e-3, 1e-4
# What rounding can add to a shortfall, as a share of V at the start.
ROUNDING = 1e-13
# Charging a node a little more than it fell short by saves a round or two.
OVERCHARGE = 1.25
# Each loop takes a handful of turns. These only end one that rounding keeps from settling.
MAX_CHARGES, MAX_POLICIES, MAX_PRICES = 12, 30, 100


@dataclass(frozen=True)
class Solution:
    """`bound` is the proven ARL. `value` is V at the nodes exp(k * threshold / states)."""

    bound: float
    value: np.ndarray


def solve_game(
    game: Game, threshold: float, start: np.ndarray | None = None, states: int = STATES
) -> Solution:
    """A lower bound on the ARL. `start` is a guess at V, such as that of a nearby threshold."""
    lattice = lay_out(game, threshold, states)
    w = 1 + lattice.height[lattice.zero : lattice.zero + states + 1]
    # Against a concave first guess the adversary gambles on large lifts, and so reaches an alarm.
    value = w[-1] ** 2 - w**2 if start is None else start
    reward, prices, best = np.ones(states), np.zeros(states), Solution(0.0, value)
    for _ in range(MAX_CHARGES):
        value = _iterate_policies(lattice, reward, value, prices)
        # Several detectors share one promise only if V is largest at the start.
        checked = np.minimum(value, value[0])
        short = shortfall(lattice, checked, prices).clip(0)
        bound = value[0] / (1 + short.max() + ROUNDING * abs(value[0]))
        if bound > best.bound:
            best = Solution(float(bound), checked)
        if short.max() < GOOD_ENOUGH:
            break
        # Charge each node for what its two cells fell short by, and solve again.
        reward -= OVERCHARGE * np.maximum(short, np.append(0, short[:-1]))
    return best


def _iterate_policies(
    lattice: StateLattice, reward: np.ndarray, value: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """The least reward that the adversary must pay out before an alarm. Updates `prices`."""
    leaky = (1 + 1e-14) * np.eye(lattice.states)  # or a policy that never alarms would be singular
    plans = np.empty((3, len(lattice.jumps)), np.intp)
    for turn in range(MAX_POLICIES):
        moves = np.zeros_like(leaky)
        _best_reply(lattice, lattice.everywhere(value), plans, prices, moves)
        error = np.abs(reward + moves @ value[:-1] - value[:-1]).max()
        if turn and error <= SETTLED + ROUNDING * abs(value[0]):
            break
        value = np.append(np.linalg.solve(leaky - moves, reward), 0.0)
    return value


@compiled(_nrt=False)
def _best_reply(
    lattice: StateLattice,
    value: np.ndarray,
    plans: np.ndarray,
    prices: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Solve each state's knapsack, and fill in the budget's `prices` and the matrix of `moves`.

    At a given price, each jump's mass is lifted to the node with the least V + price * lift. We
    keep one such plan that is within the budget and one that is over it, and try the price at
    which they tie, until it shows no better plan. The reply is the mixture that spends the budget.
    `plans`, of shape (3, jumps), is room for those two and the one on trial.
    """
    zero = lattice.zero
    height = lattice.height
    chances = lattice.chances[:, 0]
    for k in range(lattice.states):
        purse = lattice.budget * (1 + height[zero + k])
        within, over, plan = plans[0], plans[1], plans[2]
        cost_within = worth_within = cost_over = worth_over = price = mix = 0.0
        for i in range(len(chances)):
            within[i] = over[i] = zero + k + lattice.jumps[i]
            worth_within += chances[i] * value[within[i]]
        for turn in range(MAX_PRICES):
            best_lifts(lattice, value, k, price, plan)
            cost = worth = 0.0
            for i in range(len(chances)):
                cost += chances[i] * (height[plan[i]] - height[zero + k + lattice.jumps[i]])
                worth += chances[i] * value[plan[i]]
            gain = worth_within - worth + price * (cost_within - cost)
            if turn > 0 and gain <= 0.1 * ROUNDING * abs(value[zero]):
                break
            if cost > purse:
                over, plan, cost_over, worth_over = plan, over, cost, worth
            else:
                within, plan, cost_within, worth_within = plan, within, cost, worth
                if turn == 0:  # even free lifts leave some of the budget
                    break
            saved = worth_within - worth_over
            price = saved / (cost_over - cost_within) if saved > 0 else 0.0
            mix = (purse - cost_within) / (cost_over - cost_within)
        prices[k] = price
        for chosen, share in ((within, 1 - mix), (over, mix)):
            for i in range(len(chances)):
                node = chosen[i] - zero
                if node < lattice.states:
                    moves[k, node if node > 0 else 0] += share * chances[i]
