"""Choosing what to watch in which column, and sharing out the false alarms among the watches."""

from dataclasses import replace

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting.level_watches import (
    LevelPlan,
    level_channel,
    plan_levels,
    running_spans,
)
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.fitting.views import distinct_columns
from wcdlib.detector.fitting.watches import fit_channels, plan_column, plan_relations
from wcdlib.detector.inputs.sample import Sample, tamed
from wcdlib.detector.model import DERIVED, FILTERED, LEVEL, QUICK, UNEXPECTED, Bank, Lesson
from wcdlib.detector.monitoring.filters import Filter


def plan_guards(lesson: Lesson, used: Filter) -> list[LevelPlan]:
    """For each sample, a fence on every column that it moves, on the side that it moves to."""
    plans = []
    for k, (_, post) in enumerate(lesson.posts):
        for c, wanders in enumerate(_wandering(lesson, used)):
            before, after = lesson.pre.column(c), post.column(c)
            if min(len(before), len(after)) < constants.FEWEST_ROWS:
                continue
            x, y = tamed(before.rows), tamed(after.rows)
            if abs(move := y.mean() - x.mean()) > x.std() * constants.GUARDED:
                # Only a gross move counts, since the sample says what a smaller one looks like.
                gross = {int(np.sign(move)): 1.25 * np.ptp(x)}
                for plan in plan_levels(LEVEL, c, before, gross, wanders):
                    plans.append(replace(plan, fences=plan.fences[:1], guards=k))
    return plans


def fit_bank(
    lesson: Lesson,
    used: Filter,
    unexpected: Sample,
    guards: list[LevelPlan],
    task: Task,
    arl: float,
) -> Bank:
    """`unexpected` is the pre-change sample less any cycles of the calendar.

    `task` is for all the watches on filtered rows, and `arl` for all the level watches.
    """
    filtered = used.apply_to_sample(unexpected)
    pre, width, wandering = lesson.pre, len(used.centre), _wandering(lesson, used)
    plans, fenced, related = [], [], []

    # 1. Each column on its own: what is left after the filter, and its level.
    repeated = _repeated_columns(filtered)
    for c in sorted({c for change in lesson.changes for c in change.columns}):
        asked = [change for change in lesson.changes if c in change.columns]
        values, levels = filtered.column(c), pre.column(c)
        sides = {
            side: min(sizes) / 2
            for side, kind in ((1, "up"), (-1, "down"))
            if (sizes := [change.size or 0 for change in asked if kind in change.kinds])
        }
        if len(levels) >= constants.FEWEST_ROWS and sides:
            found = plan_levels(LEVEL, c, levels, sides, wandering[c])
            left = unexpected.column(c)
            if len(left) >= constants.FEWEST_ROWS and not np.array_equal(left.rows, levels.rows):
                found += plan_levels(UNEXPECTED, c, left, sides, False) * (not wandering[c])
            # On independent rows nothing hides a smaller move, so the shortest run is enough.
            most = len(sides) if used.idle and len(found) == 1 and not lesson.several else None
            fenced += [replace(plan, fences=plan.fences[:most]) for plan in found]
        if len(values) < constants.FEWEST_ROWS:
            continue
        # Where the filter predicts a column exactly, only rounding is left.
        if np.ptp(values.rows) <= 1e-12 * np.abs(levels.rows).max():
            exact = {
                side: max(size, 1e-9 * np.abs(levels.rows).max()) for side, size in sides.items()
            }
            fenced += plan_levels(FILTERED, c, values, exact, False) * bool(np.ptp(levels.rows))
        elif c not in repeated or any(change.size for change in asked):
            # A large jump lasts only a few rows, and in each scores no more than a small one.
            if used.differenced[c]:
                jumps = plan_levels(FILTERED, c, values, sides, False)
                fenced += [replace(plan, fences=plan.fences[: len(sides)]) for plan in jumps]
            rate = c in lesson.timing.counters  # its noise depends on how often it is read
            own = plan_column(c, values, asked, used.gains[c])
            plans += [replace(plan, only_shifts=rate) for plan in own]
            related += [c] * any("relation" in change.kinds and not rate for change in asked)

    # 2. The levels of columns that move together, of which a filter would hide a shift.
    columns, first, among_levels = np.array(related, np.int64), DERIVED * width, None
    if used.block == 1 and (hidden := used.gains[columns] < 0.3).any():
        among_levels, more = plan_relations(pre, columns, first, hidden)
        plans, first = plans + more, first + (among_levels.width if among_levels else 0)

    # 3. The filtered columns that predict each other, and the row as a whole.
    relations, more = plan_relations(filtered, columns, first)
    channels = fit_channels(plans + more, task)

    fenced = [plan for plan in fenced + guards if plan.fences]
    count = sum(len(plan.fences) for plan in fenced)
    channels += [level_channel(plan, width, replace(task, arl=arl), count) for plan in fenced]
    spans = np.zeros((width, 2))
    for plan in fenced:
        if plan.block == QUICK:
            spans[plan.column] = running_spans(len(plan.values))
    return Bank(channels, spans, relations, among_levels)


def _wandering(lesson: Lesson, used: Filter) -> np.ndarray:
    """A given order never differences, so its weights only come near to a sum of 1."""
    return used.gains < 0.1 if lesson.options.autoregression else used.differenced


def _repeated_columns(filtered: Sample) -> set[int]:
    """A column that repeats another would only take a share of the false alarms allowed."""
    rows = filtered.complete().rows
    if len(rows) < constants.FEWEST_ROWS:
        return set()
    return set(np.flatnonzero(np.ptp(rows, axis=0)).tolist()) - set(distinct_columns(rows))
