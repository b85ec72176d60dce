"""Choosing the bank: which charts watch which column, with no sample of the change to go by."""

from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from wcdlib.detector.constants import (
    FEWEST_ROWS,
    GROSS,
    LEAST_MOVE_FOR_LIMIT,
    LIMIT_SHARE,
    ROUNDING,
)
from wcdlib.detector.fitting.charts import Plan, fit_channels, plan_column
from wcdlib.detector.fitting.limit_charts import (
    ControlLimit,
    Sides,
    column_limits,
    limit_channel,
    running_spans,
)
from wcdlib.detector.fitting.relation_charts import (
    RelationPlans,
    plan_level_relations,
    plan_relations,
)
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.fitting.views import distinct_columns
from wcdlib.detector.inputs.change_spec import SIDES, ChangeSpec
from wcdlib.detector.inputs.sample import Sample, winsorised
from wcdlib.detector.model.charts import Bank, Channel
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.layout import DERIVED, FILTERED, LEVEL, QUICK, UNEXPECTED
from wcdlib.detector.model.training_data import TrainingData

# A filter's gain is the share of a lasting shift that it passes.
RANDOM_WALK_GAIN = 0.1  # below this, an autoregression of a given order stands for differences
HIDING_GAIN = 0.3  # below this, a shift is better seen against the levels of other columns
LEAST_VARIATION = 1e-12  # of a column's size; a filter that leaves less has left only rounding


@dataclass
class _ColumnCharts:
    """What the columns get on their own, and those among which to look for relations."""

    plans: list[Plan] = field(default_factory=list)
    limits: list[ControlLimit] = field(default_factory=list)
    for_relations: list[int] = field(default_factory=list)


def fit_bank(
    training: TrainingData,
    row_filter: Filter,
    stages: dict[int, Sample],
    task: Task,
    limits_for_scenarios: bool,
) -> Bank:
    """Every chart but the scenarios.

    stages: the pre-change sample as the feature buffer's LEVEL, UNEXPECTED and FILTERED hold it.
    task: for all the hypothesised alternatives together.
    limits_for_scenarios: whether each scenario also gets limit charts, which alarm in its name.
    """
    levels = stages[LEVEL]
    width = len(row_filter.centre)
    random_walks = _random_walks(training, row_filter)

    # 1. Each column on its own: its level, and what is left after the filter.
    own = _plan_columns(training, row_filter, stages, random_walks)

    # 2. The levels of columns that move together, of which a filter would hide a shift.
    columns = np.array(own.for_relations, np.int64)
    first_free = DERIVED * width  # the next place in the feature buffer
    hidden = row_filter.gains[columns] < HIDING_GAIN
    among_levels = RelationPlans()
    if row_filter.block == 1 and hidden.any():
        among_levels = plan_level_relations(levels, columns, first_free, hidden)
    if among_levels.relations:
        first_free += among_levels.relations.width

    # 3. The filtered columns that predict each other, and the row as a whole.
    among_filtered = plan_relations(stages[FILTERED], columns, first_free)
    channels = fit_channels(own.plans + among_levels.plans + among_filtered.plans, task)

    # 4. The limit charts, which share equally the false alarms that are set aside for them. Their
    # target counts rows and not blocks, since those on unfiltered values score every row.
    limits = own.limits
    if limits_for_scenarios:
        for number, (_, post) in enumerate(training.posts):
            for limit in _scenario_limits(levels, post, random_walks):
                limits.append(replace(limit, for_scenario=number))
    limit_task = replace(task, arl=training.options.arl / LIMIT_SHARE * len(limits))
    channels += _limit_channels(limits, width, limit_task)

    return Bank(
        channels=channels,
        spans=_spans_of_running_means(limits, levels),
        relations=among_filtered.relations,
        level_relations=among_levels.relations,
    )


def _random_walks(training: TrainingData, row_filter: Filter) -> np.ndarray:
    """For each column, whether it has no level to return to."""
    if training.options.autoregression:
        # A given order never takes differences, so its weights only come near to a sum of 1.
        return row_filter.gains < RANDOM_WALK_GAIN
    return row_filter.differenced


