"""The steps from training data to a model."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting.bank import fit_bank
from wcdlib.detector.fitting.cautions import against_the_promise, nothing_to_watch
from wcdlib.detector.fitting.certifying import certified_model
from wcdlib.detector.fitting.cleaning import Stretch, caution_about, find_stretches, without
from wcdlib.detector.fitting.dependence import is_time_series
from wcdlib.detector.fitting.filter_choice import block_for, held_for, learn_filter
from wcdlib.detector.fitting.scenario import fit_scenarios
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.fitting.timing_choice import learn_timing, with_calendar
from wcdlib.detector.fitting.training_data import read_law
from wcdlib.detector.inputs.clock import LOCAL, no_clock
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Scenario
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import FILTERED, LEVEL, UNEXPECTED
from wcdlib.detector.model.timing import Timing
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.solvers.adversary import STATES

NORMAL_ROWS = 1_024  # kept to compare a change with: enough for a picture and a few cycles
MOST_ARL_FACTOR = 2  # a learner with a long record aims at up to this many times the ARL
LEAST_ARL_OVER_DELAY = 10  # a slower scenario's alarms could hardly be told from false ones


@dataclass(frozen=True)
class _Adjusted:
    """The samples less the calendar's cycles, which `timing` holds."""

    timing: Timing
    pre: Sample
    posts: list[Sample]


@dataclass(frozen=True)
class _ChosenFilter:
    """A filter, and the sentence that tells the user why it averages blocks of rows."""

    row_filter: Filter
    reason: str = ""


def first_model(training: TrainingData, doubts: list[str]) -> Model:
    """The model that `fit` gives, from training data that still hold readings and not levels.

    `doubts` are the cautions that reading the data raised.
    """
    last_rows = training.pre.rows[-NORMAL_ROWS:].copy()
    if training.options.confidence is None:
        training = as_levels(training)

    stretches = _stretches_to_leave_out(training)
    if stretches:
        cautions = [*doubts, caution_about(stretches, training)]
        with contextlib.suppress(ValueError):  # the rest may be too few, as for a given period
            return _with_untimed(without(stretches, training), cautions, last_rows)
    return _with_untimed(training, doubts, last_rows)


def _stretches_to_leave_out(training: TrainingData) -> list[Stretch]:
    """A step to where a sample of the change lies is that change, and no new normal."""
    stretches = find_stretches(training)
    if not (training.posts and any(each.kind == "earlier level" for each in stretches)):
        return stretches
    with contextlib.suppress(ValueError):  # the samples cannot be told apart
        later = without(stretches, training)
        if not any(each.doubtful for each in fit_model(later, read_law(later)).scenarios):
            return stretches
    return find_stretches(training, follow_steps=False)


def _with_untimed(training: TrainingData, cautions: list[str], last_rows: np.ndarray) -> Model:
    """The model for these levels, with a second one inside it if it follows the calendar."""

    def complete_model(data: TrainingData) -> Model:
        certifies = data.options.confidence is not None
        model = certified_model(data) if certifies else fit_model(data, read_law(data))
        if not model.cusums:
            raise nothing_to_watch(data)
        return replace(
            model,
            cautions=cautions,
            last_rows=last_rows,
            normal=data.pre.only(slice(-NORMAL_ROWS, None)),
            training=data if data.options.learn else None,
        )

    model = complete_model(training)
    if model.timing.cycles:
        # A stream may come without times, and then needs a model that ignores the calendar.
        undated = replace(training.pre, clock=no_clock(len(training.pre)))
        with contextlib.suppress(ValueError):  # the change may show only against the calendar
            model = replace(model, untimed=complete_model(replace(training, pre=undated)))
    return model


def fit_model(training: TrainingData, law: Any = None) -> Model:
    """The filter and the CUSUMs for training data that hold levels.

    `law` is what a tuned threshold is tuned on: a scipy distribution, or a sample of levels.
    """
    options = training.options

    # 1. Take out of the rows what their time and their past predict.
    adjusted = _remove_calendar(training, law)
    chosen = _choose_filter(adjusted, options)

    # 2. Share out the false alarms.
    limits_for_scenarios = _scenarios_need_limits(adjusted, chosen.row_filter, options)
    shared_task = Task(
        options=options,
        arl=_arl_of_each_group(training, limits_for_scenarios),
        in_time=_is_in_time(training),
    )

    # 3. Fit a scenario to each sample of a change, on block means if single rows will not do.
    scenarios = _fit_scenarios(training, adjusted, chosen.row_filter, shared_task, law)
    if _leaves_autocorrelation(chosen.row_filter, scenarios, options):
        on_blocks = _try_blocks(training, adjusted, chosen.row_filter, shared_task, law)
        if on_blocks:
            chosen, scenarios = on_blocks
    row_filter = chosen.row_filter

    # 4. Fit the bank: the charts for hypothesised alternatives, and the limit charts.
    filtered = row_filter.apply_to_sample(adjusted.pre)
    bank = fit_bank(
        training,
        row_filter,
        stages={LEVEL: training.pre, UNEXPECTED: adjusted.pre, FILTERED: filtered},
        task=replace(shared_task, arl=shared_task.arl / row_filter.block),
        limits_for_scenarios=limits_for_scenarios,
    )

    # 5. Say what cannot be promised.
    model = Model(
        arl=float(options.arl),
        tuning=options.tuning,
        automatic_radius=options.automatic_radius,
        names=training.names,
        filter=row_filter,
        labels=training.labels,
        scenarios=scenarios,
        bank=bank,
        timing=adjusted.timing,
        choice=chosen.reason,
    )
    return replace(model, warnings=against_the_promise(model, training, filtered))


