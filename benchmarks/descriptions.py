"""Whether changes are described rightly, by a detector and by a look back, and none invented."""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from wcdlib import RobustCusum, find_changes
from wcdlib.case_studies.processes import PROCESSES, remembering

from .listed_changes import STORIES

WAYS = ("frozen", "learning", "look back")
WEEK = 168  # hours


@dataclass(frozen=True)
class Truth:
    """A change that must be listed within `leeway` rows, with its numbers within `tolerance`."""

    position: int
    kind: str
    before: float
    after: float
    tolerance: float
    leeway: int = 2

    def is_told_by(self, row: Any) -> bool:
        misses = abs(row.before - self.before), abs(row.after - self.after)
        is_placed = abs(row.position - self.position) <= self.leeway
        return row.kind == self.kind and is_placed and max(misses) <= self.tolerance


@dataclass(frozen=True)
class Case:
    """A series and all its changes. A detector is trained on the first `trained` rows."""

    values: pd.Series
    trained: int
    truths: list[Truth]

    def listed(self, way: str) -> pd.DataFrame:
        """The changes, with positions that count from the series' first row."""
        if way == "look back":
            return find_changes(self.values)
        detector = RobustCusum(learn=way == "learning").fit(self.values.iloc[: self.trained])
        changes = detector.detect(self.values.iloc[self.trained :]).changes()
        return changes.assign(position=changes["position"] + self.trained)

    def is_right(self, way: str) -> bool:
        """Whether each change is told, and nothing else but spikes."""
        rows = list(self.listed(way).query("kind != 'spike'").itertuples())
        first = 0 if way == "look back" else self.trained
        truths = [truth for truth in self.truths if truth.position >= first]
        return len(rows) == len(truths) and all(map(Truth.is_told_by, truths, rows))


def timed(values: np.ndarray, freq: str = "h") -> pd.Series:
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq=freq))


def through(corners: dict[int, int]) -> np.ndarray:
    """Straight lines through these rows and levels."""
    return np.interp(np.arange(max(corners)), list(corners), list(corners.values()))


def usual_orders(weeks: int) -> np.ndarray:
    """Orders in each hour, from a Monday on: most at 14:00, and fewer at weekends."""
    hours = np.arange(weeks * WEEK)
    by_day = 230 + 190 * np.cos(2 * np.pi * (hours - 14) / 24)
    return np.where(hours % WEEK < 5 * 24, by_day, 0.6 * by_day)


def ten_steps(rng: Generator) -> Case:
    positions = 400 + 180 * np.arange(10) + rng.integers(-50, 50, 10)
    steps = rng.uniform(1, 4, 10) * rng.choice([-1, 1], 10)
    levels = np.r_[0, steps.cumsum()]
    truths = [
        Truth(position, "up" if step > 0 else "down", level, level + step, 0.5, leeway=25)
        for position, step, level in zip(positions, steps, levels, strict=False)
    ]
    values = np.repeat(levels, np.diff(np.r_[0, positions, 2_300])) + rng.normal(size=2_300)
    return Case(pd.Series(values), 300, truths)


def wider(factor: float) -> Callable[[Generator], Case]:
    def draw(rng: Generator) -> Case:
        values = rng.normal(0, np.repeat([1, factor, 1], [600, 300, 300]))
        truths = [
            Truth(600, "wider", 1, factor, factor / 5, leeway=15),
            Truth(900, "narrower", factor, 1, factor / 5, leeway=15),
        ]
        return Case(pd.Series(values), 300, truths)

    return draw


def leak(rng: Generator) -> Case:
    values = rng.normal(through({0: 300, 600: 300, 1_400: 700}), 3)
    return Case(timed(values, "min"), 400, [Truth(600, "up", 300, 700, 8, leeway=15)])


def steeper_growth(rng: Generator) -> Case:
    values = rng.normal(through({0: 100, 500: 150, 900: 310}), 0.8)
    return Case(timed(values), 300, [Truth(500, "up", 150, 310, 3, leeway=15)])


def slower_commit(rng: Generator) -> Case:
    values = rng.normal(np.repeat([200, 220], [100, 40]), 2)
    return Case(timed(values, "D"), 60, [Truth(100, "up", 200, 220, 2)])


def outage_in_training(rng: Generator) -> Case:
    values = rng.normal(np.repeat([500, 150, 500, 150, 500], [200, 30, 570, 30, 170]), 20)
    truths = []
    for start in (200, 800):
        truths += [Truth(start, "down", 500, 150, 20), Truth(start + 30, "up", 150, 500, 20)]
    return Case(timed(values, "min"), 400, truths)


def step_in_training(rng: Generator) -> Case:
    values = rng.normal(np.repeat([100, 112, 100], [60, 140, 60]), 2)
    truths = [Truth(60, "up", 100, 112, 2), Truth(200, "down", 112, 100, 2)]
    return Case(timed(values, "D"), 100, truths)


def boom_and_bust(rng: Generator) -> Case:
    corners = {0: 100, 400: 100, 600: 180, 601: 90, 700: 90, 900: 160, 901: 70, 1_100: 70}
    values = through(corners) + 2 * remembering(0.5)(1_100, rng)
    truths = [
        Truth(400, "up", 100, 180, 10, leeway=25),
        Truth(601, "down", 180, 90, 10),
        Truth(700, "up", 90, 160, 10, leeway=25),
        Truth(901, "down", 160, 70, 10),
    ]
    return Case(pd.Series(values), 300, truths)


