"""Leaving out of the pre-change sample what is not normal running.

One incident in the training rows widens every ball and limit, and the detector is then deaf to the
next. `strays` looks for such rows in one column. This module shows it each column less its
cycles, spares the rows that have an ordinary explanation, blanks the others, and says so.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import ndimage

from wcdlib.detector.constants import FEWEST_ROWS_IN_TIME, MOST_ROWS, SHORT_RUN
from wcdlib.detector.fitting.cycles import find_period
from wcdlib.detector.fitting.strays import stray_rows
from wcdlib.detector.fitting.timing_choice import with_calendar
from wcdlib.detector.inputs.clock import DAY, LOCAL
from wcdlib.detector.inputs.columns import shown_names
from wcdlib.detector.inputs.sample import Sample, filled
from wcdlib.detector.model.timing import Timing
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.support.messages import Message, Position
from wcdlib.support.text import counted, in_words

MOST_STRETCHES = 3  # left out of one column; each costs another segmentation
MOST_JUDGED = 4 * MOST_ROWS  # a longer column is judged by the means of so many blocks, for speed
FEWEST_CYCLES = 2  # that must remain, for `fit` to find the cycle again
FEWEST_REPEATS = 3  # of a cycle of rows; the two sides of a step look like two
SATURDAY = 5  # counted from Monday
LIKE_THE_WEEKEND = 0.6  # a correlation; that of one day off with a week's weekend is 0.65
MOST_NAMED = 4  # stretches in the warning

Kind = Literal["incident", "earlier level", "unfinished"]
REASONS: dict[Kind, str] = {
    "incident": "a passing incident",
    "earlier level": "the rows before a lasting step, so the later level is taken as normal",
    "unfinished": "a change at the end that is not taken as normal, and will alarm if it goes on",
}


@dataclass(frozen=True)
class Stretch:
    """Rows `start` to `stop - 1` of one column of the pre-change sample, to be left out."""

    column: int
    start: int
    stop: int
    kind: Kind


def find_stretches(training: TrainingData, follow_steps: bool = True) -> list[Stretch]:
    """What to leave out of training data that hold levels.

    Unless it is to `follow_steps`, the level before a lasting step is the normal one.
    """
    if _is_taken_as_given(training):
        return []
    block = -(-len(training.pre) // MOST_JUDGED)
    pre = _block_means(training.pre, block)
    timing = replace(training.timing, step=block * training.timing.step)
    width = pre.rows.shape[1]

    stretches = []
    for column in range(width):
        values = pre.rows[:, column]
        is_left_out = np.zeros(len(values), bool)
        for _ in range(MOST_STRETCHES):
            remaining = pre.with_rows(np.where(is_left_out, np.nan, values))
            rows = _abnormal_rows(remaining, timing, width, follow_steps)
            if rows is None:
                break
            is_left_out[rows] = True
        for (rows,) in ndimage.find_objects(ndimage.label(is_left_out)[0]):
            margin = block - 1  # the next block may hold a few of the stretch's rows
            start = max(block * rows.start - margin, 0)
            stop = min(block * rows.stop + margin, len(training.pre))
            stretches.append(Stretch(column, start, stop, _kind_of(rows, values)))
    return stretches


def without(stretches: list[Stretch], training: TrainingData) -> TrainingData:
    """The same data with these values missing, which keeps the others in step with any cycle."""
    rows = training.pre.rows.copy()
    for each in stretches:
        rows[each.start : each.stop, each.column] = np.nan
    has_value = ~np.isnan(rows).all(axis=1)
    pre = training.pre.with_rows(rows).only(slice(np.argmax(has_value), None))
    return replace(training, pre=pre, several=pre.recordings > 1)


def caution_about(stretches: list[Stretch], training: TrainingData) -> Message:
    """The warning that names the rows, as positions in the pre-change sample."""
    width = training.pre.rows.shape[1]
    names = shown_names(training.names, width)
    columns_of: dict[tuple[int, int, Kind], list[str]] = {}
    for each in sorted(stretches, key=lambda each: each.start):
        columns_of.setdefault((each.start, each.stop, each.kind), []).append(names[each.column])

    parts: list[object] = ["some training rows are far from all the others, and were left out: "]
    for (start, stop, kind), columns in list(columns_of.items())[:MOST_NAMED]:
        if len(parts) > 1:
            parts.append("; ")
        parts.append(Position(start))
        if stop - start > 1:
            parts += [" to ", Position(stop - 1)]
        if width > 1:
            parts.append(f" of {in_words(columns)}")
        parts.append(f" ({REASONS[kind]})")
    if len(columns_of) > MOST_NAMED:
        parts.append(f"; and {counted(len(columns_of) - MOST_NAMED, 'other')}")
    parts.append(". If they are normal running, train on a record in which they recur")
    return Message(*parts, topic="training rows")


def _is_taken_as_given(training: TrainingData) -> bool:
    """Whether the rows have no order in time, or the caller's guarantee is about all of them."""
    options = training.options
    has_order = options.allows_for_autocorrelation and training.pre.in_order
    return not has_order or not options.automatic_radius or options.confidence is not None


