"""What `fit` leaves out of training rows: how often it touches clean ones, and what it gains."""

import argparse
import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from wcdlib import RobustCusum
from wcdlib.case_studies.processes import PROCESSES, Draw, remembering
from wcdlib.detector.fitting import steps
from wcdlib.detector.fitting.cleaning import Stretch, find_stretches
from wcdlib.detector.fitting.training_data import read_training_data
from wcdlib.detector.inputs.options import Options
from wcdlib.study.laws import PANEL

from .hard_cases import AT, CASES, QUIET, Case

SIZES = (20, 50, 100, 200, 500, 1_000, 5_000)  # of the clean samples
ARL = 5_000
IN_TIME = 50  # rows within which a later change must raise an alarm
MOST_REFITTED = 3  # touched samples of one kind and size that are fitted with and without


def left_out(pre: Any, **options: Any) -> list[Stretch]:
    """What `fit` would leave out, at a small part of the cost of fitting."""
    chosen = Options(**RobustCusum(**options).get_params())
    training, _ = read_training_data(pre, None, None, chosen)
    return find_stretches(steps.as_levels(training))


def fit_cleaned(pre: Any) -> RobustCusum:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return RobustCusum(ARL).fit(pre)


def fit_as_given(pre: Any) -> RobustCusum:
    with mock.patch.object(steps, "find_stretches", return_value=[]):
        return fit_cleaned(pre)


def fit_trimmed(pre: pd.DataFrame) -> RobustCusum:
    """A simpler rule: blank values two central ranges beyond that range, if in up to three runs."""
    low = pre.quantile(0.15)
    high = pre.quantile(0.85)
    is_far = (pre < low - 2 * (high - low)) | (pre > high + 2 * (high - low))
    runs = (is_far & ~is_far.shift(fill_value=False)).sum()
    return fit_as_given(pre.mask(is_far & (runs <= 3)))


METHODS = {"as given": fit_as_given, "trimmed": fit_trimmed, "cleaned": fit_cleaned}


@dataclass(frozen=True)
class Outcome:
    """Whether quiet rows raised no more alarms than allowed, and a change raised one in time."""

    kept: bool
    found: bool


def outcome(fit: Callable[[Any], RobustCusum], pre: Any, quiet: Any, changed: Any) -> Outcome:
    with contextlib.suppress(ValueError):  # a refusal is quiet, and finds nothing
        detector = fit(pre)
        delays = detector.detect(changed).alarms - AT
        return Outcome(
            kept=len(detector.detect(quiet).alarms) <= len(quiet) / ARL,
            found=bool(((delays >= 0) & (delays < IN_TIME)).any()),
        )
    return Outcome(kept=True, found=False)


def _drawing(distribution: Any) -> Draw:
    return lambda n, rng: distribution.rvs(size=n, random_state=rng).astype(float)


def clean_kinds() -> dict[str, Case]:
    """The hard cases, the processes, and both sides of each pair of distributions in the panel."""
    kinds = {name: replace(case, absent=0) for name, case in CASES.items()}
    for name, process in PROCESSES.items():
        kinds[name] = Case(process.quiet, 0, process.shift)
    for name, pair in PANEL.items():
        kinds[f"{name}, before"] = Case(_drawing(pair.pre), 0, 2 * pair.pre.std())
    kinds["two modes, after"] = Case(_drawing(PANEL["two modes"].post), 0, 3)
    return kinds


def clean_draw(name: str, case: Case, rows: int, seed: int, later: int) -> tuple[Any, Any, Any]:
    """Training rows, and the `later` rows that follow them: quiet, and with a change."""
    rng = np.random.default_rng([seed, rows, *name.encode()])
    pre, quiet, changed = replace(case, trained=rows).draw(rng, later)
    if name in PROCESSES and PROCESSES[name].recordings > 1:
        pre, _ = PROCESSES[name].training(rows, rng)
    return pre, quiet, changed


