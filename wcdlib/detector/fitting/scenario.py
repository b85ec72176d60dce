"""One kind of change that the user has a sample of: its view, score and threshold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting import dependence
from wcdlib.detector.fitting.radius import Rule, post_radius, refuse_no_spread, too_close
from wcdlib.detector.fitting.raw_radius import raw_radii
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task, prove, settle
from wcdlib.detector.fitting.views import reduce_columns
from wcdlib.detector.inputs.sample import Sample, tamed
from wcdlib.detector.model import Check, FittedScore, Scenario
from wcdlib.detector.monitoring.views import GaussianView
from wcdlib.dual_score import dual_score
from wcdlib.lfd import refuse_oversize, solve_lfd
from wcdlib.markov import lattice_curve
from wcdlib.runlength import calibrate_threshold
from wcdlib.scores import BinnedScore, KernelScore
from wcdlib.solvers.adversary import Game
from wcdlib.support.checks import as_radii
from wcdlib.transport import wasserstein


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
    pre: Sample, post: Sample, task: Task, law: Any = None, names: list[str] | None = None
) -> Scenario:
    """Fit on complete, filtered rows. `law` is what a tuned threshold is tuned on."""
    options = task.options
    columns, view, x, y = reduce_columns(pre, post, options.view, names)
    refuse_oversize(x.rows, y.rows)
    if options.automatic_radius:
        refuse_no_spread(x.rows)
    learnable = x.rows.shape[1] == 1 and len(x) >= constants.FEWEST_ROWS
    if options.default_radius and options.method == "dual" and learnable:
        found = _score_on_a_scale(x, y, task, rising=isinstance(view, GaussianView))
    else:
        found = _score_in_raw_units(x, y, task)

    def llr(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(len(values), -1)[:, columns]
        return found.score(view(rows) if view else rows)

    tuned = None if law is None else calibrate_threshold(llr, law, task.arl)
    threshold, bound = prove(task, found.game, tuned)
    threshold, check = settle(x.with_rows(found.score(x.rows)), threshold, found.check, task)
    delays = lattice_curve(found.score(y.rows), np.full(len(y), 1 / len(y)), threshold).lengths
    return Scenario(
        columns=columns,
        view=view,
        score=found.score,
        radius=found.radius,
        threshold=threshold,
        bound=bound,
        delay=float(delays[-1]),
        centres=len(x),
        doubtful=found.doubtful,
        drift=found.drift,
        check=check,
    )


def _score_on_a_scale(pre: Sample, post: Sample, task: Task, rising: bool) -> _Scored:
    """The default: learn a scale, choose the radii on it, and solve for the LFDs there."""
    x, y = pre.rows[:, 0], post.rows[:, 0]
    scale, rule = learn_scale(x, y, rising), Rule()
    laws = ScaledLaws.from_samples(scale, x, y)
    if rule.radius(laws, len(x)) >= constants.LARGEST_SHARE * laws.distance:
        raise too_close(wasserstein(pre.rows, post.rows), len(x))
    if task.in_time:
        rule = Rule(rule.errors * constants.IN_TIME[0], rule.optimism * constants.IN_TIME[0])
    elif task.options.learn:
        rule = replace(rule, errors=rule.errors * constants.LEARNING_MARGIN)

    # Memory matters over the rows that a false alarm takes to climb: few, for a large change.
    climb = 3 + 32 * (laws.deviation(laws.pre) / laws.distance) ** 2
    before = pre.with_rows(scale(x))
    memory = float(dependence.memory(before, task.in_time, horizon=climb)[0])
    wander = constants.WANDERS[0] * float(dependence.wander(before, task.in_time)[0])
    wanted = rule.radius(laws, len(x) / memory if task.options.allows_for_memory else len(x))
    least = min(rule.radius(laws, len(x)), Rule().radius(laws, len(x)))
    r1 = max(least, min(wanted + wander, constants.WIDEST_SHARE * laws.distance))
    radius = r1, post_radius(laws, r1, len(y))

    solution = laws.solve(radius)
    score = solution.score_with_tails(min(x.min(), y.min()), max(x.max(), y.max()))
    check = Check(memory, wander, covered=wanted + wander <= r1)
    # Memory makes chance differences larger, so it takes more evidence to rule them out.
    doubtful = bool(scale.evidence < memory - 1)
    return _Scored(score, solution.game(x), radius, solution.drift, doubtful, check)


def _score_in_raw_units(pre: Sample, post: Sample, task: Task) -> _Scored:
    """The paper's balls exactly, for a radius or a method that the caller chose."""
    x, y, options = pre.rows, post.rows, task.options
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
    memory = dependence.memory(pre.with_rows(tamed(score(x))), task.in_time)[0]
    on_the_line = options.automatic_radius and x.shape[1] == 1
    doubtful = on_the_line and learn_scale(x[:, 0], y[:, 0]).evidence < 0
    return _Scored(score, game, radius, drift, doubtful, Check(float(memory)))


def _bandwidth(given: Any, rows: np.ndarray) -> float:
    if given != "auto":
        return given
    return rows.std(axis=0).mean() * len(rows) ** (-1 / (4 + rows.shape[1]))  # Scott's rule
