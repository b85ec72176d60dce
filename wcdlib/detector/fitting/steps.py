"""The steps from a lesson to a model."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting.bank import fit_bank, plan_guards
from wcdlib.detector.fitting.cautions import against_the_promise
from wcdlib.detector.fitting.cycles import learn_timing, with_calendar
from wcdlib.detector.fitting.dependence import is_time_series
from wcdlib.detector.fitting.filter_choice import block_for, held_for, learn_filter
from wcdlib.detector.fitting.scenario import fit_scenario
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.inputs.clock import LOCAL, no_clock
from wcdlib.detector.inputs.lesson import read_law
from wcdlib.detector.inputs.sample import Sample, tamed
from wcdlib.detector.model import Lesson, Model, Scenario
from wcdlib.detector.monitoring.filters import Filter
from wcdlib.lfd import OverlapError
from wcdlib.solvers.adversary import STATES
from wcdlib.support.messages import Message


def first_model(lesson: Lesson, doubts: list[str]) -> Model:
    """The model that `fit` gives, from a lesson whose samples hold readings."""
    options, readings = lesson.options, lesson.pre
    timing = learn_timing(readings, find_counters=options.autoregression is None)
    posts = [(name, timing.sample_of_levels(post)) for name, post in lesson.posts]
    lesson = replace(lesson, pre=timing.sample_of_levels(readings), posts=posts, timing=timing)
    # What a change is compared with: enough rows for a picture, and for the last few cycles.
    last = slice(-constants.MOST_ROWS // 16, None)

    def fitted(taught: Lesson) -> Model:
        model = fit_model(taught, read_law(taught))
        if not model.cusums:
            _refuse_empty(taught)
        normal, kept = taught.pre.only(last), taught if options.learn else None
        last_rows = readings.rows[last].copy()
        return replace(model, cautions=doubts, last_rows=last_rows, normal=normal, lesson=kept)

    if not (model := fitted(lesson)).timing.cycles:
        return model
    undated = replace(lesson, pre=replace(lesson.pre, clock=no_clock(len(readings))))
    with contextlib.suppress(ValueError):  # the change may show only against the calendar
        model = replace(model, untimed=fitted(undated))
    return model


def _refuse_empty(lesson: Lesson) -> None:
    if all(change.kinds == ("relation",) for change in lesson.changes):
        cause = "no column of pre depends on the others"
    else:
        cause = (
            f"pre is constant, or its {len(lesson.pre):,} rows are too few for the change to show"
        )
    way_out = "record more data" if lesson.options.automatic_radius else "pass a smaller radius"
    raise ValueError(f"nothing can be watched: {cause}; {way_out}, or pass a post-change sample")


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
    guarded = options.proves_threshold and (viewed or bool(timing.cycles) or not used.idle)
    rest = 1 - constants.LEVEL_SHARE * (guarded or bool(lesson.changes))
    arl = options.arl / rest * (2 if posts and lesson.changes else 1)
    if options.learn:  # the early fits have little margin, so the later ones make up for it
        arl *= float(np.clip(len(pre) / constants.LONG_RECORD, 1, 2))

    # 4. Fit a scenario to each sample, on block means if rows leave too much memory.
    def fit_each(tried: Filter) -> list[Scenario]:
        # A learner carries several climbs from one fit to the next, which needs the closed form.
        states = STATES if len(posts) == 1 or not options.learn else 0
        task = Task(options, arl * len(posts) / tried.block, in_time, states)
        return [_fit_one(lesson, k, pre, post, tried, task, law) for k, post in enumerate(posts)]

    scenarios = fit_each(used)
    memory = max([scenario.check.memory for scenario in scenarios], default=1)
    averages = options.chooses_block and used.remembering.any() and memory > constants.MEMORY_LEFT
    if averages and (block := block_for(pre, used, min(map(len, posts)), options.arl)):
        with contextlib.suppress(ValueError):  # the means may hide the change
            averaged = fit_each(
                averaging := learn_filter(pre, posts, replace(options, block=block))
            )
            if all(not s.doubtful and s.delay * block < options.arl / 10 for s in averaged):
                used, scenarios = averaging, averaged
                choice = "Row by row, no autoregression could remove the memory."

    # 5. Fit the bank: the made-up changes, and the level watches.
    guards = plan_guards(lesson, used) if guarded else []
    task = Task(options, arl / used.block, in_time)
    level_arl = options.arl / constants.LEVEL_SHARE
    bank = fit_bank(lesson, used, pre, guards, task, level_arl)

    # 6. Say what cannot be promised.
    described = float(options.arl), options.tuning, options.automatic_radius, lesson.names
    model = Model(*described, used, lesson.labels, scenarios, bank, timing, choice=choice)
    return replace(model, warnings=against_the_promise(model, lesson, pre))


def _fit_one(
    lesson: Lesson, k: int, pre: Sample, post: Sample, used: Filter, task: Task, law: Any
) -> Scenario:
    """The scenario for sample number k."""

    def filtered(sample: Sample, name: str) -> Sample:
        if not len(rows := used.apply_to_sample(sample).complete()):
            raise ValueError(f"{name} needs {used.warm_up + used.block} consecutive complete rows")
        return rows

    try:
        x, y = filtered(pre, "pre"), filtered(post, lesson.posts[k][0])
        law = filtered(law, "the threshold sample").rows if isinstance(law, Sample) else law
        # Differences remove a move of a wandering column's level, and show only the jump.
        sides = _sides_moved(pre, post, used)
        try:
            found = fit_scenario(x, y, task, law, lesson.names)
            # A weak change in other columns must not be put down to one that merely wandered.
            if not (found.doubtful and sides.all()):
                return found
        except OverlapError:
            if not sides.any():
                raise
        jump = 2 * sides * used.reaches
        made_up = fit_scenario(x, x.with_rows(x.rows + jump), task, law, lesson.names)
        return replace(made_up, jump=jump)
    except ValueError as error:
        if lesson.labels is None:
            raise
        raise ValueError(Message(f"scenario {lesson.labels[k]!r}: ", error)) from None


def _sides_moved(pre: Sample, post: Sample, used: Filter) -> np.ndarray:
    """For each wandering column whose level clearly differs in `post`, 1 or -1. For others, 0."""
    if not used.differenced.any():
        return np.zeros(len(used.centre))
    moves = np.nanmedian(post.rows, axis=0) - np.nanmedian(pre.rows, axis=0)
    clear = np.abs(moves) > 1.5 * np.nanstd(tamed(pre.rows), axis=0)
    return np.sign(moves) * (used.differenced & clear)