def _plan_columns(
    training: TrainingData, row_filter: Filter, stages: dict[int, Sample], random_walks: np.ndarray
) -> _ColumnCharts:
    """The control limits and hypothesised alternatives of each column that is to be watched."""
    found = _ColumnCharts()
    if not training.changes:
        return found
    distinct = _distinct(stages[FILTERED])
    unfiltered_stages = {LEVEL: stages[LEVEL], UNEXPECTED: stages[UNEXPECTED]}
    watched = {column for change in training.changes for column in change.columns}

    for column in sorted(watched):
        changes = [change for change in training.changes if column in change.columns]
        magnitude = np.nanmax(np.abs(stages[LEVEL].rows[:, column]), initial=0)

        sides = _least_moves(changes, rounding=ROUNDING * magnitude)
        is_filtered = (
            row_filter.block > 1 or row_filter.periods[column] > 0 or row_filter.orders[column] > 0
        )
        own_stages = stages if is_filtered else unfiltered_stages
        found.limits += column_limits(column, own_stages, sides, random_walks[column])

        values = stages[FILTERED].column(column)
        if len(values) < FEWEST_ROWS or np.ptp(values.rows) <= LEAST_VARIATION * magnitude:
            continue
        # A size is in the column's own units, so the chart of a column it repeats will not serve.
        has_size = any(change.size for change in changes)
        if column not in distinct and not has_size:
            continue
        is_rate = column in training.timing.counters
        gain = row_filter.gains[column]
        found.plans += plan_column(column, values, changes, gain, only_shifts=is_rate)
        if not is_rate and any("relation" in change.kinds for change in changes):
            found.for_relations.append(column)
    return found


def _least_moves(changes: list[ChangeSpec], rounding: float) -> Sides:
    """How far from the usual level a control limit must stand, on each side that was asked for.

    That is half way to the smallest shift that matters, and always beyond `rounding` error. The
    keys are 1 for the upper side and -1 for the lower.
    """
    sides = {}
    for kind, side in SIDES.items():
        sizes = [change.size or 0 for change in changes if kind in change.kinds]
        if sizes:
            sides[side] = max(min(sizes) / 2, rounding)
    return sides


def _distinct(filtered: Sample) -> set[int]:
    """The columns that repeat no earlier one. A repeat would only use up false alarms."""
    rows = filtered.complete().rows
    if len(rows) < FEWEST_ROWS:
        return set(range(rows.shape[1]))
    # A column that is constant in the complete rows may still vary in the others.
    constant = np.flatnonzero(np.ptp(rows, axis=0) == 0)
    return {*distinct_columns(rows), *constant}


def _scenario_limits(pre: Sample, post: Sample, random_walks: np.ndarray) -> list[ControlLimit]:
    """A far control limit on every column that `post` moves, on the side that it moves to."""
    limits = []
    for column, is_random_walk in enumerate(random_walks):
        x = pre.column(column).rows
        y = post.column(column).rows
        if min(len(x), len(y)) < FEWEST_ROWS:
            continue
        x = winsorised(x)
        y = winsorised(y)
        move = y.mean() - x.mean()
        if abs(move) <= LEAST_MOVE_FOR_LIMIT * x.std():
            continue
        # Only a gross move counts, since the sample says what a smaller one looks like.
        sides = {int(np.sign(move)): GROSS * np.ptp(x)}
        candidates = column_limits(column, {LEVEL: pre}, sides, is_random_walk)
        # A gross move needs no long run, so each feature keeps its first limit, the quickest.
        for _, of_one_feature in groupby(candidates, lambda limit: limit.block):
            limits.append(next(of_one_feature))
    return limits


def _limit_channels(limits: list[ControlLimit], width: int, task: Task) -> list[Channel]:
    """A channel for each run of limits that read one feature and alarm in one scenario's name."""
    groups = groupby(limits, lambda limit: (limit.block, limit.column, limit.for_scenario))
    return [limit_channel(list(group), width, task, len(limits)) for _, group in groups]


def _spans_of_running_means(limits: list[ControlLimit], levels: Sample) -> np.ndarray:
    """Shape (columns, 2): the quick and the slow span, or zeros where no limit needs them."""
    spans = np.zeros((levels.rows.shape[1], 2))
    for column in {limit.column for limit in limits if limit.block == QUICK}:
        spans[column] = running_spans(len(levels.column(column)))
    return spans
