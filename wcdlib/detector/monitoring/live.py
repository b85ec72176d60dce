"""Reading a stream one observation at a time, for `RobustCusum.update`."""

import warnings
from bisect import bisect
from collections.abc import Callable
from math import log
from operator import itemgetter
from typing import Any

import numpy as np

from wcdlib.detector.inputs.columns import one_observation
from wcdlib.detector.model import Model
from wcdlib.detector.monitoring.monitor import Monitor, cusum_of_place, fresh_state
from wcdlib.dual_score import LineScore

HUGE = 1e300  # comparing with it rules out NaN and infinity at once
_NUMBERS = (float, int, np.floating, np.integer)


class Live:
    """A monitor of one row. `read(x)` says whether x raises an alarm, and `latest` names it."""

    def __init__(
        self,
        model: Model,
        past: np.ndarray | None = None,
        state: np.ndarray | None = None,
        latest: str | int | None = None,
    ) -> None:
        self.past = model.filter.no_past() if past is None else past
        self.state = fresh_state(model) if state is None else state
        self.model, self.latest, self._warned = model, latest, False
        self._monitor = Monitor(model, 1, self.past, self.state)
        self._row, self._shape = self._monitor.rows[0], (model.width,)
        self._by_name = itemgetter(*model.names) if model.names else None
        self._names, self._cusums = model.alarm_names(), cusum_of_place(model)
        self.read: Callable[[Any], bool] = self._number_reader() or self._read_row

    def __reduce__(self) -> tuple[Any, ...]:
        # The buffers share memory with each other, which a copy would not keep.
        return Live, (self.model, self.past, self.state, self.latest)

    def _read_row(self, x: Any) -> bool:
        if not self._fill_quickly(x):
            self._fill_with_checks(x)
        if not self._monitor.run():
            return False
        self.latest = self._names[self._cusums[self._monitor.alarms[0, 1]]]
        return True

    def _fill_quickly(self, x: Any) -> bool:
        """Take a row of plain, finite numbers, which is nearly every row, without more ado."""
        kind = type(x)
        try:
            if kind is np.ndarray:
                values = x.tolist()
            elif kind is dict and self._by_name:
                values = x = self._by_name(x)
            elif kind is list or kind is tuple:
                values = x
            else:
                values = [x] if isinstance(x, _NUMBERS) else []
            if len(values) != len(self._row) or not -HUGE < sum(values) < HUGE:
                return False
            self._row[:] = x
        except (KeyError, TypeError, ValueError):
            return False
        return True

    def _fill_with_checks(self, x: Any) -> None:
        row = one_observation(x, self.model.names, self.model.width)
        if not self._warned and self.model.missing(row)[0]:
            warnings.warn(
                "skipped an observation with a missing value (NaN); "
                "later ones are skipped without a warning",
                stacklevel=4,
            )
            self._warned = True
        self._row[:] = row[0]

    def _number_reader(self) -> Callable[[Any], bool] | None:
        """For one column and one score on the line, plain Python beats any compiled call."""
        model = self.model
        if model.width > 1 or not model.single:
            return None
        scenario = model.scenarios[0]
        if scenario.view or not isinstance(scenario.score, LineScore):
            return None
        knots, pieces = scenario.score.knots.tolist(), scenario.score.pieces.tolist()
        threshold, read_row = scenario.threshold, self._read_row
        row, state = self._row.data, self.state[0].data  # these index faster than arrays do
        run_filter = None if model.filter.idle else self._monitor.steps[0]

        def read(x: Any) -> bool:
            if type(x) is not float:
                if not isinstance(x, _NUMBERS):
                    return read_row(x)
                x = float(x)
            if not -1e300 < x < 1e300:  # HUGE, written out since a literal is quicker
                return read_row(x)
            if run_filter:
                row[0] = x
                run_filter()
                x = row[0]
                if x != x:
                    return False
            left, ratio, slope = pieces[bisect(knots, x)]
            statistic, before = log(ratio + slope * (x - left)), state[0]
            if before > 0.0:
                statistic += before
            if statistic >= threshold:
                state[0] = 0.0
                return True
            state[0] = statistic
            return False

        return read
