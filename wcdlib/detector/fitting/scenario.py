"""A change that the user has a sample of: its view, score and threshold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting import dependence
from wcdlib.detector.fitting.radius import Rule, post_radius, radius_for_sample, sample_rule
from wcdlib.detector.fitting.raw_radius import raw_radii, too_close
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task, prove, settle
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

CLEAR_MOVE = 1.5  # deviations of a random walk's level by which a sample must differ to count
JUMP_SIZE = 2  # clipping limits in a hypothesised jump, which puts it clear of the usual steps


@dataclass(frozen=True, kw_only=True)
class _Scored:
    """A score before it has a threshold. `Scenario` explains the fields.

    Kernel and binned scores have no game, so nothing is proven for them.
    """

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
    """A scenario for each of `posts`, each of which has this `task`.

    pre, posts: the training samples less the calendar's cycles, not yet filtered.
    law: the distribution or sample that a tuned threshold is tuned on, or None.
    """
    filtered_pre = _filtered(pre, row_filter, "pre")
    if isinstance(law, Sample):
        law = _filtered(law, row_filter, "the threshold sample").rows

    def fit_one(post: Sample, name: str) -> Scenario:
        """The scenario for one sample, or else for a hypothesised jump.

        Differences remove a move of a random walk's level, and show only the jump itself, which
        came before the sample. So if a walk has moved and the sample shows nothing else, the
        filtered pre-change rows plus a jump stand in for it.
        """
        filtered_post = _filtered(post, row_filter, name)
        sides = _sides_moved(pre, post, row_filter)
        try:
            scenario = _fit_scenario(filtered_pre, filtered_post, task, law, training.names)
        except OverlapError:
            if not sides.any():
                raise
        else:
            # A weak change in other columns must not be put down to one that merely drifted.
            every_column_is_a_moved_walk = sides.all()
            if not (scenario.doubtful and every_column_is_a_moved_walk):
                return scenario
        jump = JUMP_SIZE * sides * row_filter.residual_limits
        jumped = filtered_pre.with_rows(filtered_pre.rows + jump)
        return replace(_fit_scenario(filtered_pre, jumped, task, law, training.names), jump=jump)

    scenarios = []
    for number, post in enumerate(posts):
        name, _ = training.posts[number]
        try:
            scenarios.append(fit_one(post, name))
        except ValueError as error:
            if training.labels is None:
                raise
            raise ValueError(Message(f"scenario {training.labels[number]!r}: ", error)) from None
    return scenarios


def _filtered(sample: Sample, row_filter: Filter, name: str) -> Sample:
    """The complete rows that the filter leaves of the sample, which messages call `name`."""
    filtered = row_filter.apply_to_sample(sample).complete()
    if not len(filtered):
        needed = row_filter.warm_up + row_filter.block
        raise ValueError(f"{name} needs {needed} consecutive complete rows")
    return filtered


def _sides_moved(pre: Sample, post: Sample, row_filter: Filter) -> np.ndarray:
    """For each column, 1 or -1 if it is a random walk that is clearly higher or lower in `post`.

    The other columns get 0.
    """
    if not row_filter.differenced.any():
        return np.zeros(len(row_filter.centre))
    moves = np.nanmedian(post.rows, axis=0) - np.nanmedian(pre.rows, axis=0)
    deviations = np.nanstd(winsorised(pre.rows), axis=0)
    is_clear = np.abs(moves) > CLEAR_MOVE * deviations
    return np.where(row_filter.differenced & is_clear, np.sign(moves), 0.0)


def _fit_scenario(
    pre: Sample, post: Sample, task: Task, law: Any, names: list[str] | None
) -> Scenario:
    """The scenario for two samples of complete, filtered rows, whose columns have these `names`."""
    options = task.options
    columns, view, x, y = reduce_columns(pre, post, options.view, names)
    refuse_oversize(x.rows, y.rows)

    can_have_scale = x.rows.shape[1] == 1 and len(x) >= constants.FEWEST_ROWS and np.ptp(x.rows) > 0
    if options.default_radius and options.method == "dual" and can_have_scale:
        # The Gaussian view is a log ratio already, so its high values speak for the change.
        scored = _score_on_a_scale(x, y, task, rising=isinstance(view, GaussianView))
    else:
        scored = _score_in_raw_units(x, y, task)

    def score_of_rows(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(len(values), -1)[:, columns]
        return scored.score(view(rows) if view else rows)

    tuned = None if law is None else calibrate_threshold(score_of_rows, law, task.arl)
    proven = prove(task, scored.game, tuned)
    pre_scores = x.with_rows(scored.score(x.rows))
    threshold, check = settle(pre_scores, proven.value, scored.check, task)

    # The delay is the mean run length if rows were drawn at random from the post-change sample.
    equal_masses = np.full(len(y), 1 / len(y))
    delays = lattice_curve(scored.score(y.rows), equal_masses, threshold)
    return Scenario(
        columns=columns,
        view=view,
        score=scored.score,
        radius=scored.radius,
        threshold=threshold,
        bound=proven.bound,
        check=check,
        delay=float(delays.lengths[-1]),
        centres=len(x),
        doubtful=scored.doubtful,
        drift=scored.drift,
    )


def _score_on_a_scale(pre: Sample, post: Sample, task: Task, rising: bool) -> _Scored:
    """The default for samples of one column: learn a scale, and solve for the LFDs on it."""
    x = pre.rows[:, 0]
    y = post.rows[:, 0]
    scale = learn_scale(x, y, rising)
    pair = ScaledLaws.from_samples(scale, x, y)

    r1_if_independent = Rule().radius(pair, len(x))
    if r1_if_independent >= constants.LARGEST_SHARE * pair.distance:
        raise too_close(wasserstein(pre.rows, post.rows), len(x))

    # Dependence widens the ball, but not so far that the change can no longer be seen. That cap
    # never takes it below what independent rows need, which is less for a learner.
    wanted = radius_for_sample(pair, pre, task)
    narrowest = min(sample_rule(task).radius(pair, len(x)), r1_if_independent)
    widest = constants.WIDEST_SHARE * pair.distance
    r1 = max(narrowest, min(wanted.r1, widest))
    r2 = post_radius(pair, r1, len(y))

    solution = pair.solve((r1, r2))
    score = solution.score_with_tails(min(x.min(), y.min()), max(x.max(), y.max()))
    # Autocorrelation makes chance differences larger, so it takes more evidence to rule them out.
    # The evidence is in log odds, so independent rows need only even odds.
    evidence_needed = wanted.check.variance_inflation - 1
    return _Scored(
        score=score,
        game=solution.game(x),
        radius=(r1, r2),
        drift=solution.drift,
        doubtful=bool(scale.evidence < evidence_needed),
        check=replace(wanted.check, covered=wanted.r1 <= r1),
    )


def _score_in_raw_units(pre: Sample, post: Sample, task: Task) -> _Scored:
    """The paper's balls exactly, for a radius or a method that the caller chose."""
    options = task.options
    x = pre.rows
    y = post.rows
    radii = raw_radii(x, y, options.radius, options.metric)

    score: FittedScore
    game = None
    drift = 0.0
    if options.method == "bins":
        score = BinnedScore.from_samples(x, y, radii, options.bins)
    elif options.method == "kernel":
        bandwidth = options.bandwidth
        if bandwidth == "auto":
            bandwidth = _scotts_bandwidth(np.concatenate([x, y]))
        score = KernelScore.from_lfd(solve_lfd(x, y, radii, options.metric), bandwidth)
    else:
        dual = solve_lfd(x, y, radii, options.metric).dual
        score, game = dual_score(dual, x, y, radii[0])
        drift = dual.value

    pre_scores = pre.with_rows(winsorised(score(x)))
    inflation = dependence.variance_inflation(pre_scores, task.in_time)[0]
    doubtful = False
    if options.automatic_radius and x.shape[1] == 1:
        # The scale serves here only for its log odds that the samples differ.
        doubtful = learn_scale(x[:, 0], y[:, 0]).evidence < 0
    return _Scored(
        score=score,
        game=game,
        radius=radii,
        drift=drift,
        doubtful=doubtful,
        check=Check(variance_inflation=float(inflation)),
    )


def _scotts_bandwidth(rows: np.ndarray) -> float:
    """Scott's rule for a Gaussian kernel, for rows of shape (n, d)."""
    n, dimensions = rows.shape
    return rows.std(axis=0).mean() * n ** (-1 / (4 + dimensions))
