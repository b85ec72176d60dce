"""Policy iteration for an adversary on the line who hastens or delays the alarm of any CUSUM.

The statistic is held to a lattice of `states`, and the readings to a grid of `places`. A policy
gives each state a distribution on the places. We compute its run length, let every state choose
its best reply to that, and repeat.

A reply moves the sample's mass. The `sources` are the places that hold some, and a `plan` sends
each source to one place. The mean distance moved may not exceed the radius, and the `price` of
distance is the Lagrange multiplier of that constraint.

The private functions take scores and states in units of the threshold, so an alarm comes at 1.
The run length V(s) from the state s can be so large that its differences round away. So we work
with the progress 1 - V(s) / V(0), which is 0 at the start and 1 at an alarm.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wcdlib.solvers.excursions import ENDLESS, ROUNDING
from wcdlib.solvers.quadrature import typical_size
from wcdlib.support.compiling import compiled

# The adversary's aim, as the sign of the scores that it likes.
HASTEN = 1
DELAY = -1
# Sharing a score between two states adds variance: about 0.1%, with this many to a typical score.
STEPS_PER_SCORE = 12
MIN_STEPS = 128
MAX_STEPS = 512
# A score with this few values gets up to this many more states, at its own sums.
FEW_VALUES = 16
MAX_SUMS = 300
# A larger sample is shared out among this many of its quantiles, and the places between them.
MAX_SOURCES = 500
# The score is read at so many points from each source to the next, and evenly across the data.
POINTS_PER_GAP = 8
POINTS_ACROSS = 1_500
# Distances beyond the data at which the score is read, in widths of the data.
TAIL = np.concatenate([np.geomspace(1e-3, 10, 400), np.geomspace(11, 1e12, 150)])
# The distance to a place is found to this share of itself.
PLACE_TOLERANCE = 1e-4
# A reply may miss this share of what moving mass can gain.
GAIN_TOLERANCE = 1e-4
# The iteration ends when no state's progress changes by more than this share. As in Newton's
# method, the error that is left is about its square.
SETTLED = 1e-2
# Each loop takes a dozen turns or so. These only end one that rounding keeps from settling.
MAX_POLICIES = 100
MAX_PRICES = 200
MAX_HALVINGS = 60


@dataclass(frozen=True)
class Policy:
    """With the statistic at states[k], the reading is places[j] with probability weights[k, j].

    The last state stands for a statistic just below the threshold. `run_length` is from zero.
    """

    run_length: float
    states: np.ndarray
    places: np.ndarray
    weights: np.ndarray


def best_policy(
    score: Callable[[np.ndarray], np.ndarray],
    sample: np.ndarray,
    radius: float,
    threshold: float,
    aim: int,
    fineness: float = 1.0,
) -> Policy:
    """The policy that does most to HASTEN or DELAY the alarm, for a sample of shape (n,).

    `fineness` multiplies the number of states. The work grows with its square, or faster.
    """

    def scaled(x: np.ndarray) -> np.ndarray:
        """The score over the threshold. Beyond 1 or -1, it alarms or restarts from any state."""
        return np.clip(score(x), -threshold, threshold) / threshold

    values, counts = np.unique(sample, return_counts=True)
    chances = counts / len(sample)
    sample_scores = scaled(values)
    size = typical_size(sample_scores, chances) or 1.0
    steps = int(fineness * np.clip(STEPS_PER_SCORE / size, MIN_STEPS, MAX_STEPS))
    places = _places(scaled, values, radius, steps, aim)
    scores = scaled(places)
    states = _states(scores, sample_scores, steps, most_sums=int(fineness * MAX_SUMS))
    mass = _share_out(values, chances, places)
    run_length, weights = _iterate(states, places, scores, mass, radius, aim)
    return Policy(run_length=run_length, states=states * threshold, places=places, weights=weights)


def _places(
    score: Callable[[np.ndarray], np.ndarray],
    values: np.ndarray,
    radius: float,
    steps: int,
    aim: int,
) -> np.ndarray:
    """The sample's sorted values, and the places to which it can pay to move one."""
    sources = values
    aims = [aim]
    if len(values) > MAX_SOURCES:
        sources = values[np.linspace(0, len(values) - 1, MAX_SOURCES).astype(int)]
        aims = [HASTEN, DELAY]  # so that no value is shared across a jump of the score
    elif radius == 0:
        return values
    width = np.ptp(values) + radius
    in_gaps = np.linspace(sources[:-1], sources[1:], POINTS_PER_GAP, endpoint=False).ravel()
    across = np.linspace(values[0], values[-1], POINTS_ACROSS)
    tails = [values[0] - width * TAIL, values[-1] + width * TAIL]
    grid = np.unique(np.concatenate([sources, in_gaps, across, *tails]))
    scores = score(grid)
    found = [sources]
    for sign in aims:
        levels = _critical_levels(steps, sign)
        rightwards = _records(score, sign, grid, scores, sources, levels)
        leftwards = _records(score, sign, grid[::-1], scores[::-1], sources, levels)
        found += [rightwards, leftwards]
    return np.unique(np.concatenate(found))


