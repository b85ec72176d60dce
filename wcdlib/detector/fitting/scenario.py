"""A change that the user has a sample of: its view, score and threshold."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting import dependence
from wcdlib.detector.fitting.radius import Rule, post_radius, sample_rule, wanted_radii
from wcdlib.detector.fitting.raw_radius import raw_radii, too_close
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task, set_threshold
from wcdlib.detector.fitting.views import reduce_columns
from wcdlib.detector.inputs.sample import Sample, winsorised
from wcdlib.detector.model.charts import Check, FittedScore, Scenario
from wcdlib.detector.model.derived import GaussianView
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.dual_score import dual_score
from wcdlib.lfd import OverlapError, refuse_oversize, solve_lfd
from wcdlib.markov import lattice_curve
from wcdlib.runlength import calibrate_threshold
from wcdlib.scores import BinnedScore, KernelScore
from wcdlib.solvers.adversary import Game
from wcdlib.support.messages import Message
from wcdlib.transport import wasserstein


class _Scored(NamedTuple):
    """A score before it has a threshold. Kernel and binned scores have no game."""

    score: FittedScore
    game: Game | None
    radius: tuple[float, float]
    drift: float
    doubtful: bool
    check: Check


def fit_scenarios(
    training: TrainingData,
    row_filter: Filter,
    pre: Sample,
    posts: list[Sample],
    task: Task,
    law: Any,
) -> list[Scenario]:
    """One for each of `posts`, which like `pre` are the lesson's less the calendar's cycles."""

    def filtered(sample: Sample, name: str) -> Sample:
        if not len(rows := row_filter.apply_to_sample(sample).complete()):
            raise ValueError(
                f"{name} needs {row_filter.warm_up + row_filter.block} consecutive complete rows"
            )
        return rows

    def fit(y: Sample, sides: np.ndarray) -> Scenario:
        # Differences remove a move of a wandering column's level, and show only the jump.
        try:
            found = _fit_scenario(x, y, task, law, training.names)
            # A weak change in other columns must not be put down to one that merely wandered.
            if not (found.doubtful and sides.all()):
                return found
        except OverlapError:
            if not sides.any():
                raise
        jump = 2 * sides * row_filter.residual_limits
        hypothesised = _fit_scenario(x, x.with_rows(x.rows + jump), task, law, training.names)
        return replace(hypothesised, jump=jump)

    x, scenarios = filtered(pre, "pre"), []
    law = filtered(law, "the threshold sample").rows if isinstance(law, Sample) else law
    for k, post in enumerate(posts):
        try:
            scenarios.append(
                fit(filtered(post, training.posts[k][0]), _sides_moved(pre, post, row_filter))
            )
        except ValueError as error:
            if training.labels is None:
                raise
            raise ValueError(Message(f"scenario {training.labels[k]!r}: ", error)) from None
    return scenarios


def _sides_moved(pre: Sample, post: Sample, row_filter: Filter) -> np.ndarray:
    """For each wandering column whose level clearly differs in `post`, 1 or -1. For others, 0."""
    if not row_filter.differenced.any():
        return np.zeros(len(row_filter.centre))
    moves = np.nanmedian(post.rows, axis=0) - np.nanmedian(pre.rows, axis=0)
    clear = np.abs(moves) > 1.5 * np.nanstd(winsorised(pre.rows), axis=0)
    return np.sign(moves) * (row_filter.differenced & clear)


def _fit_scenario(
    pre: Sample, post: Sample, task: Task, law: Any, names: list[str] | None
) -> Scenario:
    """Fit on complete, filtered rows. `law` is what a tuned threshold is tuned on."""
    options = task.options
    columns, view, x, y = reduce_columns(pre, post, options.view, names)
    refuse_oversize(x.rows, y.rows)
    learnable = x.rows.shape[1] == 1 and len(x) >= constants.FEWEST_ROWS and np.ptp(x.rows) > 0
    if options.default_radius and options.method == "dual" and learnable:
        found = _score_on_a_scale(x, y, task, rising=isinstance(view, GaussianView))
    else:
        found = _score_in_raw_units(x, y, task)

    def llr(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(len(values), -1)[:, columns]
        return found.score(view(rows) if view else rows)

    tuned = None if law is None else calibrate_threshold(llr, law, task.arl)
    cusum = set_threshold(task, found.game, x.with_rows(found.score(x.rows)), found.check, tuned)
    delays = lattice_curve(found.score(y.rows), np.full(len(y), 1 / len(y)), cusum["threshold"])
    return Scenario(
        columns=columns,
        view=view,
        score=found.score,
        radius=found.radius,
        delay=float(delays.lengths[-1]),
        centres=len(x),
        doubtful=found.doubtful,
        drift=found.drift,
        **cusum,
    )


def _score_on_a_scale(pre: Sample, post: Sample, task: Task, rising: bool) -> _Scored:
    """The default: learn a scale, choose the radii on it, and solve for the LFDs there."""
    x, y = pre.rows[:, 0], post.rows[:, 0]
    laws = ScaledLaws.from_samples(scale := learn_scale(x, y, rising), x, y)
    if (plain := Rule().radius(laws, len(x))) >= constants.LARGEST_SHARE * laws.distance:
        raise too_close(wasserstein(pre.rows, post.rows), len(x))
    ((wanted, check),) = wanted_radii([laws], pre, task)
    least = min(sample_rule(task).radius(laws, len(x)), plain)
    r1 = max(least, min(wanted, constants.WIDEST_SHARE * laws.distance))
    solution = laws.solve(radius := (r1, post_radius(laws, r1, len(y))))
    score = solution.score_with_tails(min(x.min(), y.min()), max(x.max(), y.max()))
    # Memory makes chance differences larger, so it takes more evidence to rule them out.
    doubtful, check = (
        bool(scale.evidence < check.variance_inflation - 1),
        replace(check, covered=wanted <= r1),
    )
    return _Scored(score, solution.game(x), radius, solution.drift, doubtful, check)


def _score_in_raw_units(pre: Sample, post: Sample, task: Task) -> _Scored:
    """The paper's balls exactly, for a radius or a method that the caller chose."""
    x, y, options = pre.rows, post.rows, task.options
    radius, game, drift = raw_radii(x, y, options.radius, options.metric), None, 0.0
    score: FittedScore
    if options.method == "bins":
        score = BinnedScore.from_samples(x, y, radius, options.bins)
    elif options.method == "kernel":
        both, width = np.r_[x, y], options.bandwidth
        if width == "auto":  # Scott's rule
            width = both.std(axis=0).mean() * len(both) ** (-1 / (4 + both.shape[1]))
        score = KernelScore.from_lfd(solve_lfd(x, y, radius, options.metric), width)
    else:
        dual = solve_lfd(x, y, radius, options.metric).dual
        (score, game), drift = dual_score(dual, x, y, radius[0]), dual.value
    variance_inflation = dependence.variance_inflation(
        pre.with_rows(winsorised(score(x))), task.in_time
    )[0]
    on_the_line = options.automatic_radius and x.shape[1] == 1
    doubtful = on_the_line and learn_scale(x[:, 0], y[:, 0]).evidence < 0
    return _Scored(score, game, radius, drift, doubtful, Check(float(variance_inflation)))
