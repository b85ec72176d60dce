"""The segmentation of one column: changes described, false changes, a peer, and speed."""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import signal

from wcdlib.detector.segmentation import ChangePoint, change_points, segment

Noise = Callable[[int, Generator], np.ndarray]


def gaussian(rows: int, rng: Generator) -> np.ndarray:
    return rng.normal(size=rows)


def student(rows: int, rng: Generator) -> np.ndarray:
    return rng.standard_t(3, rows)


def autoregressive(phi: float) -> Noise:
    """Stationary AR(1) noise of variance 1."""

    def draw(rows: int, rng: Generator) -> np.ndarray:
        innovations = rng.normal(size=rows)
        innovations[1:] *= np.sqrt(1 - phi**2)
        return signal.lfilter([1], [1, -phi], innovations)

    return draw


QUIET: dict[str, Noise] = {
    "Gaussian": gaussian,
    "Student-t(3)": student,
    "lognormal": lambda n, rng: rng.lognormal(size=n),
    "exponential": lambda n, rng: rng.exponential(size=n),
    "Poisson(0.3)": lambda n, rng: rng.poisson(0.3, n),
    "Poisson(5)": lambda n, rng: rng.poisson(5, n),
    "Bernoulli(0.02)": lambda n, rng: rng.binomial(1, 0.02, n),
    "Bernoulli(0.3)": lambda n, rng: rng.binomial(1, 0.3, n),
    "mostly zero": lambda n, rng: rng.binomial(1, 0.1, n) * rng.lognormal(size=n),
    "rounded": lambda n, rng: np.round(rng.normal(0.3, 0.5, n)),
    "AR(0.5)": autoregressive(0.5),
    "AR(0.8)": autoregressive(0.8),
    "AR(0.97)": autoregressive(0.97),
    "moving average of 5": lambda n, rng: np.convolve(gaussian(n + 4, rng), np.ones(5), "valid"),
    "AR(0.9) plus noise": lambda n, rng: autoregressive(0.9)(n, rng) + gaussian(n, rng),
    "AR(0.97) plus noise": lambda n, rng: autoregressive(0.97)(n, rng) + gaussian(n, rng),
    "random walk": lambda n, rng: gaussian(n, rng).cumsum(),
    "steady trend": lambda n, rng: 0.1 * np.arange(n) + gaussian(n, rng),
}
# Stationary, but with memory that none of the models has. Only the overdispersion guards these.
MISSPECIFIED: dict[str, Noise] = {
    "fast and slow AR": lambda n, rng: (
        autoregressive(0.5)(n, rng) + 0.5 * autoregressive(0.99)(n, rng)
    ),
    "restless spread": lambda n, rng: gaussian(n, rng) * np.exp(0.3 * autoregressive(0.9)(n, rng)),
}


@dataclass(frozen=True)
class Truth:
    """A change that should be listed within `leeway` rows, and reach `after` within a tenth."""

    position: int
    kind: str
    leeway: int = 3
    after: float | None = None

    def is_met_by(self, change: ChangePoint) -> bool:
        if self.after is not None and abs(change.after - self.after) > abs(self.after) / 10:
            return False
        return change.kind == self.kind and abs(change.position - self.position) <= self.leeway


@dataclass(frozen=True)
class Series:
    values: np.ndarray
    truths: list[Truth]


Case = Callable[[Generator], Series]


def through(
    corners: dict[int, float], deviation: float, truths: list[Truth], noise: Noise = gaussian
) -> Case:
    """Noise about straight lines between these rows and levels. The last corner ends the series."""
    rows = max(corners)
    level = np.interp(np.arange(rows), sorted(corners), [corners[row] for row in sorted(corners)])
    return lambda rng: Series(level + deviation * noise(rows, rng), truths)