def _block_means(sample: Sample, block: int) -> Sample:
    if block == 1:
        return sample
    starts = np.arange(0, len(sample), block)
    sums = np.add.reduceat(np.nan_to_num(sample.rows), starts)
    counts = np.add.reduceat(~np.isnan(sample.rows), starts, dtype=float)
    return sample.only(starts).with_rows(sums / np.where(counts > 0, counts, np.nan))


def _abnormal_rows(column: Sample, timing: Timing, width: int, follow_steps: bool) -> slice | None:
    """The stretch of a one-column sample that is least like normal running, if any is unlike it."""
    values = column.rows[:, 0]
    distinct = np.unique(values[~np.isnan(values)])
    if len(column.complete()) <= FEWEST_ROWS_IN_TIME or len(distinct) == 1:
        return None
    adjusted, period = _less_cycle(column, timing)
    # A calendar of few days echoes an incident in the others, so the plain values are asked too.
    for view in [adjusted, values] if period else [values]:
        present = np.flatnonzero(~np.isnan(view))
        found = stray_rows(
            view[present],
            resolution=np.diff(distinct).min(),
            fewest_kept=max(FEWEST_ROWS_IN_TIME, FEWEST_CYCLES * period),
            columns=width,
            follow_steps=follow_steps,
        )
        if found is not None:
            rows = slice(int(present[found.start]), int(present[found.stop - 1]) + 1)
            is_ordinary = _is_whole_recordings(rows, column) or _is_the_weekend(rows, column)
            return None if is_ordinary else rows
    return None


def _less_cycle(column: Sample, timing: Timing) -> tuple[np.ndarray, int]:
    """The values less their cycle, and how many of them it spans; 0 if there is none."""
    values = column.rows[:, 0]
    timing, adjusted = with_calendar(timing, column)
    if timing.cycles:
        days = np.nan_to_num(timing.cycles[0][1]).reshape(7, -1)
        is_daily = (days == days[0]).all()
        return adjusted.rows[:, 0], days.shape[1] if is_daily else days.size

    whole = filled(values)
    period = _period_of(whole)
    if not period:
        return values, 0
    # About the mean of the cycle around it, a value shows its phase whatever the level does.
    swings = pd.Series(whole - ndimage.uniform_filter1d(whole, period))
    usual = swings.groupby(np.arange(len(whole)) % period).transform("median")
    return values - usual.to_numpy(), period


def _period_of(values: np.ndarray) -> int:
    """An incident can hide the cycle, which then shows in the half that lacks it."""
    for part in [values, *np.array_split(values, 2)]:
        period = find_period([part])
        if 0 < period <= len(part) / FEWEST_REPEATS:
            return period
    return 0


def _is_whole_recordings(rows: slice, column: Sample) -> bool:
    """Recordings may differ, and the next one may be like any of them."""
    edges = np.r_[0, column.joins, len(column)]
    has_value = ~np.isnan(column.rows[:, 0])
    values_before = np.r_[0, np.cumsum(has_value)]
    distances = values_before[[rows.start, rows.stop], None] - values_before[edges]
    return bool(np.abs(distances).min(axis=1).max() < SHORT_RUN)


def _is_the_weekend(rows: slice, column: Sample) -> bool:
    """A sample's only weekend, or its only working week, will come again."""
    is_weekend = np.nan_to_num(column.clock[:, LOCAL]) // DAY % 7 >= SATURDAY
    if is_weekend.all() or not is_weekend.any():
        return False
    is_inside = np.zeros(len(column), bool)
    is_inside[rows] = True
    return bool(abs(np.corrcoef(is_inside, is_weekend)[0, 1]) > LIKE_THE_WEEKEND)


def _kind_of(rows: slice, values: np.ndarray) -> Kind:
    if np.isnan(values[rows.stop :]).all():
        return "unfinished"
    is_opening = np.isnan(values[: rows.start]).all()
    return "earlier level" if is_opening and rows.stop - rows.start >= SHORT_RUN else "incident"
