"""Reading a stream one observation at a time, for `RobustCusum.update`."""

import copy
import warnings
from operator import itemgetter
from typing import Any

import numpy as np

from wcdlib.detector.inputs.clock import no_clock, read_time
from wcdlib.detector.inputs.columns import one_observation
from wcdlib.detector.model.feature_buffer import FeatureBuffer
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.monitoring.run import Run
from wcdlib.support.compiling import bound

_NUMBERS = (float, int, np.floating, np.integer)


class Live:
    """A sheet of one row. `run` is None until the first row, and `latest` names the last alarm."""

    def __init__(self, model: Model, run: Run | None = None, latest: Any = None) -> None:
        self.model, self._run, self.latest = model, run, latest
        self._by_name = itemgetter(*model.names) if model.names else None
        self._width, self._warned, self._plain = model.width, False, False
        self._buffer: FeatureBuffer | None = None
        # A learner is handed plain, quiet rows in bulk, once it has no more `_room` for them.
        self._unkept, self._room = bytearray(), 0

    @property
    def run(self) -> Run | None:
        if self._unkept and self._run and self._run.learner:
            levels = np.frombuffer(bytes(self._unkept)).reshape(-1, self._width)
            self._run.learner.record.add(levels, no_clock(len(levels)))
            self._unkept.clear()
        return self._run

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (self.model, self.run, self.latest)

    def read(self, x: Any, time: Any) -> bool:
        """Whether x raises an alarm."""
        # Nearly every row is plain, finite numbers, which need no more ado than this.
        if time is not None or not self._plain:
            self._fill_with_checks(x, time)
        elif type(x) is float and self._width == 1 and -1e300 < x < 1e300:
            self._cells[0] = x
        elif not self._fill_quickly(x):
            self._fill_with_checks(x, time)
        for step in self._steps:
            alarms = step()
        if alarms:
            self.latest = self._names[self._alarms[0, 1]]
        if self._room > 1 and not alarms and time is None:
            self._unkept += self._cells
            self._room -= 1
        elif self._room:
            run = self.run
            assert run and run.learner
            clock = no_clock(1) if time is None else self._clock
            run.learner.keep(self._levels[None], clock, self._alarms[:alarms])
            self._bind(run)
        return alarms > 0

    def _fill_quickly(self, x: Any) -> bool:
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
            if len(values) != self._width or not -1e300 < sum(values) < 1e300:
                return False
            self._levels[:] = x
        except (KeyError, TypeError, ValueError):
            return False
        return True

    def _fill_with_checks(self, x: Any, time: Any) -> None:
        row = one_observation(x, self.model.names, self._width)
        clock = no_clock(1) if time is None else read_time(time)
        run = self._run = self.run or Run.start(self.model, clock)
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
        self._clock = clock

    def _bind(self, run: Run) -> FeatureBuffer:
        """Fix each step's arguments, once for each model, so that a call need not inspect them."""
        before = run.state
        run.review()
        self._room = run.learner.record.room if run.learner else 0
        if self._buffer is None or run.state is not before:
            buffer = self._buffer = FeatureBuffer(run.model, 1)
            self._steps = [bound(*step) for step in buffer.steps(run.state, 1)]
            self._levels, self._alarms = buffer.levels[0], buffer.alarms
            self._cells = self._levels.data  # this indexes faster than an array does
            self._names = run.model.alarm_names
            self._plain = not (len(run.model.timing.counters) or run.model.timing.cycles)
        return self._buffer


def _revived(*parts: Any) -> Live:
    """Unpickled arrays may be read-only, and the compiled steps take only writable ones."""
    return Live(*copy.deepcopy(parts))