def gross_during_slight(rng: Generator) -> Case:
    values = rng.normal(np.repeat([68, 72, 3_400, 72], [400, 100, 5, 200]), 2)
    truths = [
        Truth(400, "up", 68, 72, 1, leeway=10),
        Truth(500, "up", 72, 3_400, 5),
        Truth(505, "down", 3_400, 72, 5),
    ]
    return Case(timed(values), 200, truths)


def orders_fall(start: int, hours: int, share: float) -> Callable[[Generator], Case]:
    def draw(rng: Generator) -> Case:
        means = usual_orders(8)
        expected = means[start : start + hours].mean()
        means[start : start + hours] *= share
        truths = [
            Truth(start, "down", expected, share * expected, expected / 5),
            Truth(start + hours, "up", share * expected, expected, expected / 5),
        ]
        return Case(timed(rng.poisson(means)), 4 * WEEK, truths)

    return draw


def flat_line(rng: Generator) -> Case:
    values = 100 + 20 * np.sin(2 * np.pi * np.arange(1_000) / 24)
    values[700:] = 100
    truth = Truth(700, "narrower", 14.3, 2, 1.5)
    return Case(timed(rng.normal(values, 2)), 500, [truth])


CASES: dict[str, Callable[[Generator], Case]] = {
    "ten steps of 1 to 4 deviations": ten_steps,
    "a spread 10 times wider": wider(10),
    "a spread 30 times wider": wider(30),
    "a leak": leak,
    "growth four times steeper": steeper_growth,
    "a commit 10% slower": slower_commit,
    "an outage in training, and another": outage_in_training,
    "a step in training, and back": step_in_training,
    "a price that rises and crashes twice": boom_and_bust,
    "a gross incident during a slight change": gross_during_slight,
    "four daytime hours with no order": orders_fall(6 * WEEK + 60, 4, share=0),
    "a holiday": orders_fall(6 * WEEK, 24, share=0.3),
    "a daily cycle stops": flat_line,
}

QUIET: dict[str, Callable[[int, Generator], Any]] = {
    "Gaussian": lambda n, rng: rng.normal(size=n),
    "Student-t, 3": lambda n, rng: rng.standard_t(3, n),
    "lognormal": lambda n, rng: rng.lognormal(size=n),
    "Poisson, 0.3": lambda n, rng: rng.poisson(0.3, n),
    "AR(1), 0.9": remembering(0.9),
    "random walk": lambda n, rng: rng.normal(size=n).cumsum(),
    "steady growth": lambda n, rng: rng.normal(np.arange(n) / 10),
    "counter": lambda n, rng: timed(rng.poisson(20, n).cumsum(), "min"),
    "cycle of 100 rows": PROCESSES["cycle of 100 rows"].quiet,
    "working day of 120 rows": PROCESSES["working day of 120 rows"].quiet,
    "hourly orders": lambda n, rng: timed(rng.poisson(usual_orders(n // WEEK + 1)[:n])),
    "10 Gaussian columns": lambda n, rng: rng.normal(size=(n, 10)),
    "10 lognormal columns": lambda n, rng: rng.lognormal(size=(n, 10)),
}


def share_right(case: Callable[[Generator], Case], way: str, draws: int, seed: int) -> float:
    cases = (case(np.random.default_rng([seed, draw])) for draw in range(draws))
    return float(np.mean([each.is_right(way) for each in cases]))


def share_with_a_row(name: str, rows: int, draws: int, seed: int) -> float:
    """Of quiet series of this kind, for which `find_changes` lists anything at all."""
    series = (QUIET[name](rows, np.random.default_rng([seed, draw])) for draw in range(draws))
    return float(np.mean([not find_changes(each).empty for each in series]))


def seconds_for_a_million(changes: int, way: str, seed: int) -> dict[str, float]:
    """Of CPU time, with the detector's own work, for one column with this many steps."""
    rng = np.random.default_rng(seed)
    rows = 10**6
    positions = np.sort(rng.choice(np.arange(2_000, rows, 50), changes, replace=False))
    levels = np.arange(changes + 1) % 2 * rng.uniform(3, 8, changes + 1)
    values = np.repeat(levels, np.diff(np.r_[0, positions, rows])) + rng.normal(size=rows)
    started = time.process_time()
    listed = Case(pd.Series(values), 1_000, []).listed(way)
    return {"seconds": time.process_time() - started, "rows listed": len(listed)}


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="run_all.sh bench changes", description=__doc__)
    parser.add_argument("--draws", type=int, default=50, help="for each case")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    draws = options.draws
    seed = options.seed
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        right: dict[str, dict[str, Any]] = {
            name: {way: share_right(case, way, draws, seed) for way in WAYS}
            for name, case in CASES.items()
        }
        for name, story in STORIES.items():
            right[name] = {
                way: np.mean([story.trial([seed, k], way == "learning") for k in range(draws)])
                for way in ("frozen", "learning")
            }
        _print("Share of draws in which every change is told rightly, and no other", right)

        # In 100 rows, a cycle of 100 or more cannot be told from a change.
        invented = {
            name: {
                f"{rows:,} rows": share_with_a_row(name, rows, 4 * draws, seed)
                for rows in (100, 1_000, 5_000)
            }
            for name in QUIET
        }
        _print("Share of quiet series for which find_changes lists anything", invented)

        speed = {
            f"{changes:,} changes, {way}": seconds_for_a_million(changes, way, seed)
            for changes in (0, 5_000)
            for way in WAYS
        }
        _print("A million rows of one column", speed)


def _print(title: str, rows: dict[str, Any]) -> None:
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(2).to_string(na_rep='')}", flush=True)
