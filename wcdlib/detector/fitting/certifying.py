"""The model for `RobustCusum(confidence=...)`, whose threshold is certified on held-out rows.

`wcdlib.certified` has the proof. It needs held-out rows that nothing was learned from, so no
filter is chosen, no row is left out for its value, and no other CUSUM shares the false alarms.
"""

from dataclasses import replace

import numpy as np

from wcdlib.certified import LEARNING_SHARE, centring_offset, certified_threshold
from wcdlib.detector.constants import FEWEST_ROWS
from wcdlib.detector.fitting.dependence import autocorrelated_columns
from wcdlib.detector.fitting.scenario import fit_scenarios
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Bank, Check, FittedScore, Scenario
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.dual_score import ConeScore, LineScore
from wcdlib.lfd import OverlapError
from wcdlib.markov import lattice_curve
from wcdlib.scores import BinnedScore
from wcdlib.support.messages import Message, Option

BEYOND_DOUBT = 1e-6  # how often independent rows may be refused as autocorrelated
ROUNDING = 1e-12  # a computed score can pass its exact largest value by about this much


def certified_model(training: TrainingData) -> Model:
    """One scenario, learned from the first of the pre-change rows and certified on the rest."""
    options = training.options
    confidence = options.confidence
    assert confidence is not None
    _refuse_other_changes(training)
    pre = training.pre.complete()
    post = training.posts[0][1].complete()
    warnings = _check_independence(pre, declared=options.autoregression == 0)

    learning_rows = int(LEARNING_SHARE * len(pre))
    if learning_rows < FEWEST_ROWS:
        raise _too_few(pre)
    no_filter = Filter.plain(1, np.zeros(pre.rows.shape[1]))
    # This fit gives the score. Its threshold is replaced, so the quickest kind will do.
    score_options = replace(options, confidence=None, autoregression=0, threshold="log")
    (scenario,) = fit_scenarios(
        training,
        no_filter,
        pre.only(slice(None, learning_rows)),
        [post],
        Task(options=score_options, arl=options.arl, in_time=False),
        law=None,
    )

    # The proof credits normal rows with a higher mean score than these have. Lower the score, so
    # that this mean stays below zero, and then certify a threshold for it.
    held_out = pre.rows[learning_rows:]
    offset = centring_offset(
        _scores(scenario, held_out),
        _scores(scenario, post.rows),
        _largest(scenario.score),
        confidence,
    )
    if np.isnan(offset):
        raise _too_few(pre)
    scenario = replace(scenario, score=_lowered(scenario.score, offset))
    threshold = certified_threshold(
        _scores(scenario, held_out), _largest(scenario.score), options.arl, confidence
    )

    equal_masses = np.full(len(post), 1 / len(post))
    delays = lattice_curve(_scores(scenario, post.rows), equal_masses, threshold)
    if delays.lengths[-1] > options.arl:  # it would be slower than alarms that came at random
        raise _too_few(pre)
    scenario = replace(
        scenario,
        threshold=threshold,
        bound=float(options.arl),
        delay=float(delays.lengths[-1]),
        drift=0.0,  # what the fit proved of it was for the score before it was lowered
        check=Check(rows=len(held_out)),
    )
    return Model(
        arl=float(options.arl),
        tuning=options.tuning,
        automatic_radius=options.automatic_radius,
        names=training.names,
        filter=no_filter,
        labels=training.labels,
        scenarios=[scenario],
        bank=Bank(channels=[], spans=np.zeros((pre.rows.shape[1], 2))),
        warnings=warnings,
        confidence=float(confidence),
    )


def _scores(scenario: Scenario, rows: np.ndarray) -> np.ndarray:
    inputs = rows[:, scenario.columns]
    return scenario.score(scenario.view(inputs) if scenario.view else inputs)


def _largest(score: FittedScore) -> float:
    """An upper bound on the score, over every possible reading."""
    if isinstance(score, LineScore):
        largest = np.log(score.ratios.max())
    elif isinstance(score, ConeScore):
        largest = np.log(score.cap)
    elif isinstance(score, BinnedScore):
        largest = score.values.max()
    else:  # a ratio of two mixtures is at most the largest ratio of their weights
        largest = np.max(np.log(score.weights[:, 1]) - np.log(score.weights[:, 0]))
    return float(largest) + ROUNDING


def _lowered(score: FittedScore, offset: float) -> FittedScore:
    """The same score less `offset`, which multiplies every ratio by one factor."""
    factor = float(np.exp(-offset))
    if isinstance(score, LineScore):
        return replace(score, ratios=factor * score.ratios)
    if isinstance(score, ConeScore):
        return replace(
            score, a=factor * score.a, slope=factor * score.slope, cap=factor * score.cap
        )
    if isinstance(score, BinnedScore):
        return replace(score, values=score.values - offset)
    return replace(score, weights=score.weights * [1, factor])


def _refuse_other_changes(training: TrainingData) -> None:
    if len(training.posts) != 1 or training.changes:
        raise ValueError(
            Message(
                Option("confidence"),
                " certifies the CUSUM of exactly one post-change sample, and its proof covers no "
                "other CUSUM beside that; pass one ",
                Option("post"),
                " and no ",
                Option("change"),
            )
        )


def _check_independence(pre: Sample, declared: bool) -> list[str]:
    """Refuse rows that are surely autocorrelated, and warn of those that seem to be.

    If the user has `declared` them independent, there is at most a warning.
    """
    if not pre.in_order:
        raise ValueError(
            "the pre-change sample is sorted by value, so no part of it is a fair sample to hold "
            "out; pass the rows in the order in which they came, or shuffle them at random"
        )
    fault = (
        "the pre-change sample is autocorrelated, and a certified threshold holds only for "
        "independent rows; leave "
    )
    advice = Message(fault, Option("confidence"), " out, and fit allows for the autocorrelation")
    if not declared and autocorrelated_columns(pre, BEYOND_DOUBT).any():
        raise ValueError(advice)
    return [advice] if autocorrelated_columns(pre).any() else []


def _too_few(pre: Sample) -> OverlapError:
    return OverlapError(
        Message(
            f"{len(pre):,} pre-change rows are too few to certify a threshold for this change: "
            "they cannot rule out that normal running scores as high as the post-change sample. "
            "Record more, usually some hundreds, or leave ",
            Option("confidence"),
            " out",
        )
    )
