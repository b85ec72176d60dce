"""Small steps of the notebooks' experiments, and of reading the tables that `compare` gives."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from wcdlib.lfd import OverlapError
from wcdlib.markov import lattice_curve
from wcdlib.runlength import Score, curve_to
from wcdlib.study.kl_balls import KLSetting
from wcdlib.study.laws import Change
from wcdlib.study.score_trials import score_distribution
from wcdlib.study.simulate import SimulatedCurve, simulate_glr
from wcdlib.study.simulate import glr_false_alarms as glr_false_alarms
from wcdlib.support.parallel import thread_map

Learner = Callable[[np.ndarray, np.ndarray], Score]
Measure = Callable[[np.ndarray, np.ndarray], Any]  # of a pre-change and a post-change sample


def matched_delays(llr: Score, change: Change, arls: Sequence[float]) -> np.ndarray:
    """The delay with the threshold tuned on the true law to each ARL."""
    curve = curve_to(*score_distribution(llr, change.pre), max(arls))
    late = lattice_curve(*score_distribution(llr, change.post), float(curve.thresholds[-1]))
    return late.length_at(curve.threshold_for(np.array(arls, float)))


def over_draws(change: Change, n: int, seed: int, draws: int, measure: Measure) -> dict[int, Any]:
    """`measure` of each training draw, by its number. Draws whose balls overlap are left out."""

    def one(draw: int) -> Any:
        try:
            return measure(*change.training(n, seed, draw))
        except OverlapError:
            return None

    results = thread_map(one, range(draws), "training draws")
    return {draw: result for draw, result in enumerate(results) if result is not None}


def fitted_gaussian(pre: np.ndarray, post: np.ndarray) -> Score:
    """The log ratio of two Gaussians with the samples' own means and covariances."""
    before, after = (stats.multivariate_normal(s.mean(axis=0), np.cov(s.T)) for s in (pre, post))
    return lambda x: np.atleast_1d(after.logpdf(x) - before.logpdf(x))


def rows_where(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    """The rows that have each of these values in the column of its name."""
    matches = (table[list(values)] == pd.Series(values)).all(axis=1)
    return table[matches]


def by_draw(table: pd.DataFrame, column: str = "delay", **values: Any) -> pd.DataFrame:
    """The `rows_where` of a table from `compare`, with a row a draw and a column a method."""
    rows = rows_where(table, **values)
    wide = rows.pivot(index="draw", columns="method", values=column)
    return wide[rows["method"].unique()]


def flatten(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """One panel's results as they are, or several panels' with their numbers as suffixes."""
    return {
        key if len(rows) == 1 else f"{key} (panel {number})": value
        for number, row in enumerate(rows, start=1)
        for key, value in row.items()
        if len(rows) > 1 or key not in ("shift", "radius", "post_radius")
    }


# What follows serves the notebooks of earlier releases. `compare` does the same jobs.


def learned_delays(
    method: str,
    learn: Learner,
    change: Change,
    arls: Sequence[float],
    n: int,
    seed: int,
    draws: int,
    stream: Change | None = None,
) -> pd.DataFrame:
    """A row for each draw and ARL. Training follows `change`; so does the stream, by default."""
    live = stream or change

    def measure(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return matched_delays(learn(x, y), live, arls)

    found = over_draws(change, n, seed, draws, measure)
    rows = [(method, draw, *pair) for draw in found for pair in zip(arls, found[draw], strict=True)]
    table = pd.DataFrame(rows, columns=["method", "draw", "arl", "delay"])
    return table.astype({"arl": float, "delay": float})


def baseline_delays(
    change: Change,
    glr: SimulatedCurve,
    arls: Sequence[float],
    window: int,
    runs: int,
    seed: int,
    stream: Change | None = None,
) -> pd.DataFrame:
    """The CUSUM that is exact for `change`, and GLR, on a stream that may follow other laws."""
    live = stream or change
    exact = matched_delays(change.llr, live, arls)
    late = simulate_glr(live.post, glr.thresholds, window, runs=runs, seed=seed + 1)
    thresholds = glr.threshold_for(np.array(arls, float))
    return pd.DataFrame(
        {
            "method": np.repeat(["exact CUSUM", "GLR"], len(arls)),
            "arl": np.tile(np.array(arls, float), 2),
            "delay": np.r_[exact, late.length_at(thresholds)],
            "se": np.r_[0 * exact, np.interp(thresholds, late.thresholds, late.errors)],
        }
    )


def best_kl_setting(
    change: Change, kernel: bool, bins: int, arl: float, n: int, seed: int, draws: int = 20
) -> KLSetting:
    """The radius and smoothing with the least median delay; overlap counts as infinite."""
    smoothing = [(0.05, h) for h in (0.5, 1, 1.5)] if kernel else [(c, 0) for c in (0.25, 0.5, 1)]
    settings = [KLSetting(r, *s) for r, s in product((0.0001, 0.003, 0.02), smoothing)]

    def median_delay(setting: KLSetting) -> float:
        found = learned_delays(
            "", lambda x, y: setting.score(x, y, bins), change, [arl], n, seed, draws
        )
        return float(np.median(np.r_[found["delay"], [np.inf] * (draws - len(found))]))

    return min(settings, key=median_delay)


def settings(shifts: Sequence[float], radii: Sequence[float]) -> list[tuple[float, float]]:
    """Pair each shift with its radius. A lone value on either side serves every panel."""
    if len(shifts) != len(radii) and 1 not in (len(shifts), len(radii)) or not (shifts and radii):
        raise ValueError(f"give one radius, or one for each shift; got {radii} for {shifts}")
    pairs = zip(*(side.tolist() for side in np.broadcast_arrays(shifts, radii)), strict=True)
    return list(dict.fromkeys(pairs))


def share_faster(table: pd.DataFrame, method: str, rival: str) -> float:
    """The share of draws in which `method` has the smaller delay, in a table of one setting.

    A rival that learns is met on the same draw, and draws that either lacks are left out.
    """
    ours, theirs = (table[table["method"] == name] for name in (method, rival))
    if theirs["draw"].isna().all():
        return float((ours["delay"] < theirs["delay"].mean()).mean())
    both = ours.merge(theirs, on="draw")
    return float((both["delay_x"] < both["delay_y"]).mean())
