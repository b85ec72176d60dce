"""Choosing what to watch in which column, when there is no sample of the change."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from wcdlib.detector.constants import FEWEST_ROWS, GROSS, LEAST_MOVE_FOR_LIMIT, LIMIT_SHARE
from wcdlib.detector.fitting.charts import fit_channels, plan_column, plan_relations
from wcdlib.detector.fitting.limit_charts import (
    ControlLimit,
    column_limits,
    limit_channel,
    running_spans,
)
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.fitting.views import distinct_columns
from wcdlib.detector.inputs.change_spec import SIDES
from wcdlib.detector.inputs.sample import Sample, winsorised
from wcdlib.detector.model.charts import Bank
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.layout import DERIVED, FILTERED, LEVEL, QUICK, UNEXPECTED
from wcdlib.detector.model.training_data import TrainingData


def fit_bank(
    training: TrainingData,
    row_filter: Filter,
    stages: dict[int, Sample],
    task: Task,
    limits_for_scenarios: bool,
) -> Bank:
    """`stages` has the pre-change sample as the LEVEL, UNEXPECTED and FILTERED blocks hold it.

    `task` is for all the charts on filtered rows. With `limits_for_scenarios`, each scenario also
    gets limit charts, which alarm in its name.
    """
    pre, filtered, width = stages[LEVEL], stages[FILTERED], len(row_filter.centre)
    # A given order never differences, so its weights only come near to a sum of 1.
    random_walks = (
        row_filter.gains < 0.1 if training.options.autoregression else row_filter.differenced
    )
    plans, limits, related = [], [], []

    # 1. Each column on its own: its level, and what is left after the filter.
    distinct = _distinct(filtered) if training.changes else set()
    unfiltered = {LEVEL: pre, UNEXPECTED: stages[UNEXPECTED]}
    for c in sorted({c for change in training.changes for c in change.columns}):
        asked = [change for change in training.changes if c in change.columns]
        rounding = 1e-9 * np.nanmax(np.abs(pre.rows[:, c]), initial=0)
        sides = {
            side: max(min(sizes) / 2, rounding)
            for kind, side in SIDES.items()
            if (sizes := [change.size or 0 for change in asked if kind in change.kinds])
        }
        is_filtered = row_filter.block > 1 or row_filter.periods[c] or row_filter.orders[c]
        limits += column_limits(c, stages if is_filtered else unfiltered, sides, random_walks[c])
        values, rate = filtered.column(c), c in training.timing.counters
        # Where the filter predicts a column exactly, only rounding is left.
        varies = len(values) >= FEWEST_ROWS and np.ptp(values.rows) > rounding / 1_000
        if varies and (c in distinct or any(change.size for change in asked)):
            plans += plan_column(c, values, asked, row_filter.gains[c], only_shifts=rate)
            related += [c] * any("relation" in change.kinds and not rate for change in asked)

    # 2. The levels of columns that move together, of which a filter would hide a shift.
    columns, first, among_levels = np.array(related, np.int64), DERIVED * width, None
    if row_filter.block == 1 and (hidden := row_filter.gains[columns] < 0.3).any():
        among_levels, more = plan_relations(pre, columns, first, hidden)
        plans, first = plans + more, first + (among_levels.width if among_levels else 0)

    # 3. The filtered columns that predict each other, and the row as a whole.
    relations, more = plan_relations(filtered, columns, first)
    channels, spans = fit_channels(plans + more, task), np.zeros((width, 2))

    # 4. The level watches share what is set aside for them.
    for k, (_, post) in enumerate(training.posts if limits_for_scenarios else []):
        limits += [
            replace(each, for_scenario=k) for each in _scenario_limits(pre, post, random_walks)
        ]
    task = replace(task, arl=training.options.arl / LIMIT_SHARE * len(limits))
    for (block, c, _), alike in groupby(limits, lambda f: (f.block, f.column, f.for_scenario)):
        channels.append(limit_channel(list(alike), width, task, len(limits)))
        if block == QUICK:
            spans[c] = running_spans(len(pre.column(c)))
    return Bank(channels, spans, relations, among_levels)


def _scenario_limits(pre: Sample, post: Sample, random_walks: np.ndarray) -> list[ControlLimit]:
    """A far fence on every column that the sample moves, on the side that it moves to."""
    limits = []
    for c, is_random_walk in enumerate(random_walks):
        x, y = pre.column(c).rows, post.column(c).rows
        if min(len(x), len(y)) < FEWEST_ROWS:
            continue
        x, y = winsorised(x), winsorised(y)
        if abs(move := y.mean() - x.mean()) > LEAST_MOVE_FOR_LIMIT * x.std():
            # Only a gross move counts, since the sample says what a smaller one looks like.
            found = column_limits(
                c, {LEVEL: pre}, {int(np.sign(move)): GROSS * np.ptp(x)}, is_random_walk
            )
            limits += [next(alike) for _, alike in groupby(found, lambda each: each.block)]
    return limits


def _distinct(filtered: Sample) -> set[int]:
    """A column that repeats another would only take a share of the false alarms allowed."""
    rows = filtered.complete().rows
    if len(rows) < FEWEST_ROWS:
        return set(range(rows.shape[1]))
    return {*distinct_columns(rows), *np.flatnonzero(np.ptp(rows, axis=0) == 0)}
