"""Every method on every change and size of training sample, each rival with its best setting."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from wcdlib.lfd import OverlapError
from wcdlib.runlength import calibrate_threshold
from wcdlib.study.laws import PANEL

from ..tabulating import Row, tabulate
from . import bootstrap, conformal, dr_cusum, focus, ours
from .detectors import Detector, FixedScore
from .trial import Case, Plan, by_chain, judge

LAWS = tuple(PANEL)
SIZES = {"50 and 50": (50, 50), "500 and 50": (500, 50), "1,000 and 1,000": (1_000, 1_000)}
# name: (fit(pre, post, arl, rng, **setting), the settings to choose from or a function of the
# change that gives them)
METHODS: dict[str, tuple[Callable[..., Detector], Any]] = {
    "ours": (ours.fit, [{}]),
    "ours, learning": (ours.fit, [{"learn": True}]),
    "ours, certified": (ours.fit, [{"confidence": 0.95}]),
    "conformal CUSUM": (conformal.fit, conformal.SETTINGS),
    "bootstrap Gaussian CUSUM": (bootstrap.fit, bootstrap.SETTINGS),
    "DR-CuSum": (dr_cusum.fit, dr_cusum.SETTINGS),
    "FOCuS": (focus.fit, focus.settings),
    "NP-FOCuS": (focus.fit_nonparametric, focus.nonparametric_settings),
}
# Our learner refits many times in every run, so the whole plan would take it many hours. It gets
# fewer runs for its delays, and its ARL comes from `ours.arl_while_learning`.
SHORTER = {"ours, learning": {"draws": 15, "runs": 8, "alarms": 0}}
COVERAGE = 0.9
_REFUSED = {"refused": True, "early_delay": np.inf, "late_delay": np.inf}
_FIELDS = ["refused", "arl", "moved_arl", "early_delay", "late_delay", "inside"]


def measure(
    methods: Sequence[str] = tuple(METHODS),
    laws: Sequence[str] = LAWS,
    sizes: Sequence[str] = tuple(SIZES),
    jobs: int | None = None,
    **protocol: Any,
) -> pd.DataFrame:
    """A row for each size, law and method. `protocol` holds fields of `Plan`.

    `kept`, `kept_moved` and `inside` are shares of the draws not refused: those that reach the ARL
    under the true distribution, that do under the moved one, and whose ball holds the moved one.
    `kept_inside` is `kept_moved` among the last. `early` and `late` are medians over draws of the
    mean delay, as multiples of the exact CUSUM's.
    """
    plan = Plan(**protocol)
    tasks = [(size, law, method, plan) for size in sizes for law in laws for method in methods]
    return tabulate(_row, tasks, jobs)


def _row(size: str, law: str, method: str, plan: Plan) -> Row:
    case = Case(PANEL[law], SIZES[size])
    fit, settings = METHODS[method]
    shorter = {name: min(n, getattr(plan, name)) for name, n in SHORTER.get(method, {}).items()}
    plan = replace(plan, **shorter)
    if callable(settings):
        settings = settings(case.change)

    @cache
    def trial(setting: int, draw: int) -> Row:
        pre, post = case.training(plan.seed, draw)
        rng = np.random.default_rng([plan.seed, draw, 1])
        try:
            detector = fit(pre, post, plan.arl, rng, **settings[setting])
        except OverlapError:
            return _REFUSED
        found = judge(detector, case, plan, rng)._asdict() | {"refused": False}
        if isinstance(detector, FixedScore) and detector.radius is not None:
            found["inside"] = float(case.distance_to_moved(pre, detector.scale) <= detector.radius)
        return found

    best = best_setting(trial, len(settings), plan)
    draws = pd.DataFrame([trial(best, draw) for draw in range(plan.draws)], columns=_FIELDS)
    if fit is not ours.fit:  # as simulation does; this can only help a rival
        delays = ["early_delay", "late_delay"]
        draws[delays] = draws[delays].clip(upper=plan.horizon)
    setting = ", ".join(f"{name} {value}" for name, value in (settings[best] | shorter).items())
    names = {"training": size, "law": law, "method": method, "setting": setting or "defaults"}
    return names | summarise(draws, case, plan)


def best_setting(trial: Callable[[int, int], Row], count: int, plan: Plan) -> int:
    """With hindsight, the quickest setting that keeps the promise in nine draws of ten.

    If none does, it is the quickest of those that keep it most often.
    """

    def delay(setting: int, draws: int, average: Callable[..., float]) -> float:
        trials = [trial(setting, draw) for draw in range(draws)]
        delays = [[found["early_delay"], found["late_delay"]] for found in trials]
        return float(average(np.fmin(delays, plan.horizon), axis=None))

    def broken(setting: int, most: int) -> int:
        """The draws that break the promise. Counting stops once there are more than `most`."""
        found = 0
        for draw in range(plan.draws):
            if trial(setting, draw).get("arl", np.inf) < plan.arl:
                found += 1
            if found > most:
                break
        return found

    delays = np.array([delay(setting, plan.pilot_draws, stats.gmean) for setting in range(count)])
    slowest = max(delays.min() + 1, plan.horizon / 4)  # a blind setting keeps any promise
    by_speed = [k for k in np.argsort(delays, kind="stable").tolist() if delays[k] <= slowest]
    # Allow ever more broken draws until a setting passes. `trial` remembers its answers.
    allowed = range(plan.draws - math.ceil(COVERAGE * plan.draws), plan.draws + 1)
    passing = (k for most in allowed for k in by_speed if broken(k, most) <= most)
    return next(  # a short pilot can miss that a setting is blind
        k for k in passing if k == by_speed[0] or delay(k, plan.draws, np.median) <= slowest
    )


def summarise(draws: pd.DataFrame, case: Case, plan: Plan) -> Row:
    """A refused draw promises nothing, and has an infinite delay."""
    change = case.change
    fitted = draws[~draws["refused"]]
    threshold = calibrate_threshold(change.llr, change.pre, plan.arl)
    exact = by_chain(FixedScore(change.llr, threshold), case, plan)
    reached = (fitted[["arl", "moved_arl"]] >= plan.arl).astype(float).where(fitted.notna())
    kept_moved = reached["moved_arl"]
    row = {
        "refused": draws["refused"].mean(),
        "kept": reached["arl"].mean(),
        "kept_moved": kept_moved.mean(),
        "inside": fitted["inside"].mean(),
        "kept_inside": kept_moved[fitted["inside"] == 1].mean(),
        "arl_q10": fitted["arl"].quantile(0.1, interpolation="lower"),
        "moved_arl_q10": fitted["moved_arl"].quantile(0.1, interpolation="lower"),
    }
    for when, least in (("early", exact.early_delay), ("late", exact.late_delay)):
        ratios = draws[f"{when}_delay"] / least
        for suffix, level in (("", 0.5), ("_q10", 0.1), ("_q90", 0.9)):
            row[when + suffix] = np.nanquantile(ratios, level, method="inverted_cdf")
    return row


def over_laws(table: pd.DataFrame) -> pd.DataFrame:
    """The mean of each share over the changes, and the geometric mean of each delay."""
    groups = table.groupby(["training", "method"], sort=False)
    shares = groups[["refused", "kept", "kept_moved", "inside"]].mean()
    return shares.join(groups[["early", "late"]].agg(stats.gmean)).reset_index()
