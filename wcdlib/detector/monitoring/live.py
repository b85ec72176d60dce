"""Reading a stream one observation at a time, for `RobustCusum.update`.

A row takes about a microsecond, so every call and every new array counts. Plain, finite numbers
that come on time take a quick way into the buffer. All others take `_fill_with_checks`, which is
the definition: the quick ways must do what it does, or leave the row to it.
"""

import copy
import warnings
from math import floor, nan
from operator import itemgetter
from typing import Any

import numpy as np

from wcdlib.cusum import WINNER
from wcdlib.detector.inputs.clock import DAY, PASSED, no_clock, read_time
from wcdlib.detector.inputs.columns import one_observation
from wcdlib.detector.model.feature_buffer import FeatureBuffer
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.timing import EARLY_IN_SLOT
from wcdlib.detector.monitoring.run import Run
from wcdlib.doubts.times import LONG_GAP
from wcdlib.support.compiling import bound

Time = tuple[float, float]  # one row of a clock

_NUMBERS = (float, int, np.floating, np.integer)
_HUGE = 1e300  # One comparison with this rules out both infinity and NaN.


class Live:
    """A feature buffer of one row.

    model: the fitted model. The `run` has a later one, if it learns.
    latest: the name of the last alarm.
    """

    def __init__(self, model: Model, run: Run | None = None, latest: Any = None) -> None:
        self.model = model
        self.latest = latest
        self._run = run
        self._width = model.width
        self._by_name = itemgetter(*model.names) if model.names else None
        self._warned = False

        # The first row takes the checked way, which makes the buffer and opens the quick ways.
        self._buffer: FeatureBuffer | None = None
        self._needs_no_time = False
        self._last_time: Time = (nan, nan)
        self._time_before: Time = (nan, nan)
        self._longest_wait = nan

        # What the quick ways have not yet told the run.
        self._clocks_are_behind = False
        self._pending = bytearray()  # the levels of quiet rows, which a learner is handed in bulk
        self._pending_times: dict[int, Time] = {}  # by where their row begins in `_pending`
        self._rows_until_review = 0  # 0 without a learner

    @property
    def run(self) -> Run | None:
        """The run, or None before the first row. It is first told what the quick ways put off."""
        run = self._run
        if run and self._clocks_are_behind:
            run.clocks = np.array([self._time_before, self._last_time], float)
            self._clocks_are_behind = False
        if run and run.learner and self._pending:
            levels = np.frombuffer(bytes(self._pending)).reshape(-1, self._width)
            clock = no_clock(len(levels))
            if self._pending_times:
                timed_rows = np.array(list(self._pending_times)) // levels[0].nbytes
                clock = clock.copy()
                clock[timed_rows] = list(self._pending_times.values())
            run.learner.record.add(levels, clock)
            self._pending.clear()
            self._pending_times.clear()
        return run

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (self.model, self.run, self.latest)

    def read(self, x: Any, time: Any) -> bool:
        """Whether the observation x, at `time` or None, raises an alarm."""
        if time is not None:
            time = read_time(time)
            if not self._fill_on_time(x, time):
                self._fill_with_checks(x, time)
        elif not self._needs_no_time:
            self._fill_with_checks(x, None)
        elif type(x) is float and self._width == 1 and -_HUGE < x < _HUGE:
            self._levels_data[0] = x
        elif not self._fill_quickly(x):
            self._fill_with_checks(x, None)

        for step in self._steps:
            alarm_count = step()
        if alarm_count:
            self.latest = self._names[self._alarms[0, WINNER]]

        # A learner's quiet rows wait here, until an alarm comes or a review is due.
        if self._rows_until_review > 1 and not alarm_count:
            if time is not None:
                self._pending_times[len(self._pending)] = time
            self._pending += self._levels_data
            self._rows_until_review -= 1
        elif self._rows_until_review:
            self._hand_to_learner(time, alarm_count)
        return alarm_count > 0

    def _hand_to_learner(self, time: Time | None, alarm_count: int) -> None:
        """Pass on a row that raised an alarm, or after which a review is due."""
        run = self.run
        assert run and run.learner
        run.learner.keep(self._levels[None], _as_clock(time), self._alarms[:alarm_count])
        self._bind(run)

    def _fill_quickly(self, x: Any) -> bool:
        """Write x to the buffer if it is plain, finite numbers, and say whether it was."""
        kind = type(x)
        try:
            if kind is np.ndarray:
                values = x.tolist()
            elif kind is dict and self._by_name:
                x = self._by_name(x)
                values = x if self._width > 1 else [x]
            elif kind is list or kind is tuple:
                values = x
            elif isinstance(x, _NUMBERS):
                values = [x]
            else:
                return False
            if len(values) != self._width or not -_HUGE < sum(values) < _HUGE:
                return False
            self._levels[:] = x
        except (KeyError, TypeError, ValueError):
            return False
        return True

    def _fill_on_time(self, x: Any, time: Time) -> bool:
        """Like `_fill_quickly`, for a row with a time that follows no gap; see `Run.gaps`."""
        passed, local = time
        last_passed = self._last_time[PASSED]
        wait = passed - last_passed  # NaN if either is unknown, and then no comparison holds
        if not wait <= self._longest_wait:
            last_wait = last_passed - self._time_before[PASSED]
            if not wait <= LONG_GAP * last_wait:
                return False
        if self._needs_date and not -_HUGE < local < _HUGE:
            return False

        if type(x) is float and self._width == 1 and -_HUGE < x < _HUGE:
            self._levels_data[0] = x
        elif not self._fill_quickly(x):
            return False
        for column, week, slots_a_day in self._cycles:  # as in `Timing.expected`
            slot = floor(local * slots_a_day / DAY + EARLY_IN_SLOT)
            self._expected[column] = week[slot % len(week)]
        if self._to_rates:
            self._rate_time[0] = passed
            self._to_rates()
        self._time_before = self._last_time
        self._last_time = time
        self._clocks_are_behind = True
        return True

    def _fill_with_checks(self, x: Any, time: Time | None) -> None:
        """Write any observation to the buffer, or refuse it before anything has changed."""
        row = one_observation(x, self.model.names, self._width)
        clock = _as_clock(time)
        run = self.run or Run.start(self.model, clock)
        self._run = run
        timing = run.model.timing
        if time is None and timing.cycles:
            raise ValueError(
                "earlier rows came with a time, so pass time= now too, or call reset()"
            )
        if not self._warned and np.isnan(row[0, run.model.monitored]).any():
            warnings.warn(
                "skipped an observation with a missing value (NaN); "
                "later ones are skipped without a warning",
                stacklevel=4,
            )
            self._warned = True
        if len(run.gaps(clock)):
            run.cross_gap()
        buffer = self._buffer or self._bind(run)
        buffer.fill(timing.levels(row, clock, run.readings), clock)

        # Rates without a usual step count rows and not time, which the quick way does not do.
        counts_rows = len(timing.counters) > 0 and not timing.step
        if time is not None and not counts_rows:
            self._time_before, self._last_time = map(tuple, run.clocks.tolist())

    def _bind(self, run: Run) -> FeatureBuffer:
        """Hold any review that is due, and follow the model and state that it leaves.

        A new state needs a new buffer. With it come the attributes that the quick ways read.
        """
        state_before = run.state
        run.review()
        self._rows_until_review = run.learner.record.room if run.learner else 0
        if self._buffer is not None and run.state is state_before:
            return self._buffer

        # Each step's arguments are fixed once, so that a call need not inspect them.
        buffer = FeatureBuffer(run.model, 1)
        self._buffer = buffer
        self._steps = [bound(step.func, *step.args) for step in buffer.steps(run.state, 1)]
        self._levels = buffer.levels[0]
        self._levels_data = self._levels.data  # a memoryview indexes faster than an array
        self._expected = buffer.expected[0].data
        self._alarms = buffer.alarms
        self._names = run.model.alarm_names

        timing = run.model.timing
        self._needs_date = bool(timing.cycles)
        self._needs_no_time = not (len(timing.counters) or timing.cycles)
        self._longest_wait = LONG_GAP * float(timing.step)
        self._cycles = [(int(c), week.tolist(), len(week) // 7) for c, week in timing.cycles]
        self._rate_time = np.zeros(1)
        self._to_rates = None
        if len(timing.counters):
            step = timing.rate_step(buffer.levels, self._rate_time, run.readings)
            self._to_rates = bound(step.func, *step.args)
        return buffer


def _as_clock(time: Time | None) -> np.ndarray:
    return no_clock(1) if time is None else np.array([time], float)


def _revived(*parts: Any) -> Live:
    """Unpickled arrays may be read-only, and the compiled steps take only writable ones."""
    return Live(*copy.deepcopy(parts))
