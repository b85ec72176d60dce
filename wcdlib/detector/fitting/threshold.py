"""From a score to a threshold: prove one, raise it for memory, and check it by a replay."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wcdlib.cusum import cusum
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Check
from wcdlib.solvers.adversary import STATES, Game, solve_game
from wcdlib.thresholds import closed_form_threshold, proven_threshold


@dataclass(frozen=True)
class Task:
    """What one CUSUM is asked for.

    arl: its own target, in blocks. Those of all the CUSUMs add up, as rates, to the user's.
    in_time: whether the rows are known to be a time series, which makes memory and wander likely.
    states: the size of the game that proves a lower threshold, or 0 for the quick closed form.
    """

    options: Options
    arl: float
    in_time: bool
    states: int = 0


def set_threshold(
    task: Task, game: Game | None, scores: Sample, check: Check, tuned: float | None = None
) -> dict[str, Any]:
    """A `Cusum`'s threshold, bound and check, from its game and its pre-change `scores`."""
    threshold, bound = prove(task, game, tuned)
    threshold, check = settle(scores, threshold, check, task)
    return {"threshold": threshold, "bound": bound, "check": check}


def prove(task: Task, game: Game | None, given: float | None = None) -> tuple[float, float]:
    """The threshold for independent rows, and its proven ARL. With no game, nothing is proven."""
    options, arl = task.options, task.arl
    if game and options.tuning == "proven":
        if task.states:
            return proven_threshold(game, arl, task.states), arl
        return closed_form_threshold(game, arl), arl
    threshold = given or float(options.threshold if options.tuning == "given" else np.log(arl))
    bound = float(np.exp(min(threshold, 700))) if game else 0.0
    if game and task.states == STATES and 0.01 < threshold < 25:
        bound = max(bound, solve_game(game, threshold).bound)
    return threshold, bound


def settle(scores: Sample, threshold: float, check: Check, task: Task) -> tuple[float, Check]:
    """Raise a proven threshold for memory, and then until the pre-change scores are quiet.

    A sum of rows with memory M varies M times as much, and so needs M times the threshold. Raising
    a threshold never hastens an alarm, so what was proven for independent rows still holds.
    """
    afresh = np.insert(scores.rows[:, 0], scores.joins, -np.inf)  # for each recording

    def replay(factor: float) -> int:
        return len(cusum(afresh, threshold * factor)[1])

    # Two deviations above the promised count. Independent rows may hold one burst of outliers.
    expected = len(scores) / task.arl
    allowed = (
        expected + 2 * np.sqrt(expected) + (not (task.in_time or check.variance_inflation > 1))
    )
    raised = check.variance_inflation if task.options.may_raise_threshold else 1.0
    alarms = left = replay(raised)
    if task.options.may_raise_threshold and alarms > allowed:
        # Beyond four times, the sample more likely holds a change than a quirk.
        factors = 1.1 ** np.arange(1, 16)
        enough = next((f for f in factors if replay(raised * f) <= allowed), factors[-1])
        raised *= 1.25 * float(enough)  # one that only just clears these rows fails on the next
        left = replay(raised)
    passed = bool(left <= allowed)
    found = replace(check, raised=raised, rows=len(scores), alarms=alarms, passed=passed)
    return threshold * raised, found