def touched(draws: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The percentage of clean samples that lose a row, and what some of those then do."""
    shares: dict[str, dict[int, float]] = {}
    refits = []
    for name, case in clean_kinds().items():
        for rows in SIZES:
            samples = (clean_draw(name, case, rows, seed, QUIET) for seed in range(draws))
            hit = [sample for sample in samples if left_out(sample[0])]
            shares.setdefault(name, {})[rows] = 100 * len(hit) / draws
            for sample in hit[:MOST_REFITTED]:
                for method in ("as given", "cleaned"):
                    result = outcome(METHODS[method], *sample)
                    refits.append({"kind": name, "method": method, **vars(result)})
    table = pd.DataFrame(refits, columns=["kind", "method", "kept", "found"])
    by_kind = table.groupby(["kind", "method"])
    return pd.DataFrame(shares).T, by_kind.sum().assign(of=by_kind.size())


def _added(height: Any, start: int, stop: int) -> Callable[[np.ndarray], np.ndarray]:
    def spoil(rows: np.ndarray) -> np.ndarray:
        spoiled = rows.astype(float)
        spoiled[start:stop] += height
        return spoiled

    return spoil


def _noise(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=n)


def _ten_columns(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=(n, 10))


def _day(n: int, rng: np.random.Generator) -> np.ndarray:
    return 5 * np.sin(2 * np.pi * np.arange(n) / 24) + _noise(n, rng)


_STUDENT = _drawing(PANEL["Student-t shift"].pre)
_LOGNORMAL = _drawing(PANEL["lognormal"].pre)
_POISSON = _drawing(PANEL["Poisson"].pre)
_FIRST = np.eye(10)[0]
_RECOVERY = 30 * np.exp(-np.arange(40) / 10)

# The later change is most often a return of what training saw, and else a smaller one.
SPOILED = {
    "outage of 30 rows": Case(_noise, 400, -30, shown=_added(-30, 200, 230)),
    "outage, then a shift of 2": Case(_noise, 400, -2, shown=_added(-30, 200, 230)),
    "incident of 4": Case(_noise, 400, 3, shown=_added(4, 100, 160)),
    "incident of 5 rows": Case(_noise, 200, 3, shown=_added(10, 80, 85)),
    "slow recovery": Case(_noise, 400, 3, shown=_added(_RECOVERY, 200, 240)),
    "incident, autocorrelated": Case(remembering(0.8), 500, 5, shown=_added(10, 200, 240)),
    "incident, heavy tails": Case(_STUDENT, 500, 5, shown=_added(10, 200, 240)),
    "incident, skewed": Case(_LOGNORMAL, 500, 5, shown=_added(15, 200, 240)),
    "incident, counts": Case(_POISSON, 500, 5, shown=_added(10, 200, 240)),
    "incident, cycle": Case(_day, 336, 4, shown=_added(10, 200, 220)),
    "incident, calendar": Case(_day, 336, 4, "h", _added(10, 200, 220)),
    "incident, 1 of 10 columns": Case(
        _ten_columns, 500, 3 * _FIRST, shown=_added(10 * _FIRST, 200, 240)
    ),
    "step of 6 in 100 rows": Case(_noise, 100, -6, shown=_added(-6, 0, 60)),
    "step of 3": Case(_noise, 400, -3, shown=_added(-3, 0, 200)),
    "step, autocorrelated": Case(remembering(0.8), 600, -8, shown=_added(-8, 0, 300)),
    "step, heavy tails": Case(_STUDENT, 500, -6, shown=_added(-6, 0, 250)),
    "step, calendar": Case(_day, 336, -6, "h", _added(-6, 0, 150)),
    "step and outage": Case(
        _noise, 500, -5, shown=lambda rows: _added(-40, 300, 320)(_added(-5, 0, 150)(rows))
    ),
    "incident at the end": Case(_noise, 400, 4, shown=_added(10, 385, 400)),
}


def gains(draws: int) -> pd.DataFrame:
    """The percentage of spoiled samples after which the ARL is kept and a later change is found."""
    table: dict[str, dict[str, float]] = {}
    for name, case in SPOILED.items():
        rngs = (np.random.default_rng([seed, *name.encode()]) for seed in range(draws))
        samples = [case.draw(rng, QUIET) for rng in rngs]
        table[name] = {"named": 100 * fmean(bool(left_out(pre)) for pre, _, _ in samples)}
        for method, fit in METHODS.items():
            results = [outcome(fit, *sample) for sample in samples]
            table[name][method] = 100 * fmean(each.kept and each.found for each in results)
    return pd.DataFrame(table).T


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="run_all.sh bench cleaning", description=__doc__)
    parser.add_argument("--clean", type=int, default=100, help="draws of each clean kind and size")
    parser.add_argument("--spoiled", type=int, default=20, help="draws of each spoiled kind")
    draws = parser.parse_args(arguments)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if draws.clean:
            shares, refits = touched(draws.clean)
            print(f"Clean samples that lose a row, in %:\n{shares.round(1).to_string()}\n")
            print("Of some of those, how many keep the ARL, and how many find a change:")
            print(refits.to_string(), end="\n\n")
        if draws.spoiled:
            table = gains(draws.spoiled).round().astype(int)
            print(
                f"Spoiled samples that keep the ARL and find a change, in %:\n{table.to_string()}"
            )
