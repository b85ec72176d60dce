"""The steps from a lesson to a model."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting.bank import fit_bank
from wcdlib.detector.fitting.cautions import against_the_promise, nothing_to_watch
from wcdlib.detector.fitting.cycles import learn_timing, with_calendar
from wcdlib.detector.fitting.dependence import is_time_series
from wcdlib.detector.fitting.filter_choice import block_for, held_for, learn_filter
from wcdlib.detector.fitting.scenario import fit_scenarios
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.fitting.training_data import read_law
from wcdlib.detector.inputs.clock import LOCAL, no_clock
from wcdlib.detector.model.charts import Scenario
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import FILTERED, LEVEL, UNEXPECTED
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.solvers.adversary import STATES


def first_model(training: TrainingData, doubts: list[str]) -> Model:
    """The model that `fit` gives, from a lesson whose samples hold readings."""
    options, readings = training.options, training.pre
    timing = learn_timing(readings, find_counters=options.autoregression is None)
    posts = [(name, timing.sample_of_levels(post)) for name, post in training.posts]
    training = replace(training, pre=timing.sample_of_levels(readings), posts=posts, timing=timing)
    # What a change is compared with: enough rows for a picture, and for the last few cycles.
    last = slice(-constants.MOST_ROWS // 16, None)

    def fitted(data: TrainingData) -> Model:
        if not (model := fit_model(data, read_law(data))).cusums:
            raise nothing_to_watch(data)
        normal, kept = data.pre.only(last), data if options.learn else None
        last_rows = readings.rows[last].copy()
        return replace(model, cautions=doubts, last_rows=last_rows, normal=normal, training=kept)

    if (model := fitted(training)).timing.cycles:
        undated = replace(training, pre=replace(training.pre, clock=no_clock(len(readings))))
        with contextlib.suppress(ValueError):  # the change may show only against the calendar
            model = replace(model, untimed=fitted(undated))
    return model


def fit_model(training: TrainingData, law: Any = None) -> Model:
    """`law` is what a tuned threshold is tuned on: a scipy law, or a sample of levels."""
    options, posts = training.options, [post for _, post in training.posts]

    # 1. Take out the calendar's cycles, if every sample has dates.
    timing, pre = training.timing, training.pre
    dated = not any(np.isnan(post.clock[:, LOCAL]).all() for post in posts)
    if options.finds_cycles and dated and law is None:
        timing, pre = with_calendar(timing, pre)
    posts = [timing.less_cycles(post) for post in posts]

    # 2. Learn a filter.
    held = held_for(pre) if options.chooses_block else 1
    row_filter = learn_filter(pre, posts, replace(options, block=held) if held > 1 else options)
    choice = "Each reading is held for that many." * (held > 1)
    # A learner's watches meet any slow wander before its record shows it, so they expect some.
    in_time = training.several or (options.learn and not posts) or is_time_series(training.pre)

    # 3. Share out the false alarms: some to any level watches, and the rest equally among the
    # samples, which get half of it if there are other changes to watch for.
    viewed = pre.rows.shape[1] > 1 and options.view not in (None, False)
    proven = options.tuning in ("proven", "log") and options.method == "dual"
    limits_for_scenarios = proven and (viewed or bool(timing.cycles) or not row_filter.idle)
    rest = 1 - constants.LIMIT_SHARE * (limits_for_scenarios or bool(training.changes))
    arl = options.arl / rest * (2 if posts and training.changes else 1)
    if options.learn:  # the early fits have little margin, so the later ones make up for it
        arl *= float(np.clip(len(pre) / constants.LONG_RECORD, 1, 2))

    # 4. Fit a scenario to each sample, on block means if rows leave too much memory.
    def fit_each(tried: Filter) -> list[Scenario]:
        # A learner carries several climbs from one fit to the next, which needs the closed form.
        states = STATES if len(posts) == 1 or not options.learn else 0
        task = Task(options, arl * len(posts) / tried.block, in_time, states)
        return fit_scenarios(training, tried, pre, posts, task, law)

    scenarios = fit_each(row_filter) if posts else []
    variance_inflation = max(
        [scenario.check.variance_inflation for scenario in scenarios], default=1
    )
    averages = (
        options.chooses_block
        and row_filter.autoregressive.any()
        and variance_inflation > constants.INFLATION_LEFT
    )
    if averages and (block := block_for(pre, posts, row_filter, options.arl)):
        with contextlib.suppress(ValueError):  # the means may hide the change
            averaging = learn_filter(pre, posts, replace(options, block=block))
            averaged = fit_each(averaging)
            if all(not s.doubtful and s.delay * block < options.arl / 10 for s in averaged):
                row_filter, scenarios = averaging, averaged
                choice = "Row by row, no autoregression could remove the memory."

    # 5. Fit the bank: the made-up changes, and the level watches.
    stages = {LEVEL: training.pre, UNEXPECTED: pre, FILTERED: row_filter.apply_to_sample(pre)}
    bank = fit_bank(
        training,
        row_filter,
        stages,
        Task(options, arl / row_filter.block, in_time),
        limits_for_scenarios,
    )

    # 6. Say what cannot be promised.
    described = float(options.arl), options.tuning, options.automatic_radius, training.names
    model = Model(*described, row_filter, training.labels, scenarios, bank, timing, choice=choice)
    return replace(model, warnings=against_the_promise(model, training, stages[FILTERED]))
