"""From a score to a threshold: prove one, raise it for autocorrelation, and check it by replay."""

from dataclasses import dataclass, replace

import numpy as np

from wcdlib.cusum import cusum
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Check
from wcdlib.solvers.adversary import STATES, Game, solve_game
from wcdlib.thresholds import closed_form_threshold, proven_threshold

LARGEST_EXPONENT = 700  # the exponential of a little more overflows
# The game's lattice is of use only for thresholds between these. Others keep the bound exp(b).
LEAST_GAME_THRESHOLD = 0.01
MOST_GAME_THRESHOLD = 25

REPLAY_DEVIATIONS = 2  # by so many the count of a replay's alarms may pass the promised count
# The raises that a replay tries. Past four times, the sample more likely holds a real change.
REPLAY_FACTORS = 1.1 ** np.arange(1, 16)
REPLAY_MARGIN = 1.25  # a threshold that only just clears these rows would fail on the next


@dataclass(frozen=True)
class Task:
    """What one CUSUM is asked for.

    arl: its own target, in blocks. Those of all the CUSUMs add up, as rates, to the user's.
    in_time: whether the rows are known to be a time series, which makes dependence likely.
    states: the size of the game that proves a lower threshold, or 0 for the quick closed form.
    """

    options: Options
    arl: float
    in_time: bool
    states: int = 0


@dataclass(frozen=True)
class Threshold:
    """A threshold, and the ARL that is proven for it on independent rows, or 0 if none is."""

    value: float
    bound: float


def prove(task: Task, game: Game | None, tuned: float | None = None) -> Threshold:
    """The threshold for independent rows, set as `Options.tuning` says, and what is proven of it.

    game: what an adversary in the pre-change ball can do to the score. None proves nothing.
    tuned: a threshold that was found by simulation, if the user asked for that.
    """
    options = task.options
    if game and options.tuning == "proven":
        if task.states:
            return Threshold(proven_threshold(game, task.arl, task.states), bound=task.arl)
        return Threshold(closed_form_threshold(game, task.arl), bound=task.arl)

    if tuned:
        value = tuned
    elif options.tuning == "given":
        value = float(options.threshold)
    else:
        value = float(np.log(task.arl))
    if not game:
        return Threshold(value, bound=0.0)
    bound = exponential_bound(value)
    # The threshold is fixed, so the game can only improve the bound that is reported. That is
    # worth its time for a scenario, which has the full number of states, and not for each chart.
    if task.states == STATES and LEAST_GAME_THRESHOLD < value < MOST_GAME_THRESHOLD:
        bound = max(bound, solve_game(game, value).bound)
    return Threshold(value, bound)


def exponential_bound(threshold: float) -> float:
    """The classical bound: the ARL is at least exp(threshold) if the ratio's mean is at most 1."""
    return float(np.exp(min(threshold, LARGEST_EXPONENT)))


def settle(scores: Sample, threshold: float, check: Check, task: Task) -> tuple[float, Check]:
    """Raise the default threshold for autocorrelation, and further if a replay alarms too often.

    `scores` has one column, the scores of the pre-change rows. The result is the final threshold,
    and `check` with the outcome of the replay filled in. Any other threshold is only replayed.

    A sum of rows with variance inflation M varies M times as much, and so needs M times the
    threshold. Raising a threshold never hastens an alarm, so what was proven still holds.
    """
    # A score of minus infinity restarts the statistic, as each new recording should.
    stream = np.insert(scores.rows[:, 0], scores.joins, -np.inf)

    def count_alarms(factor: float) -> int:
        _, alarms = cusum(stream, threshold * factor)
        return len(alarms)

    may_raise = task.options.may_raise_threshold
    allowed = _alarms_allowed(len(scores), check, task)
    raised = check.variance_inflation if may_raise else 1.0
    alarms_at_first = count_alarms(raised)
    alarms_left = alarms_at_first
    if may_raise and alarms_at_first > allowed:
        enough = (each for each in REPLAY_FACTORS if count_alarms(raised * each) <= allowed)
        factor = next(enough, REPLAY_FACTORS[-1])
        raised *= REPLAY_MARGIN * float(factor)
        alarms_left = count_alarms(raised)
    outcome = replace(
        check,
        raised=raised,
        rows=len(scores),
        alarms=alarms_at_first,
        passed=bool(alarms_left <= allowed),
    )
    return threshold * raised, outcome


def _alarms_allowed(rows: int, check: Check, task: Task) -> float:
    """How many alarms chance explains in so many rows, taking their count to be Poisson."""
    expected = rows / task.arl
    allowed = expected + REPLAY_DEVIATIONS * np.sqrt(expected)
    is_dependent = task.in_time or check.variance_inflation > 1
    if not is_dependent:
        allowed += 1  # one burst of outliers is no reason to slow the detector for good
    return allowed
