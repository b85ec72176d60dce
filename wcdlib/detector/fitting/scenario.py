"""One kind of change that the user has a sample of: its view, score and threshold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wcdlib.detector.fitting import dependence
from wcdlib.detector.fitting.radius import (
    IN_TIME,
    LARGEST_SHARE,
    WANDERS,
    WIDEST_SHARE,
    Rule,
    post_radius,
    refuse_no_spread,
    too_close,
)
from wcdlib.detector.fitting.raw_radius import raw_radii
from wcdlib.detector.fitting.replay import Check, settle_threshold
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.views import View, reduce_columns
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample, fences
from wcdlib.dual_score import ConeScore, LineScore, dual_score
from wcdlib.lfd import refuse_oversize, solve_lfd
from wcdlib.markov import lattice_curve
from wcdlib.runlength import calibrate_threshold
from wcdlib.scores import BinnedScore, KernelScore
from wcdlib.solvers.adversary import Game, solve_game
from wcdlib.support.checks import as_radii
from wcdlib.thresholds import proven_threshold
from wcdlib.transport import wasserstein

FEWEST_FOR_A_SCALE = 10  # with fewer values, the allowance for fitting one swallows any change
FittedScore = LineScore | ConeScore | KernelScore | BinnedScore


@dataclass(frozen=True)
class Scenario:
    """A fitted CUSUM.

    bound: its proven ARL, or 0.
    drift: its proven least mean score in the second ball, or 0.
    delay: measured on the post-change sample.
    centres: how many values the first ball is centred on.
    doubtful: whether the two samples could come from one law.
    """

    columns: np.ndarray
    view: View | None
    score: FittedScore
    radius: tuple[float, float]
    threshold: float
    bound: float
    delay: float
    centres: int
    doubtful: bool
    drift: float = 0.0
    check: Check = Check()

    def llr(self, rows: np.ndarray) -> np.ndarray:
        return _score_rows(rows, self.columns, self.view, self.score)


def _score_rows(
    rows: np.ndarray, columns: np.ndarray, view: View | None, score: FittedScore
) -> np.ndarray:
    """NaN for a row that lacks a value in one of `columns`."""
    rows = rows if len(columns) == rows.shape[1] else rows[:, columns]
    if not np.isnan(rows).any() and len(rows):
        return score(view(rows) if view else rows)
    whole, scores = ~np.isnan(rows).any(axis=1), np.full(len(rows), np.nan)
    if whole.any():
        scores[whole] = score(view(rows[whole]) if view else rows[whole])
    return scores


@dataclass(frozen=True)
class _Scored:
    """A score before it has a threshold. Kernel and binned scores have no game."""

    score: FittedScore
    game: Game | None
    radius: tuple[float, float]
    drift: float
    doubtful: bool
    check: Check


def fit_scenario(
    pre: Sample,
    post: Sample,
    options: Options,
    arl: float,
    *,
    law: Any = None,
    names: list[str] | None = None,
    suspected: bool = False,
) -> Scenario:
    """Fit on complete, filtered rows, for an ARL that counts them.

    `law` is what a tuned threshold is tuned on. `suspected` says that the rows are a time series.
    """
    columns, view, x, y = reduce_columns(pre, post, options.view, names)
    refuse_oversize(x.rows, y.rows)
    if options.automatic_radius:
        refuse_no_spread(x.rows)
    learnable = x.rows.shape[1] == 1 and len(x) >= FEWEST_FOR_A_SCALE
    if options.default_radius and options.method == "dual" and learnable:
        found = _score_on_a_scale(x, y, view, options.allows_for_memory, suspected)
    else:
        found = _score_in_raw_units(x, y, options, suspected)

    if found.game and options.tuning == "proven":
        threshold, bound = proven_threshold(found.game, arl), arl
    else:
        if options.tuning == "tuned":
            threshold = calibrate_threshold(
                lambda t: _score_rows(t.reshape(len(t), -1), columns, view, found.score), law, arl
            )
        else:
            threshold = float(np.log(arl) if options.tuning == "log" else options.threshold)
        bound = _proven_arl(found.game, threshold) if found.game else 0.0
    threshold, check = settle_threshold(
        x.with_rows(found.score(x.rows)),
        threshold,
        arl,
        found.check,
        adjust=options.may_raise_threshold,
        suspected=suspected or found.check.memory > 1,
    )
    after = found.score(y.rows)
    delay = float(lattice_curve(after, np.full(len(y), 1 / len(y)), threshold).lengths[-1])
    described = found.radius, threshold, bound, delay, len(x), found.doubtful, found.drift, check
    return Scenario(columns, view, found.score, *described)


def _score_on_a_scale(
    pre: Sample, post: Sample, view: View | None, allow_for_memory: bool, suspected: bool
) -> _Scored:
    """The default: learn a scale, choose the radii on it, and solve for the LFDs there."""
    x, y = pre.rows[:, 0], post.rows[:, 0]
    scale = learn_scale(x, y, rising=view is not None and view.rises_with_change)
    laws = ScaledLaws.from_samples(scale, x, y)
    least = Rule().radius(laws, len(x))
    if least >= LARGEST_SHARE * laws.distance:
        raise too_close(wasserstein(pre.rows, post.rows), len(x))

    # Memory matters over the rows that a false alarm takes to climb: few, for a large change.
    climb = 3 + 32 * (laws.deviation(laws.pre) / laws.distance) ** 2
    before = pre.with_rows(scale(x))
    memory = float(dependence.memory(before, suspected, horizon=climb)[0])
    wander = float(dependence.wander(before, suspected)[0])
    worth = len(x) / memory if allow_for_memory else len(x)
    wanted = (IN_TIME if suspected else Rule()).radius(laws, worth) + WANDERS * wander
    r1 = max(least, min(wanted, WIDEST_SHARE * laws.distance))
    radius = r1, post_radius(laws, r1, len(y))

    solution = laws.solve(radius)
    score = solution.score_with_tails(min(x.min(), y.min()), max(x.max(), y.max()))
    check = Check(memory, WANDERS * wander, covered=wanted <= r1)
    # Memory makes chance differences larger, so it takes more evidence to rule them out.
    doubtful = bool(scale.evidence < memory - 1)
    return _Scored(score, solution.game(x), radius, solution.drift, doubtful, check)


def _score_in_raw_units(pre: Sample, post: Sample, options: Options, suspected: bool) -> _Scored:
    """The paper's balls exactly, for a radius or a method that the caller chose."""
    x, y = pre.rows, post.rows
    if options.automatic_radius:
        radius = raw_radii(x, y, options.radius, options.metric)
    else:
        radius = as_radii(options.radius)
    score: FittedScore
    game, drift = None, 0.0
    if options.method == "bins":
        score = BinnedScore.from_samples(x, y, radius, options.bins)
    else:
        lfd = solve_lfd(x, y, radius, options.metric)
        if options.method == "dual":
            (score, game), drift = dual_score(lfd.dual, x, y, radius[0]), lfd.dual.value
        else:
            score = KernelScore.from_lfd(lfd, _bandwidth(options.bandwidth, np.r_[x, y]))
    scores = score(x)
    memory = dependence.memory(pre.with_rows(scores.clip(*fences(scores))), suspected)[0]
    on_the_line = options.automatic_radius and x.shape[1] == 1
    doubtful = on_the_line and learn_scale(x[:, 0], y[:, 0]).evidence < 0
    return _Scored(score, game, radius, drift, doubtful, Check(float(memory)))


def _bandwidth(given: Any, rows: np.ndarray) -> float:
    if given != "auto":
        return given
    return rows.std(axis=0).mean() * len(rows) ** (-1 / (4 + rows.shape[1]))  # Scott's rule


def _proven_arl(game: Game, threshold: float) -> float:
    plain = float(np.exp(min(threshold, 700)))
    return max(plain, solve_game(game, threshold).bound) if 0.01 < threshold < 25 else plain
