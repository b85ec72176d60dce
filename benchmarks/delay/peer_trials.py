"""Tuning a peer to an ARL by simulation, and then measuring it on fresh streams."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from wcdlib.study.laws import Change

from ..run_lengths import alarm_gaps
from .peers import SETUPS, TOLD, Rule, Setup
from .plan import Plan

_LOG_LEVELS = np.log([0.01, 700])  # exp(-700) is about the smallest delta that ADWIN can take
# Each stage has its own streams, so neither choosing nor tuning flatters what is reported.
_PILOT_TUNING, _PILOT_DELAY, _TUNING, _CHECK, _DELAY = range(10**6, 10**6 + 5)


class UnmatchedError(ValueError):
    """No level gives this set-up the ARL."""


def run_lengths(rule: Rule, x: np.ndarray, level: float, most: float = np.inf) -> np.ndarray:
    return alarm_gaps(lambda rest: rule(rest, level), x, most)


def tune(rule: Rule, x: np.ndarray, arl: float, guess: float) -> float:
    """The level that alarms once in `arl` values of x, to within a third of the sampling error."""
    wanted = len(x) / arl

    @cache
    def excess(log_level: float) -> float:
        gaps = run_lengths(rule, x, float(np.exp(log_level)), 2 * wanted)
        mean = gaps.mean() if len(gaps) >= 2 * wanted else len(x) / max(len(gaps), 0.5)
        error = float(np.log(mean / arl))
        return error if abs(error) > 1 / (3 * np.sqrt(wanted)) else 0.0

    near = far = float(np.log(guess))
    step = -np.sign(excess(near)) * 0.5 / np.sqrt(wanted)
    while excess(near) * excess(far) > 0:
        if far in _LOG_LEVELS and far != near:
            raise UnmatchedError(f"no level gives an ARL of {arl:g}")
        near = far
        far = float(np.clip(far + step, *_LOG_LEVELS))
        step *= 2
    return float(np.exp(optimize.brentq(excess, near, far, xtol=1e-3)))


def delays(
    setup: Setup, rule: Rule, level: float, change: Change, plan: Plan, stage: int
) -> Iterator[float]:
    """The delays of runs with no alarm in the run-in; infinite if still running at the horizon."""
    kept = 0
    for attempt in range(20 * plan.runs):
        rng = np.random.default_rng([plan.seed, stage, attempt])
        x = _draw(change.pre, plan.run_in, rng)
        alarm = 0
        after = 0  # the changed values drawn so far
        while not alarm and after < plan.horizon:
            more = min(max(1_000, 9 * after), plan.horizon - after)
            x = np.r_[x, _draw(change.post, more, rng)]
            after += more
            alarm = rule(setup.prepare(x), level)
        if not 0 < alarm <= plan.run_in:
            yield alarm - plan.run_in if alarm else np.inf
            kept += 1
        if kept == plan.runs:
            return
    raise ValueError(f"almost every run alarms within the run-in of {plan.run_in}; shorten it")


def _draw(law: Any, n: int, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(law.rvs(n, random_state=rng), float)


def _quiet(change: Change, alarms: int, plan: Plan, stage: int) -> np.ndarray:
    """Enough pre-change values for about this many false alarms."""
    return _draw(change.pre, round(alarms * plan.arl), np.random.default_rng([plan.seed, stage]))


def _best_setup(method: str, change: Change, plan: Plan) -> tuple[Setup, float]:
    """The set-up with the least delay in a pilot on common streams, and its rough level."""
    quiet = _quiet(change, plan.pilot_alarms, plan, _PILOT_TUNING)
    best = None
    least = np.inf
    for setup in SETUPS[method](change):
        x = setup.prepare(quiet)
        try:
            rough = tune(setup.twin, x[: round(8 * plan.arl)], plan.arl, np.log(plan.arl))
            level = tune(setup.twin, x, plan.arl, rough)
        except UnmatchedError:
            continue
        total = 0.0
        for delay in delays(setup, setup.twin, level, change, plan, _PILOT_DELAY):
            total += min(delay, plan.horizon)
            if total >= least:  # already beaten, and a blind set-up is slow to follow
                break
        else:
            best = setup, level
            least = total
    if best is None:
        raise UnmatchedError(f"no set-up of {method} has an ARL of {plan.arl:g}")
    return best


def peer_row(method: str, change: Change, plan: Plan) -> dict[str, Any]:
    setup, level = _best_setup(method, change, plan)
    tuning, check = (
        setup.prepare(_quiet(change, plan.alarms, plan, stage)) for stage in (_TUNING, _CHECK)
    )
    level = tune(setup.twin, tuning, plan.arl, level)
    gaps = run_lengths(setup.twin, check, level)
    found = np.fromiter(delays(setup, setup.library, level, change, plan, _DELAY), float)
    censored = int(np.isinf(found).sum())
    found = np.minimum(found, plan.horizon)
    setting = f"{setup.label}, {setup.level_name} {level:.3g}"
    if censored:
        setting += f"; a lower bound, as {censored} of {plan.runs} runs reached {plan.horizon:,}"
    return {
        "told": f"{TOLD[method]}; tuned on the true law",
        "setting": setting,
        "delay": found.mean(),
        "se": found.std(ddof=1) / np.sqrt(len(found)),
        "arl": len(check) / len(gaps),  # counts the last, unfinished run too
        "arl_se": gaps.std(ddof=1) / np.sqrt(len(gaps)),
        "censored": censored > 0,
    }
