"""Every change in a whole history, with no training rows and no detector."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.detector.findings.asides import find_outliers, find_silences
from wcdlib.detector.findings.change import Change, table_of_changes
from wcdlib.detector.findings.column import Segmentation, table_of_curves, table_of_segments
from wcdlib.detector.findings.cycles import find_calendar_cycle, find_cycle
from wcdlib.detector.fitting.timing_choice import learn_timing
from wcdlib.detector.inputs.clock import read_clock
from wcdlib.detector.inputs.columns import column_names, shown_names
from wcdlib.detector.inputs.sample import Sample
from wcdlib.support.checks import as_rows
from wcdlib.support.frames import as_pandas

NOTE = (
    "This is a look back over the whole history, and no ARL is promised. In simulations of most "
    "kinds of noise, fewer than 1 in 10 histories with no change have one listed. More do if the "
    "level drifts and the history is short."
)


def find_changes(data: Any) -> pd.DataFrame:
    """List every change in the data, from the first row on, with the columns of `changes()`.

    It needs no training rows. It is a look back, in which later rows help to judge earlier ones,
    so no ARL is promised: to watch rows as they come, use `RobustCusum`. Counters are read as
    rates, and cycles are found in the data and taken out.

    >>> find_changes([2] * 20 + [5, 4] * 5 + [1] * 20)[["position", "kind", "before", "after"]]
       position  kind  before  after
    0        20    up     2.0    4.5
    1        30  down     4.5    1.0
    """
    return look_back(data).changes()


def look_back(data: Any) -> "History":
    """Cut each column into segments. `data` is anything that `RobustCusum.detect` takes."""
    data = as_pandas(data)
    rows = as_rows(data, "data")
    width = rows.shape[1]
    names = shown_names(column_names(data), width)
    index = data.index if isinstance(data, pd.Series | pd.DataFrame) else pd.RangeIndex(len(rows))
    clock = read_clock(index, len(rows))
    readings = Sample(rows.copy(), np.zeros(len(rows), int), clock)
    timing = learn_timing(readings, find_counters=True)
    levels = timing.sample_of_levels(readings).rows
    columns = [_segmented(levels, c, clock, timing.step) for c in range(width)]
    rate_units = {names[c]: timing.unit_name for c in timing.counters}
    return History(index, names, rate_units, columns)


def _segmented(levels: np.ndarray, c: int, clock: np.ndarray, step: float) -> Segmentation:
    values = levels[:, c]
    width = levels.shape[1]
    column = Segmentation.of(values, find_cycle(values, clock, step), column=c, width=width)
    if column.resized_at is None:
        return column
    # The cycle was a blend of two sizes, so measure it again from the rows of the first.
    earlier = values.copy()
    earlier[column.resized_at :] = np.nan
    cycle = find_calendar_cycle(earlier, clock, step)
    return Segmentation.of(values, cycle, column=c, width=width) if cycle.period else column


@dataclass(frozen=True, eq=False)
class History:
    """The result of `look_back`.

    index: the data's index, or its positions.
    rate_units: for each counter, the time that its rate is for, such as "minute".
    """

    index: pd.Index
    column_names: list[str]
    rate_units: dict[str, str]
    _columns: list[Segmentation] = field(repr=False)

    def changes(self) -> pd.DataFrame:
        """One row for each change in each column, as in `Detection.changes`."""
        changes = list(self._cuts)
        for column in self._columns:
            changes += find_outliers(column) + find_silences(column)
        changes.sort(key=lambda change: change.position)
        table = table_of_changes(changes, self.column_names, self.index)
        table.attrs["note"] = NOTE
        return table

    def segments(self) -> pd.DataFrame:
        """One row for each segment of each column, as in `Detection.segments`."""
        return table_of_segments(self._columns, self.column_names)

    def curves(self, column: str | int) -> pd.DataFrame:
        """As in `Detection.curves`, with the column's first segment taken for normal running."""
        return table_of_curves(self._columns, self.column_names, self.index, column)

    def last_steady_stretch(self) -> slice:
        """The rows since the last change in any column, not counting spikes and silences.

        A trend that is still going on is steady since it began.
        """
        rows = len(self.index)
        start = 0
        for change in self._cuts:
            start = max(start, change.position)
            if change.end is not None and change.end + 1 < rows:
                start = max(start, change.end + 1)
        return slice(start, rows)

    @cached_property
    def _cuts(self) -> list[Change]:
        return [change for column in self._columns for change in column.changes]