def steps(rows: int, count: int, smallest: float, largest: float, noise: Noise = gaussian) -> Case:
    """Steps up or down of random sizes, about evenly spaced."""

    def draw(rng: Generator) -> Series:
        apart = rows // (count + 1)
        starts = apart * np.arange(1, count + 1) + rng.integers(-(apart // 4), apart // 4, count)
        jumps = np.zeros(rows)
        jumps[starts] = rng.uniform(smallest, largest, count) * rng.choice([-1, 1], count)
        leeway = max(apart // 8, 3)
        truths = [Truth(at, "up" if jumps[at] > 0 else "down", leeway) for at in starts]
        return Series(jumps.cumsum() + noise(rows, rng), truths)

    return draw


def wider(factor: float) -> Case:
    deviations = np.repeat([1, factor, 1], [700, 300, 700])
    truths = [Truth(700, "wider", 15), Truth(1_000, "narrower", 15)]
    return lambda rng: Series(deviations * gaussian(len(deviations), rng), truths)


def counts(before: float, after: float) -> Case:
    rates = np.repeat([before, after], 500)
    return lambda rng: Series(rng.poisson(rates), [Truth(500, "up", 50)])


def only_autocorrelation(rng: Generator) -> Series:
    return Series(np.r_[gaussian(700, rng), autoregressive(0.8)(700, rng)], [])


CASES: dict[str, Case] = {
    "ten steps of 1 to 4": steps(2_000, 10, 1, 4),
    "ten steps, Student-t(3)": steps(2_000, 10, 1, 4, student),
    "3 times wider": wider(3),
    "10 times wider": wider(10),
    "30 times wider": wider(30),
    "a steep leak": through({0: 300, 600: 300, 1_400: 700}, 3, [Truth(600, "up", 20, 700)]),
    "flat, climb, flat": through(
        {0: 50, 400: 50, 700: 70, 1_100: 70}, 1, [Truth(400, "up", 40, 70)]
    ),
    "a change of slope": through({0: 100, 500: 150, 900: 310}, 1, [Truth(500, "steeper", 20)]),
    "a slower commit": through({0: 200, 99: 200, 100: 220, 140: 220}, 3, [Truth(100, "up", 0)]),
    "two outages": through(
        dict.fromkeys([0, 199, 230, 799, 830, 1_000], 500.0)
        | dict.fromkeys([200, 229, 800, 829], 150.0),
        15,
        [Truth(200, "down", 0, 150), Truth(230, "up"), Truth(800, "down"), Truth(830, "up")],
    ),
    "a step and back": through(
        {0: 100, 59: 100, 60: 112, 199: 112, 200: 100, 300: 100},
        2,
        [Truth(60, "up", 1), Truth(200, "down", 1)],
    ),
    "a slow fall in AR(0.99)": through(
        {0: 35, 1_100: 35, 1_800: 20}, 1, [Truth(1_100, "down", 200)], autoregressive(0.99)
    ),
    "a step on a trend": through({0: 500, 479: 692, 480: 672, 750: 780}, 5, [Truth(480, "down")]),
    "a price crashes twice": through(
        {0: 100, 300: 100, 499: 160, 500: 90, 700: 90, 899: 150, 900: 80, 1_100: 80},
        2,
        [Truth(300, "up", 30), Truth(500, "down"), Truth(700, "up", 30), Truth(900, "down")],
        autoregressive(0.5),
    ),
    "five gross rows after a slight step": through(
        {0: 64, 299: 64, 300: 70, 449: 70, 450: 3_400, 454: 3_400, 455: 70, 700: 70},
        3,
        [Truth(300, "up", 15), Truth(450, "up", 0, 3_400), Truth(455, "down", 0)],
    ),
    "three gross rows, lognormal": through(
        {0: 0, 499: 0, 500: 100, 502: 100, 503: 0, 1_000: 0},
        1,
        [Truth(500, "up", 0, 100), Truth(503, "down", 0)],
        QUIET["lognormal"],
    ),
    "two gross rows": through({0: 0, 97: 0, 98: 100, 100: 100}, 1, []),
    "a jump in a random walk": through(
        {0: 0, 499: 0, 500: 30, 1_000: 30}, 1, [Truth(500, "up")], QUIET["random walk"]
    ),
    "a step in AR plus noise": through(
        {0: 0, 999: 0, 1_000: 8, 2_000: 8}, 1, [Truth(1_000, "up")], QUIET["AR(0.97) plus noise"]
    ),
    "a step on a steep trend": through(
        {0: 0, 299: 29_900, 300: 30_010, 600: 60_010}, 1, [Truth(300, "up")]
    ),
    "rare counts treble": counts(0.2, 0.6),
    "only the autocorrelation": only_autocorrelation,
}

PLAIN_STEPS: dict[str, Case] = {
    "30 rows, a step of 2 to 3": steps(30, 1, 2, 3),
    "60 rows, a step of 1 to 3": steps(60, 1, 1, 3),
    "100 rows, two steps of 1 to 3": steps(100, 2, 1, 3),
    "200 rows, a step of 0.5 to 1.5": steps(200, 1, 0.5, 1.5),
    "200 rows, four steps of 1 to 4": steps(200, 4, 1, 4),
    "600 rows, five steps of 1 to 2": steps(600, 5, 1, 2),
}


def described(case: Case, draws: int, seed: int) -> dict[str, float]:
    """The shares of changes found and of draws that are wholly right, and false changes a draw."""
    truths = found = false = right = 0
    for draw in range(draws):
        series = case(np.random.default_rng([seed, draw]))
        changes = change_points(segment(series.values))
        met = sum(any(map(truth.is_met_by, changes)) for truth in series.truths)
        truths += len(series.truths)
        found += met
        false += len(changes) - met
        if met == len(changes) == len(series.truths):
            right += 1
    share_found = found / truths if truths else np.nan
    return {"found": share_found, "false a draw": false / draws, "all right": right / draws}


def share_with_a_change(noise: Noise, rows: int, draws: int, seed: int) -> float:
    columns = (noise(rows, np.random.default_rng([seed, draw])) for draw in range(draws))
    return float(np.mean([bool(change_points(segment(column))) for column in columns]))


def our_positions(values: np.ndarray) -> list[int]:
    return sorted({change.position for change in change_points(segment(values))})


def pelt(penalty: float) -> Callable[[np.ndarray], list[int]]:
    """ruptures' PELT for the mean, with this penalty in units of the variance times log(rows)."""
    import ruptures

    def positions(values: np.ndarray) -> list[int]:
        variance = np.mean(np.diff(values) ** 2) / 2
        # With a linear kernel, this is the compiled form of `Pelt(model="l2", jump=1)`.
        search = ruptures.KernelCPD("linear", min_size=3).fit(values)
        return search.predict(pen=penalty * variance * np.log(len(values)))[:-1]

    return positions


def located(
    method: Callable[[np.ndarray], list[int]], case: Case, draws: int, seed: int
) -> dict[str, float]:
    """The share of steps found, false ones a draw, and the share of quiet series with any."""
    truths = found = false = quiet = 0
    for draw in range(draws):
        rng = np.random.default_rng([seed, draw])
        series = case(rng)
        positions = np.array(method(series.values))
        met = sum(any(abs(positions - each.position) <= each.leeway) for each in series.truths)
        truths += len(series.truths)
        found += met
        false += len(positions) - met
        if method(gaussian(len(series.values), rng)):
            quiet += 1
    return {"found": found / truths, "false a draw": false / draws, "quiet cut": quiet / draws}


def timed(values: np.ndarray, repeats: int = 1) -> dict[str, float]:
    started = time.process_time()
    for _ in range(repeats):
        changes = change_points(segment(values))
    return {"CPU seconds": (time.process_time() - started) / repeats, "changes": len(changes)}


def cases_table(draws: int, seed: int) -> pd.DataFrame:
    return pd.DataFrame({name: described(case, draws, seed) for name, case in CASES.items()}).T


def quiet_table(
    draws: int, seed: int, lengths: Sequence[int] = (30, 60, 100, 300, 1_000, 10_000, 100_000)
) -> pd.DataFrame:
    """The share of quiet series that get any change. Long ones get a tenth of the draws."""
    noises = QUIET | MISSPECIFIED
    table = pd.DataFrame(index=list(noises))
    for rows in lengths:
        count = draws if rows <= 1_000 else max(draws // 10, 1)
        table[rows] = [share_with_a_change(noise, rows, count, seed) for noise in noises.values()]
    return table


def peer_table(draws: int, seed: int) -> pd.DataFrame:
    methods = {"wcdlib": our_positions, "PELT, 2 log n": pelt(2), "PELT, 3 log n": pelt(3)}
    rows = {
        (name, label): located(method, case, draws, seed)
        for name, case in PLAIN_STEPS.items()
        for label, method in methods.items()
    }
    return pd.DataFrame(rows).T


def speed_table(draws: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    window = steps(500, 1, 2, 3)(rng).values
    segment(window)  # compiles
    million = 1_000_000
    rows = {
        "500 rows, one change": timed(window, draws),
        "a million rows, quiet": timed(gaussian(million, rng)),
        "a million rows, AR plus noise": timed(QUIET["AR(0.97) plus noise"](million, rng)),
        "a million rows, 5,000 changes": timed(steps(million, 5_000, 2, 4)(rng).values),
    }
    return pd.DataFrame(rows).T


TABLES: dict[str, Callable[[int, int], pd.DataFrame]] = {
    "cases": cases_table,
    "quiet": quiet_table,
    "peer": peer_table,
    "speed": speed_table,
}


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run_all.sh bench segmentation", description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--draws", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")
    options = parser.parse_args(arguments)
    if options.draws < 1:
        parser.error("--draws must be at least 1")
    for name in options.tables:
        table = TABLES[name](options.draws, options.seed)
        print(f"\n{name}\n{table.round(3).to_string()}", flush=True)
