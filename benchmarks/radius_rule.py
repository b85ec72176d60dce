"""Choose the constants of the default radius rule, `wcdlib.detector.fitting.radius.Rule`.

Each rule on a grid is tried on the same training draws. The choice is the one with the shortest
delay among those that keep the promise often enough at every size.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from wcdlib.case_studies.coverage import exact_delay, reaches
from wcdlib.detector.constants import LARGEST_SHARE
from wcdlib.detector.fitting.radius import Rule, post_radius
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.markov import lattice_curve
from wcdlib.study.laws import PANEL, Change, tabulated
from wcdlib.support.parallel import thread_map
from wcdlib.thresholds import proven_threshold

ARL = 5000
SEED = 2024  # no notebook, test or other benchmark uses it
WANTED = 0.905  # of the draws, as a mean over the changes: a little over nine in ten
SIZES = [(50, 50), (500, 50), (1000, 1000)]
GRID = [Rule(*constants) for constants in product((0.3, 0.4), (5.0, 6.0), (0.15, 0.3))]


def _side_peak(x: np.ndarray) -> np.ndarray:
    return 0.7 * stats.norm.cdf(x, -0.3, 0.8) + 0.3 * stats.norm.cdf(x, 1.2, 0.25)


LAWS = PANEL | {
    "small shift": Change(stats.norm(), stats.norm(0.6)),
    "large shift": Change(stats.norm(), stats.norm(2)),
    "narrower": Change(stats.norm(), stats.norm(0, 0.45)),
    "shift and spread": Change(stats.norm(), stats.norm(0.8, 1.6)),
    "longer waits": Change(stats.expon(), stats.expon(scale=2.5)),
    "shorter waits": Change(stats.expon(), stats.expon(scale=0.4)),
    "Laplace shift": Change(stats.laplace(), stats.laplace(1.2)),
    "uniform to beta": Change(stats.uniform(), stats.beta(3, 1.5)),
    "0/1": Change(stats.bernoulli(0.15), stats.bernoulli(0.5)),
    "Student-t spread": Change(stats.t(5), stats.t(5, scale=2.5)),
    "side peak": Change(stats.norm(), tabulated(_side_peak, -9, 9)),
}
_EDGES = np.linspace(-5.5, 5.5, 1_101)  # the true distributions are taken at these normal scores
_LEVELS = stats.norm.cdf(_EDGES[:-1] + 0.005)  # the middle of each cell
_MASS = np.diff(stats.norm.cdf(_EDGES))


def trials(law: str, sizes: tuple[int, int], draws: int, rules: list[Rule]) -> pd.DataFrame:
    """Each rule's true ARL and delay over the exact CUSUM's, on each draw. NaN is a refusal."""
    change = LAWS[law]
    truth = [side.ppf(_LEVELS) for side in (change.pre, change.post)]
    exact = exact_delay(change, ARL)
    rows = []
    for draw in range(draws):
        x, y = change.training(max(sizes), SEED, draw)
        x, y = x[: sizes[0]], y[: sizes[1]]
        laws = ScaledLaws.from_samples(learn_scale(x, y), x, y)
        for rule in rules:
            r1 = rule.radius(laws, len(x))
            arl = np.nan
            delay = np.inf
            if r1 < LARGEST_SHARE * laws.distance:
                solution = laws.solve((r1, post_radius(laws, r1, len(y))))
                score = solution.score_with_tails(min(x.min(), y.min()), max(x.max(), y.max()))
                threshold = proven_threshold(solution.game(x), ARL)
                curves = (lattice_curve(score(v), _MASS, threshold, 300) for v in truth)
                arl, delay = (curve.lengths[-1] for curve in curves)
            kept = np.nan if np.isnan(arl) else float(reaches(arl, ARL))
            rows.append((str(rule), str(sizes), law, kept, delay / exact))
    return pd.DataFrame(rows, columns=["rule", "sizes", "law", "kept", "ratio"])


def choose(table: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """Each rule's mean coverage and geometric mean delay at each size, and the best rule."""
    by_law = table.groupby(["rule", "sizes", "law"], sort=False).agg(
        {"kept": "mean", "ratio": "median"}
    )
    overall = by_law.groupby(["rule", "sizes"], sort=False).agg(
        {"kept": "mean", "ratio": stats.gmean}
    )
    overall = overall.unstack(sort=False)
    safe = overall[overall["kept"].min(axis=1) >= WANTED]
    return overall, str(np.log(safe["ratio"]).mean(axis=1).idxmin()) if len(safe) else None


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="run_all.sh bench radius", description=__doc__)
    parser.add_argument("--draws", type=int, default=80, help="at 50 a side; a quarter otherwise")
    draws = parser.parse_args(arguments).draws

    def run(case: tuple[str, tuple[int, int]]) -> pd.DataFrame:
        return trials(*case, draws if case[1] == SIZES[0] else max(draws // 4, 1), GRID)

    table = pd.concat(thread_map(run, list(product(LAWS, SIZES)), "laws"))
    overall, best = choose(table)
    print(f"all {len(LAWS)} laws", overall.round(3).to_string(), sep="\n")
    print(
        "the six of the panel",
        choose(table[table["law"].isin(PANEL)])[0].round(3).to_string(),
        sep="\n",
    )
    print(f"chosen: {best}\nin use: {Rule()}")