def as_levels(training: TrainingData) -> TrainingData:
    """The same data with a rate in place of each counter, which would otherwise only rise."""
    timing = learn_timing(training.pre, find_counters=training.options.autoregression is None)
    posts = [(name, timing.sample_of_levels(post)) for name, post in training.posts]
    return replace(training, pre=timing.sample_of_levels(training.pre), posts=posts, timing=timing)


def _remove_calendar(training: TrainingData, law: Any) -> _Adjusted:
    """Subtract daily and weekly cycles, if every sample has the dates to subtract them by."""
    timing = training.timing
    pre = training.pre
    posts = [post for _, post in training.posts]
    some_undated = any(np.isnan(post.clock[:, LOCAL]).all() for post in posts)
    if training.options.finds_cycles and not some_undated and law is None:
        timing, pre = with_calendar(timing, pre)
    return _Adjusted(timing=timing, pre=pre, posts=[timing.less_cycles(post) for post in posts])


def _choose_filter(adjusted: _Adjusted, options: Options) -> _ChosenFilter:
    """A reading that a logger repeats would count several times, so its rows make one block."""
    held = held_for(adjusted.pre) if options.chooses_block else 1
    if held > 1:
        row_filter = learn_filter(adjusted.pre, adjusted.posts, replace(options, block=held))
        return _ChosenFilter(row_filter, reason="Each reading is held for that many.")
    return _ChosenFilter(learn_filter(adjusted.pre, adjusted.posts, options))


def _is_in_time(training: TrainingData) -> bool:
    """Whether to treat the rows as a time series, in which dependence is to be expected."""
    if training.several:
        return True
    # A learner's charts meet a slow level drift before its record shows it, so they expect some.
    if training.options.learn and not training.posts:
        return True
    return is_time_series(training.pre)


def _scenarios_need_limits(adjusted: _Adjusted, row_filter: Filter, options: Options) -> bool:
    """A view or a filter can hide even a gross move of a column, which a limit chart still sees.

    A threshold or a method that the caller chose is left to work alone.
    """
    if options.tuning not in ("proven", "log") or options.method != "dual":
        return False
    has_view = adjusted.pre.rows.shape[1] > 1 and options.view not in (None, False)
    return has_view or bool(adjusted.timing.cycles) or not row_filter.idle


def _arl_of_each_group(training: TrainingData, limits_for_scenarios: bool) -> float:
    """The target, in rows, for the scenarios together, and for the hypothesised alternatives.

    Rates of false alarms add up, so a group that may raise half of them needs twice the ARL.
    """
    arl = training.options.arl
    if limits_for_scenarios or training.changes:
        arl = arl / (1 - constants.LIMIT_SHARE)  # the limit charts take their share first
    if training.posts and training.changes:
        arl = arl * 2  # the two groups halve the rest
    if training.options.learn:
        # The early fits have little margin, so the later ones make up for it.
        record = len(training.pre) / constants.LONG_RECORD
        arl = arl * float(np.clip(record, 1, MOST_ARL_FACTOR))
    return arl


def _fit_scenarios(
    training: TrainingData, adjusted: _Adjusted, row_filter: Filter, shared_task: Task, law: Any
) -> list[Scenario]:
    """A scenario for each post-change sample, with equal shares of `shared_task`'s false alarms."""
    count = len(adjusted.posts)
    if count == 0:
        return []
    # A learner carries several excursions from one fit to the next, which needs the closed form.
    needs_closed_form = training.options.learn and count > 1
    task = replace(
        shared_task,
        arl=shared_task.arl * count / row_filter.block,
        states=0 if needs_closed_form else STATES,
    )
    return fit_scenarios(training, row_filter, adjusted.pre, adjusted.posts, task, law)


def _leaves_autocorrelation(
    row_filter: Filter, scenarios: list[Scenario], options: Options
) -> bool:
    """Whether an autoregression has left so much in some scenario's scores that blocks may help."""
    if not (options.chooses_block and row_filter.autoregressive.any()):
        return False
    return any(each.check.variance_inflation > constants.INFLATION_LEFT for each in scenarios)


def _try_blocks(
    training: TrainingData, adjusted: _Adjusted, row_filter: Filter, shared_task: Task, law: Any
) -> tuple[_ChosenFilter, list[Scenario]] | None:
    """A filter of block means and its scenarios, or None unless every change still shows well."""
    options = training.options
    block = block_for(adjusted.pre, adjusted.posts, row_filter, options.arl)
    if not block:
        return None
    try:
        block_filter = learn_filter(adjusted.pre, adjusted.posts, replace(options, block=block))
        scenarios = _fit_scenarios(training, adjusted, block_filter, shared_task, law)
    except ValueError:  # the means hide a change
        return None
    longest_delay = options.arl / LEAST_ARL_OVER_DELAY
    if not all(not each.doubtful and each.delay * block < longest_delay for each in scenarios):
        return None
    reason = "Row by row, no autoregression could remove the autocorrelation."
    return _ChosenFilter(block_filter, reason), scenarios
