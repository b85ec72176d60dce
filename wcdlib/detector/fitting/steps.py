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
from wcdlib.detector.inputs.clock import LOCAL, no_clock
from wcdlib.detector.inputs.lesson import read_law
from wcdlib.detector.model import FILTERED, LEVEL, UNEXPECTED, Lesson, Model, Scenario
from wcdlib.detector.monitoring.filters import Filter
from wcdlib.solvers.adversary import STATES


def first_model(lesson: Lesson, doubts: list[str]) -> Model:
    """The model that `fit` gives, from a lesson whose samples hold readings."""
    options, readings = lesson.options, lesson.pre
    timing = learn_timing(readings, find_counters=options.autoregression is None)
    posts = [(name, timing.sample_of_levels(post)) for name, post in lesson.posts]
    lesson = replace(lesson, pre=timing.sample_of_levels(readings), posts=posts, timing=timing)
    # What a change is compared with: enough rows for a picture, and for the last few cycles.
    last = slice(-constants.MOST_ROWS // 16, None)

    def fitted(taught: Lesson) -> Model:
        if not (model := fit_model(taught, read_law(taught))).cusums:
            raise nothing_to_watch(taught)
        normal, kept = taught.pre.only(last), taught if options.learn else None
        last_rows = readings.rows[last].copy()
        return replace(model, cautions=doubts, last_rows=last_rows, normal=normal, lesson=kept)

    if (model := fitted(lesson)).timing.cycles:
        undated = replace(lesson, pre=replace(lesson.pre, clock=no_clock(len(readings))))
        with contextlib.suppress(ValueError):  # the change may show only against the calendar
            model = replace(model, untimed=fitted(undated))
    return model


def fit_model(lesson: Lesson, law: Any = None) -> Model:
    """`law` is what a tuned threshold is tuned on: a scipy law, or a sample of levels."""
    options, posts = lesson.options, [post for _, post in lesson.posts]

    # 1. Take out the calendar's cycles, if every sample has dates.
    timing, pre = lesson.timing, lesson.pre
    dated = not any(np.isnan(post.clock[:, LOCAL]).all() for post in posts)
    if options.finds_cycles and dated and law is None:
        timing, pre = with_calendar(timing, pre)
    posts = [timing.less_cycles(post) for post in posts]

    # 2. Learn a filter.
    held = held_for(pre) if options.chooses_block else 1
    used = learn_filter(pre, posts, replace(options, block=held) if held > 1 else options)
    choice = "Each reading is held for that many." * (held > 1)
    # A learner's watches meet any slow wander before its record shows it, so they expect some.
    in_time = lesson.several or (options.learn and not posts) or is_time_series(lesson.pre)

    # 3. Share out the false alarms: some to any level watches, and the rest equally among the
    # samples, which get half of it if there are other changes to watch for.
    viewed = pre.rows.shape[1] > 1 and options.view not in (None, False)
    proven = options.tuning in ("proven", "log") and options.method == "dual"
    guarded = proven and (viewed or bool(timing.cycles) or not used.idle)
    rest = 1 - constants.LEVEL_SHARE * (guarded or bool(lesson.changes))
    arl = options.arl / rest * (2 if posts and lesson.changes else 1)
    if options.learn:  # the early fits have little margin, so the later ones make up for it
        arl *= float(np.clip(len(pre) / constants.LONG_RECORD, 1, 2))

    # 4. Fit a scenario to each sample, on block means if rows leave too much memory.
    def fit_each(tried: Filter) -> list[Scenario]:
        # A learner carries several climbs from one fit to the next, which needs the closed form.
        states = STATES if len(posts) == 1 or not options.learn else 0
        task = Task(options, arl * len(posts) / tried.block, in_time, states)
        return fit_scenarios(lesson, tried, pre, posts, task, law)

    scenarios = fit_each(used) if posts else []
    memory = max([scenario.check.memory for scenario in scenarios], default=1)
    averages = options.chooses_block and used.remembering.any() and memory > constants.MEMORY_LEFT
    if averages and (block := block_for(pre, posts, used, options.arl)):
        with contextlib.suppress(ValueError):  # the means may hide the change
            averaging = learn_filter(pre, posts, replace(options, block=block))
            averaged = fit_each(averaging)
            if all(not s.doubtful and s.delay * block < options.arl / 10 for s in averaged):
                used, scenarios = averaging, averaged
                choice = "Row by row, no autoregression could remove the memory."

    # 5. Fit the bank: the made-up changes, and the level watches.
    stages = {LEVEL: lesson.pre, UNEXPECTED: pre, FILTERED: used.apply_to_sample(pre)}
    bank = fit_bank(lesson, used, stages, Task(options, arl / used.block, in_time), guarded)

    # 6. Say what cannot be promised.
    described = float(options.arl), options.tuning, options.automatic_radius, lesson.names
    model = Model(*described, used, lesson.labels, scenarios, bank, timing, choice=choice)
    return replace(model, warnings=against_the_promise(model, lesson, stages[FILTERED]))
