"""What each of the detector's rules is worth: take it out, and measure everything again."""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

from wcdlib import RobustCusum
from wcdlib.case_studies import plant, watch
from wcdlib.case_studies.processes import AFTER, PROCESSES, RUN_IN
from wcdlib.detector.constants import TimeSeriesMargin
from wcdlib.detector.fitting import limit_charts
from wcdlib.detector.fitting.relation_charts import RelationPlans
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.layout import LEVEL
from wcdlib.study import laws

from . import nab
from .hard_cases import CASES
from .listed_changes import STORIES

ARL, QUIET_ROWS = 5000, 30_000
NOISE = "nothing, with other draws"


def _for_each_column(value: float) -> Callable[..., np.ndarray]:
    return lambda sample, *_, **__: np.full(sample.rows.shape[1], value)


def _no_relations(*_: Any) -> RelationPlans:
    return RelationPlans()


def _fixed_limits(
    column: int, levels: Sample, sides: limit_charts.Sides
) -> list[limit_charts.ControlLimit]:
    """Give a random walk the control limits of a column that has a level to return to."""
    return limit_charts._limits(LEVEL, column, levels, sides, limit_charts.RUNS)


# Each rule's name in wcdlib.detector, and what stands in for it. A new rule also needs an example
# in tests/benchmarks/test_ablation.py.
RULES: dict[str, tuple[str, Any]] = {
    "level watches": ("fitting.bank.column_limits", lambda *_: []),
    "running means": ("fitting.limit_charts._random_walk_limits", _fixed_limits),
    "sharp edges": ("fitting.limit_charts._edge_range", lambda _: np.inf),
    "calendar": ("fitting.steps.with_calendar", lambda *given: given),
    "cycles of rows": ("fitting.filter_choice.find_period", lambda _: 0),
    "autoregression": ("fitting.autoregression.chosen_weights", lambda *_: np.zeros(0)),
    "differences": ("constants.PERSISTENT", np.inf),
    "cautious weights": ("constants.CAUTION", 0.0),
    "fitting without spikes": ("fitting.autoregression.without_spikes", lambda values: values),
    "limited reach": ("fitting.autoregression.clipping_limit", lambda *_: 1e300),
    "forgetting wild rows": ("fitting.filter_choice.OUTLIERS_FORGOTTEN", 0),
    "blocks": ("fitting.steps.block_for", lambda *_: 0),
    "held rows": ("fitting.steps.held_for", lambda _: 1),
    "memory": ("fitting.dependence.variance_inflation", _for_each_column(1)),
    "wander": ("fitting.dependence.level_drift", _for_each_column(0)),
    "replay": ("fitting.threshold.cusum", lambda *_: (None, [])),
    "margin for time series": ("fitting.radius.TIME_SERIES_MARGIN", TimeSeriesMargin(1.0, 0.0)),
    "relations": ("fitting.bank.plan_relations", _no_relations),
    "relations among levels": ("fitting.bank.plan_level_relations", _no_relations),
    "unlearning a drift": ("learning.learner.take_out_drift", lambda *_: None),
    "waiting out a climb": ("learning.learner._is_drifting", lambda *_: False),
    "noticing a return": ("learning.learner.Learner._notice_return", lambda *given: given[-1]),
}


def _fit(pre: Any, post: Any, arl: float = ARL) -> Callable[[Any], np.ndarray]:
    """From a stream to its alarms. A refusal raises none."""
    try:
        detector = RobustCusum(arl).fit(pre, post)
    except ValueError:
        return lambda _: np.zeros(0, int)
    return lambda stream: detector.detect(stream).alarms


def six_laws(seed: int, draws: int) -> dict[str, float]:
    """500 values, with and without 50 of the change."""
    kept, delays = [], []
    for number, change in enumerate(laws.PANEL.values()):
        quiet, changed = change.training(QUIET_ROWS, seed, 10**6)
        for draw in range(draws):
            pre, post = change.training(500, seed, 100 * number + draw)
            alarms = _fit(pre, post[:50] if draw % 2 else None)
            kept.append(len(alarms(quiet)) <= QUIET_ROWS / ARL)
            delays.append(3_000 / max(len(alarms(changed[:3_000])), 1))
    return {"kept": 100 * float(np.mean(kept)), "delay": stats.gmean(delays)}


def processes(seed: int, draws: int) -> dict[str, float]:
    """Half of the draws have a sample of the change."""
    found = []
    for process in PROCESSES.values():
        for draw in range(draws):
            rng = np.random.default_rng([seed, draw])
            pre, post = process.training(500, rng)
            try:
                detector = RobustCusum().fit(pre, post if draw % 2 else None)
                found.append(process.trial(detector, rng, QUIET_ROWS))
            except ValueError:
                found.append((np.inf, 600))
    arls, delays = np.transpose(found)
    return {"kept": 100 * np.mean(arls >= ARL), "delay": stats.gmean(delays)}


