"""A model's way through a stream: gaps in time, the feature buffer's steps, and learning."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from wcdlib.cusum import EXCURSION, POSITION, WINNER
from wcdlib.detector.inputs.clock import PASSED, is_no_clock
from wcdlib.detector.learning.learner import Learner
from wcdlib.detector.model.charts import Chart, Scenario
from wcdlib.detector.model.feature_buffer import MEANS, FeatureBuffer, State
from wcdlib.detector.model.fitted import Model
from wcdlib.doubts.times import LONG_GAP
from wcdlib.support.compiling import compiled

_CELLS_IN_A_CHUNK = 2**17  # about a megabyte, which stays in the processor's cache
_FEWEST_ROWS_IN_A_CHUNK = 64  # with fewer, the calls would cost more than the rows
_FEATURES_OF_A_COLUMN = 5  # roughly; see `layout`


@dataclass
class Run:
    """All that is remembered of a stream so far. `model` is the latest, if there is a `learner`.

    readings: each counter's last reading and its time.
    clocks: of shape (2, 2); those of the last two rows.
    """

    model: Model
    state: State
    readings: np.ndarray
    learner: Learner | None = None
    clocks: np.ndarray = field(default_factory=lambda: np.full((2, 2), np.nan))

    @classmethod
    def start(cls, model: Model, clock: np.ndarray, learn: bool = True) -> "Run":
        """`clock` is that of the stream or of its first row, and shows whether it has times."""
        model = model.for_clock(clock)
        learner = Learner.start(model.training) if model.training and learn else None
        readings = model.timing.no_readings()
        return cls(model=model, state=State.fresh(model), readings=readings, learner=learner)

    def gaps(self, clock: np.ndarray) -> np.ndarray:
        """The positions of the rows that follow a long gap in time. `clocks` moves on.

        A wait is judged by training's usual step and by the wait before it, whichever is longer,
        so that a stream which is read more slowly is not all gaps.
        """
        if is_no_clock(clock) or not self.model.filter.mends_gaps:
            return np.zeros(0, int)
        clocks = np.vstack([self.clocks, clock])
        self.clocks = clocks[-2:]
        waits = np.diff(clocks[:, PASSED])
        usual = np.fmax(waits[:-1], self.model.timing.step)
        is_gap = (waits[1:] > LONG_GAP * usual) & (usual > 0)
        return np.flatnonzero(is_gap)

    def cross_gap(self) -> None:
        """Start the filter and the running means afresh. The excursions go on."""
        self.state.past[:] = self.model.filter.no_past()
        self.state.tracks[:, MEANS:] = np.nan
        if self.learner:
            self.learner.record.mark_join()

    def review(self) -> None:
        """Let a learner decide on its waiting rows, if that is due. It may bring a new model."""
        if self.learner and not self.learner.record.room:
            self.model, self.state = self.learner.review(self.model, self.state)

    def chunks(
        self, levels: np.ndarray, clock: np.ndarray, gaps: np.ndarray, add_up: bool = True
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Read `levels` in chunks, none of which spans one of the `gaps` or a learner's review.

        Yields each chunk's first position; its statistics, or its scores unless they `add_up`, of
        shape (rows, CUSUMs); and its alarms, as `cusum.advance` lists them. The next chunk
        overwrites both arrays. The end of `levels` counts as a gap too.
        """
        cells_in_a_row = len(self.model.cusums) + _FEATURES_OF_A_COLUMN * self.model.width
        size = max(_CELLS_IN_A_CHUNK // cells_in_a_row, _FEWEST_ROWS_IN_A_CHUNK)
        size = min(size, len(levels))
        buffer = FeatureBuffer(self.model, size)
        start = 0
        for end in [*gaps, len(levels)]:
            while start < end:
                if buffer.model is not self.model:
                    buffer = FeatureBuffer(self.model, size)
                rows = slice(start, min(start + size, end))
                count, alarms = self._read_chunk(buffer, levels[rows], clock[rows], add_up)
                yield start, buffer.scores[:count], alarms
                if self.learner:
                    self.learner.keep(buffer.levels[:count], clock[start : start + count], alarms)
                    self.review()
                start += count
            self.cross_gap()

    def _read_chunk(
        self, buffer: FeatureBuffer, levels: np.ndarray, clock: np.ndarray, add_up: bool
    ) -> tuple[int, np.ndarray]:
        """Read these rows, or those up to a learner's review. Returns how many, and the alarms."""
        if not self.learner:
            return len(levels), buffer.run(self.state, levels, clock, add_up)
        count = min(len(levels), self.learner.record.room)
        before = self.state.copy()
        alarms = buffer.run(self.state, levels[:count], clock[:count], add_up)
        if len(alarms) and not self.learner.alarms:
            # A first alarm moves the learner's next review, so go back and stop there.
            count = int(alarms[0, POSITION]) + 1
            self.state = before
            alarms = buffer.run(self.state, levels[:count], clock[:count], add_up)
        return count, alarms


@dataclass(frozen=True)
class Alarms:
    """Each alarm's position, the start of its excursion, its CUSUM and its name.

    paths: for each row, the statistic of each scenario, and then the highest share of its
        threshold that any chart has reached, if there are charts.
    adopted: the positions from which a learner took a lasting change for the new normal.
    """

    positions: np.ndarray
    starts: np.ndarray
    cusums: list[Scenario | Chart]
    names: list[str | int | None]
    paths: np.ndarray
    adopted: list[int]


def raise_alarms(run: Run, levels: np.ndarray, clock: np.ndarray, gaps: np.ndarray) -> Alarms:
    """Run over `levels`, of shape (n, width), starting the filters afresh at each of the `gaps`."""
    first = run.model
    path_count = len(first.scenarios) + 1 if first.charts else len(first.scenarios)
    paths = np.zeros((len(levels), path_count))
    positions = [np.zeros(0, np.int64)]
    starts = [np.zeros(0, np.int64)]
    cusums: list[Scenario | Chart] = []
    names: list[str | int | None] = []
    adopted: list[int] = []
    for start, statistics, alarms in run.chunks(levels, clock, gaps):
        model = run.model
        _trace(first, model, statistics, alarms, out=paths[start : start + len(statistics)])
        if len(alarms):
            alarm_positions = start + alarms[:, POSITION]
            # An excursion's length counts rows, up to and with the alarm. Its first score came at
            # the end of a block, whose earlier rows count too.
            rows_back = (alarms[:, EXCURSION] - 1) + (model.filter.block - 1)
            positions.append(alarm_positions)
            starts.append(np.maximum(alarm_positions - rows_back, 0))
            winners = alarms[:, WINNER].tolist()
            cusums += [model.cusums[k] for k in winners]
            names += [model.alarm_names[k] for k in winners]
        if run.learner and run.learner.adoptions > len(adopted):
            adopted.append(start)
    return Alarms(
        positions=np.concatenate(positions),
        starts=np.concatenate(starts),
        cusums=cusums,
        names=names,
        paths=paths,
        adopted=adopted,
    )


def _trace(
    first: Model, model: Model, statistics: np.ndarray, alarms: np.ndarray, out: np.ndarray
) -> None:
    """Write the `Alarms.paths` of one chunk, which `model` read, to `out`.

    `first` is the model that the stream began with. Only a learner's `model` differs from it.
    """
    scenarios = slice(len(first.scenarios))
    charts = slice(scenarios.stop, scenarios.stop + len(model.charts))
    if first.scenarios:
        # A learner's thresholds move, so its statistics are shown against the `first` ones.
        scale = first.thresholds[scenarios] / model.thresholds[scenarios]
        out[:, scenarios] = statistics[:, scenarios] * scale
    if first.charts:
        inverses = np.zeros(len(model.cusums))
        inverses[charts] = 1 / model.thresholds[charts]
        highest_share(statistics, inverses, out[:, -1])
    # A scenario's limit chart has no path, so its alarm shows on the scenario's.
    for position, winner, _ in alarms[alarms[:, WINNER] >= charts.stop]:
        scenario = model.cusums[winner].for_scenario
        out[position, scenario] = first.thresholds[scenario]


@compiled
def highest_share(statistics: np.ndarray, inverses: np.ndarray, out: np.ndarray) -> None:
    """Write each row's largest statistic times the inverse of its threshold, or 0.

    The shapes are (n, CUSUMs), (CUSUMs,) and (n,).
    """
    shares = np.empty(len(inverses))
    # Floats that are not negative sort as their bits do, and integers are searched much faster.
    bits = shares.view(np.int64)
    for t in range(len(statistics)):
        highest = 0
        for k in range(len(inverses)):
            shares[k] = statistics[t, k] * inverses[k]
        for k in range(len(inverses)):
            highest = bits[k] if bits[k] > highest else highest
        out[t] = np.int64(highest).view(np.float64)
