"""Choosing what to watch in which column, when there is no sample of the change."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from wcdlib.detector.constants import FEWEST_ROWS, GROSS, GUARDED, LEVEL_SHARE
from wcdlib.detector.fitting.level_watches import Fence, fence_column, level_channel, running_spans
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.fitting.views import distinct_columns
from wcdlib.detector.fitting.watches import fit_channels, plan_column, plan_relations
from wcdlib.detector.inputs.sample import Sample, tamed
from wcdlib.detector.inputs.wishes import SIDES
from wcdlib.detector.model import DERIVED, FILTERED, LEVEL, QUICK, UNEXPECTED, Bank, Lesson
from wcdlib.detector.monitoring.filters import Filter


def fit_bank(
    lesson: Lesson, used: Filter, stages: dict[int, Sample], task: Task, guarded: bool
) -> Bank:
    """`stages` has the pre-change sample as the LEVEL, UNEXPECTED and FILTERED blocks hold it.

    `task` is for all the watches on filtered rows. Scenarios are `guarded` by level watches.
    """
    pre, filtered, width = stages[LEVEL], stages[FILTERED], len(used.centre)
    # A given order never differences, so its weights only come near to a sum of 1.
    wandering = used.gains < 0.1 if lesson.options.autoregression else used.differenced
    plans, fences, related = [], [], []

    # 1. Each column on its own: its level, and what is left after the filter.
    distinct = _distinct(filtered) if lesson.changes else set()
    unfiltered = {LEVEL: pre, UNEXPECTED: stages[UNEXPECTED]}
    for c in sorted({c for change in lesson.changes for c in change.columns}):
        asked = [change for change in lesson.changes if c in change.columns]
        rounding = 1e-9 * np.nanmax(np.abs(pre.rows[:, c]), initial=0)
        sides = {
            side: max(min(sizes) / 2, rounding)
            for kind, side in SIDES.items()
            if (sizes := [change.size or 0 for change in asked if kind in change.kinds])
        }
        is_filtered = used.block > 1 or used.periods[c] or used.orders[c]
        fences += fence_column(c, stages if is_filtered else unfiltered, sides, wandering[c])
        values, rate = filtered.column(c), c in lesson.timing.counters
        # Where the filter predicts a column exactly, only rounding is left.
        varies = len(values) >= FEWEST_ROWS and np.ptp(values.rows) > rounding / 1_000
        if varies and (c in distinct or any(change.size for change in asked)):
            plans += plan_column(c, values, asked, used.gains[c], only_shifts=rate)
            related += [c] * any("relation" in change.kinds and not rate for change in asked)

    # 2. The levels of columns that move together, of which a filter would hide a shift.
    columns, first, among_levels = np.array(related, np.int64), DERIVED * width, None
    if used.block == 1 and (hidden := used.gains[columns] < 0.3).any():
        among_levels, more = plan_relations(pre, columns, first, hidden)
        plans, first = plans + more, first + (among_levels.width if among_levels else 0)

    # 3. The filtered columns that predict each other, and the row as a whole.
    relations, more = plan_relations(filtered, columns, first)
    channels, spans = fit_channels(plans + more, task), np.zeros((width, 2))

    # 4. The level watches share what is set aside for them.
    for k, (_, post) in enumerate(lesson.posts if guarded else []):
        fences += [replace(each, guards=k) for each in _guards(pre, post, wandering)]
    task = replace(task, arl=lesson.options.arl / LEVEL_SHARE * len(fences))
    for (block, c, _), alike in groupby(fences, lambda f: (f.block, f.column, f.guards)):
        channels.append(level_channel(list(alike), width, task, len(fences)))
        if block == QUICK:
            spans[c] = running_spans(len(pre.column(c)))
    return Bank(channels, spans, relations, among_levels)


def _guards(pre: Sample, post: Sample, wandering: np.ndarray) -> list[Fence]:
    """A far fence on every column that the sample moves, on the side that it moves to."""
    fences = []
    for c, wanders in enumerate(wandering):
        x, y = pre.column(c).rows, post.column(c).rows
        if min(len(x), len(y)) < FEWEST_ROWS:
            continue
        x, y = tamed(x), tamed(y)
        if abs(move := y.mean() - x.mean()) > GUARDED * x.std():
            # Only a gross move counts, since the sample says what a smaller one looks like.
            found = fence_column(c, {LEVEL: pre}, {int(np.sign(move)): GROSS * np.ptp(x)}, wanders)
            fences += [next(alike) for _, alike in groupby(found, lambda each: each.block)]
    return fences


def _distinct(filtered: Sample) -> set[int]:
    """A column that repeats another would only take a share of the false alarms allowed."""
    rows = filtered.complete().rows
    if len(rows) < FEWEST_ROWS:
        return set(range(rows.shape[1]))
    return {*distinct_columns(rows), *np.flatnonzero(np.ptp(rows, axis=0) == 0)}