def memory(seed: int, draws: int) -> dict[str, float]:
    """Four autocorrelated processes, with a sample. Only many draws show their rules at work."""
    kept, delays = [], []
    for name in ("AR(1), 0.8", "AR(1), 0.95", "AR(1), heavy tails", "moving average of 8"):
        process, rng = PROCESSES[name], np.random.default_rng(seed)
        quiet, changed = process.rows(5 * QUIET_ROWS, rng), process.rows(20_000, rng)
        starts = np.arange(RUN_IN, len(changed), RUN_IN + AFTER)
        changed[np.arange(len(changed)) % (RUN_IN + AFTER) >= RUN_IN] += process.shift
        for _ in range(draws):
            alarms = _fit(*process.training(500, rng))
            kept.append(len(alarms(quiet)) <= len(quiet) / ARL)
            found = np.r_[alarms(changed), np.inf]
            delays.append((found[found.searchsorted(starts)] - starts + 1).clip(max=AFTER).mean())
    return {"kept": 100 * float(np.mean(kept)), "delay": stats.gmean(delays)}


def hard_cases(seed: int, draws: int) -> dict[str, float]:
    right = []
    for case in CASES.values():
        for draw in range(draws // 2):
            try:
                right.append(all(case.trial([seed, draw], learn=draw % 2 == 1)))
            except ValueError:
                right.append(False)
    return {"right": 100 * float(np.mean(right))}


def listed_changes(seed: int, draws: int) -> dict[str, float]:
    right = [s.trial([seed, k], learn=k % 2 == 1) for s in STORIES.values() for k in range(draws)]
    return {"right": 100 * float(np.mean(right))}


def the_plant() -> dict[str, float]:
    """Each fault with no sample, and with its own."""
    normal, quiet = plant.load("d00"), plant.load("d00_te")
    alone = _fit(normal, None)
    sampled = [_fit(normal, plant.load(f"d{fault:02}")) for fault in plant.FAULTS]
    pairs = [*zip(sampled, plant.FAULTS, strict=True), *((alone, f) for f in plant.FAULTS)]
    found = pd.DataFrame(plant.outcome(*pair) for pair in pairs)
    alarms = found["false alarms"].sum() + sum(len(each(quiet)) for each in [alone, *sampled])
    return {"false": alarms, "delay": found["delay"].median()}


def smartwatch() -> dict[str, float]:
    """Every third pair of exercises, on unseen subjects."""
    recordings, outcomes = watch.load_recordings(), []
    pairs = list(permutations(sorted({each.exercise for each in recordings}), 2))[::3]
    for number, pair in enumerate(pairs):
        subjects = [6, 7, 8, 9, 10] if number % 2 else [1, 2, 3, 4, 5]
        pre, post = (watch.training_recordings(recordings, name, subjects) for name in pair)
        alarms = _fit(pre, post, 5 * 60 * watch.RATE)
        streams = watch.spliced_streams(recordings, *pair, subjects)
        outcomes += [watch.outcome(alarms(stream), splice) for stream, splice in streams]
    table = pd.DataFrame(outcomes)
    return {"false": table["false_alarms"].sum(), "missed": np.isinf(table["delay"]).sum()}


def without(rule: str, draws: int, folder: Path | None) -> pd.Series:
    """Every measurement with this rule taken out. `folder` is a checkout of NAB, if any."""
    seed = 2 if rule == NOISE else 1
    removed: Any = nullcontext()
    if rule in RULES:
        name, stand_in = RULES[rule]
        removed = patch(f"wcdlib.detector.{name}", stand_in)
    with removed, warnings.catch_warnings(action="ignore"):
        cards = {
            "laws": six_laws(seed, draws),
            "processes": processes(seed, draws),
            "memory": memory(seed, 8 * draws),
            "hard cases": hard_cases(seed, draws),
            "changes": listed_changes(seed, draws),
            "plant": the_plant(),
            "smartwatch": smartwatch(),
        }
        if folder:
            streams = [each for each in nab.read_streams(folder) if each.name in nab.TUNED_ON]
            card = nab.scorecard(streams, nab.METHODS["ours, learning"])
            cards["NAB"] = {key: card[key] for key in ("score", "outside", "never")}
    return pd.concat({name: pd.Series(card) for name, card in cards.items()}).rename(rule)


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="run_all.sh bench ablation", description=__doc__)
    parser.add_argument(
        "--nab", type=Path, help="a checkout of NAB; without it that part is left out"
    )
    parser.add_argument("--draws", type=int, default=10, help="for each distribution and process")
    parser.add_argument("--rules", nargs="+", choices=RULES, default=list(RULES), metavar="RULE")
    options = parser.parse_args(arguments)
    measure = partial(without, draws=options.draws, folder=options.nab)
    rules = ["nothing", NOISE, *options.rules]
    with ProcessPoolExecutor() as pool:  # a rule is taken out of a whole process
        for row in pool.map(measure, rules):
            if row.name == rules[0]:
                print("taken out", *map(": ".join, row.index), sep=" | ")
            print(row.name, *(f"{value:.3g}" for value in row), sep=" | ", flush=True)