def _critical_levels(steps: int, aim: int) -> np.ndarray:
    """The values of aim * score at which a reading just alarms, or just does not, from some state.

    They are the lattice's steps from -1 to 1. `_landings` alarms within ROUNDING of the threshold,
    so each is nudged to the side of that margin which the adversary wants.
    """
    levels = np.arange(-steps, steps + 1) / steps
    levels[0] -= ROUNDING
    middle = steps  # The level 0 is for the last state, where any positive score alarms.
    if aim == HASTEN:
        levels -= ROUNDING / 2
        levels[middle] = ROUNDING
    else:
        levels += 2 * ROUNDING
        levels[middle] = 0.0
    return levels


def _records(
    score: Callable[[np.ndarray], np.ndarray],
    sign: int,
    grid: np.ndarray,
    scores: np.ndarray,
    sources: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """Where sign * score first reaches each level, or peaks, along the grid from each source.

    No other place is worth a move, since one nearer to the source scores as well. The grid may
    rise or fall, and is followed in that direction only.
    """
    is_source = np.isin(grid, sources)
    start = is_source.argmax()  # What lies before the first source is in the other direction.
    grid = grid[start:]
    is_source = is_source[start:]
    gains = sign * scores[start:]
    best = _running_maximum(gains, is_source)
    is_record = gains[1:] > best[:-1]
    next_is_record = np.append(is_record[1:], False)
    peaks = grid[1:][is_record & ~next_is_record]

    # Halve each cell in which a new level is reached. That also finds the far side of a jump.
    # A cell runs from `near` to `far`, as seen from `source`, the last one before it.
    near = grid[:-1]
    far = grid[1:]
    sources_passed = np.cumsum(is_source)[:-1]
    source = grid[is_source][sources_passed - 1]
    near_level = levels.searchsorted(best[:-1], "right")
    far_level = levels.searchsorted(gains[1:], "right")
    found = [peaks]
    for _ in range(MAX_HALVINGS):
        middle = near + (far - near) / 2
        crosses = far_level > near_level
        narrow = np.abs(far - near) <= PLACE_TOLERANCE * np.abs(far - source)
        narrow |= (middle == near) | (middle == far)
        found.append(far[crosses & narrow])
        wide = crosses & ~narrow
        if not wide.any():
            return np.concatenate(found)
        level = levels.searchsorted(sign * score(middle[wide]), "right")
        level = level.clip(min=near_level[wide])  # A level that was reached stays reached.
        near = np.concatenate([near[wide], middle[wide]])
        far = np.concatenate([middle[wide], far[wide]])
        near_level = np.concatenate([near_level[wide], level])
        far_level = np.concatenate([level, far_level[wide]])
        source = np.tile(source[wide], 2)
    return np.concatenate([*found, far[far_level > near_level]])


@compiled
def _running_maximum(values: np.ndarray, restarts: np.ndarray) -> np.ndarray:
    """The largest of the values since the last restart."""
    best = values.copy()
    for k in range(1, len(best)):
        if not restarts[k]:
            best[k] = max(best[k], best[k - 1])
    return best


def _states(
    scores: np.ndarray, sample_scores: np.ndarray, steps: int, most_sums: int
) -> np.ndarray:
    """Even steps from 0 to 1. They would blur a score with few values, so its sums are added.

    The values are the `scores` of all places or, if those are too many, of the sample alone.
    """
    lattice = np.linspace(0, 1, steps + 1)
    values = np.unique(scores)
    if len(values) > FEW_VALUES:
        values = np.unique(sample_scores)
    if len(values) > FEW_VALUES:
        return lattice
    sums = newest = np.zeros(1)
    while len(newest):  # sums of the fewest scores come first, as they are visited most
        reached = np.add.outer(newest, values).ravel()
        reached = reached[(reached > ROUNDING) & (reached < 1 - ROUNDING)]
        # Sums that differ only by rounding are one state.
        rounded, first = np.unique(np.round(reached / ROUNDING), return_index=True)
        is_known = np.isin(rounded, np.round(sums / ROUNDING))
        newest = reached[first][~is_known]
        if len(sums) + len(newest) > most_sums:
            break
        sums = np.concatenate([sums, newest])
    is_apart = np.abs(np.subtract.outer(lattice, sums)).min(axis=1) > ROUNDING
    return np.sort(np.concatenate([sums, lattice[is_apart]]))


def _share_out(values: np.ndarray, chances: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The sample's mass on each place. A value between two is shared so that its mean is kept."""
    position = np.interp(values, places, np.arange(len(places)))
    below = position.astype(np.intp)
    to_above = chances * (position - below)
    mass = np.bincount(below, chances - to_above, len(places) + 1)
    mass += np.bincount(below + 1, to_above, len(places) + 1)
    return mass[:-1]


def _iterate(
    states: np.ndarray,
    places: np.ndarray,
    scores: np.ndarray,
    mass: np.ndarray,
    radius: float,
    aim: int,
) -> tuple[float, np.ndarray]:
    """The best policy's run length and weights."""
    below, to_above = _landings(states, scores)
    sources = np.flatnonzero(mass)
    prices = np.zeros(len(states))
    # A first guess with the usual shape: it grows exponentially, to 0.6 just below the threshold.
    progress = np.expm1(5 * states) / np.exp(5.5)
    for _ in range(MAX_POLICIES):
        gains = aim * np.append(progress, [1.0, 1.0])  # for the alarm, and the spare state after it
        weights, moves = _reply(gains, below, to_above, places, sources, mass, radius, prices)
        before = progress
        rate, progress = _evaluate(moves)
        if aim == DELAY and rate == 0:  # The alarm never comes, which no policy can better.
            break
        if (np.abs(progress - before) <= SETTLED * (np.abs(progress) + rate)).all():
            break
    return (1 / rate if rate > 1 / ENDLESS else np.inf), weights


def _evaluate(moves: np.ndarray) -> tuple[float, np.ndarray]:
    """1 / V(0), and each state's progress. moves[k] has the chance of each state, then of an alarm.

    A run is cut into excursions from zero, as in `wcdlib.markov`. These are short even where the
    run is huge, and solving for them adds only positive terms, so tiny chances keep their digits.
    """
    # The system is I - P, for the moves P among the states above zero. Its diagonal is the chance
    # of leaving a state, which is summed up, since 1 less the chance of staying would lose digits.
    system = -moves[1:, 1:-1]
    np.fill_diagonal(system, 0)
    leaving = moves[1:, 0] + moves[1:, -1] - system.sum(axis=1)
    np.fill_diagonal(system, leaving * (1 + 1e-14) + 1e-100)  # an endless excursion is singular
    factors = linalg.lu_factor(system.T, check_finite=False)  # the transpose needs no row swaps
    # From each state: the chance of an alarm before zero, and the mean readings until either.
    alarm = linalg.lu_solve(factors, moves[1:, -1], trans=1)
    length = linalg.lu_solve(factors, np.ones(len(system)), trans=1)
    from_zero = moves[0, 1:-1]
    rate = float((moves[0, -1] + from_zero @ alarm) / (1 + from_zero @ length))
    progress = alarm - rate * length  # since V(s) = length + (1 - alarm) V(0)
    return rate, np.append(0, progress)


@compiled
def _landings(states: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each state and score, the state at or below their sum, and the share for the next one.

    An alarm counts as one more state, after the last. A spare one follows it, with a share of 0.
    """
    below = np.zeros((len(states), len(scores)), np.int32)
    to_above = np.zeros((len(states), len(scores)))
    for j in range(len(scores)):
        node = 0
        for k in range(len(states)):
            statistic = states[k] + scores[j]
            if scores[j] > 0 and statistic >= 1 - ROUNDING:
                below[k, j] = len(states)
            elif statistic > 0:
                while node < len(states) - 2 and states[node + 1] <= statistic:
                    node += 1
                below[k, j] = node
                to_above[k, j] = (statistic - states[node]) / (states[node + 1] - states[node])
    return below, to_above


@compiled
def _reply(
    gains: np.ndarray,
    below: np.ndarray,
    to_above: np.ndarray,
    places: np.ndarray,
    sources: np.ndarray,
    mass: np.ndarray,
    radius: float,
    prices: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's distribution with the largest mean gain, and its moves. Updates `prices`."""
    count = len(below)
    weights = np.zeros(below.shape)
    moves = np.zeros((count, count + 2))  # to each state, the alarm and the spare state
    gain = np.empty(len(places))
    for k in range(count):
        for j in range(len(places)):
            node = below[k, j]
            share = to_above[k, j]
            gain[j] = (1 - share) * gains[node] + share * gains[node + 1]
        prices[k] = _best_distribution(gain, places, sources, mass, radius, prices[k], weights[k])
        for j in range(len(places)):
            if weights[k, j] > 0:
                moves[k, below[k, j]] += weights[k, j] * (1 - to_above[k, j])
                moves[k, below[k, j] + 1] += weights[k, j] * to_above[k, j]
    return weights, moves[:, :-1]


@compiled
def _best_distribution(
    gain: np.ndarray,
    places: np.ndarray,
    sources: np.ndarray,
    mass: np.ndarray,
    radius: float,
    guess: float,
    weights: np.ndarray,
) -> float:
    """Fill in the `weights` with the largest mean gain in the ball. Returns the price of distance.

    We keep one plan that is within the radius and one that is over it, and try the price at which
    they tie, until it shows no better plan. The answer is the mixture that spends the radius.
    `guess` is the price that this state found under the last policy.
    """
    # Each plan begins by moving nothing. Its cost is the mean distance that it moves the mass.
    within = sources.copy()
    over = sources.copy()
    plan = sources.copy()
    cost_within = gain_within = 0.0
    cost_over = gain_over = 0.0
    mix = 0.0  # the share of the mass that follows `over`
    price = 0.0
    low, high = 0.0, np.inf  # the prices that gave `over` and `within`
    for turn in range(MAX_PRICES):
        # After the price of 0, try one just above the guess and one just below: they usually
        # bracket the answer. Unlike a price at which the plans tie, they cannot end the search.
        hint = guess * (1.02 if turn == 1 else 0.98)
        hinted = 1 <= turn <= 2 and low < hint < high
        if hinted:
            price = hint
        _best_moves(gain, places, sources, price, plan)
        cost = gained = 0.0
        for i, source in enumerate(sources):
            cost += mass[source] * abs(places[plan[i]] - places[source])
            gained += mass[source] * (gain[plan[i]] - gain[source])
        better_by = gained - gain_within - price * (cost - cost_within)
        good_enough = better_by <= GAIN_TOLERANCE * (gain_within + price * radius)
        if turn > 0 and not hinted and good_enough:
            break
        if cost > radius:
            over, plan = plan, over  # a swap, so that the old array is used again
            cost_over = cost
            gain_over = gained
            low = price
        else:
            within, plan = plan, within
            cost_within = cost
            gain_within = gained
            high = price
            if turn == 0:  # even free moves leave some of the radius
                break
        price = max(gain_over - gain_within, 0.0) / (cost_over - cost_within)
        mix = (radius - cost_within) / (cost_over - cost_within)
    for i, source in enumerate(sources):
        weights[within[i]] += (1 - mix) * mass[source]
        weights[over[i]] += mix * mass[source]
    return price


@compiled
def _best_moves(
    gain: np.ndarray, places: np.ndarray, sources: np.ndarray, price: float, plan: np.ndarray
) -> None:
    """For each source, the place with the largest gain - price * distance: one sweep each way."""
    # The best place at or to the left of each source.
    best = j = 0
    for i, source in enumerate(sources):
        while j <= source:
            if gain[j] >= gain[best] - price * (places[j] - places[best]):
                best = j
            j += 1
        plan[i] = best
    # The best at or to the right, which replaces it if it is better.
    best = j = len(places) - 1
    for i in range(len(sources) - 1, -1, -1):
        while j >= sources[i]:
            if gain[j] >= gain[best] - price * (places[best] - places[j]):
                best = j
            j -= 1
        here = places[sources[i]]
        left = plan[i]
        net_gain_left = gain[left] - price * (here - places[left])
        net_gain_right = gain[best] - price * (places[best] - here)
        if net_gain_right > net_gain_left:
            plan[i] = best
