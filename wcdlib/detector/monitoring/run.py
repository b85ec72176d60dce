"""A model's way through a stream: gaps in time, the steps of the sheet, and learning."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from wcdlib.detector.inputs.clock import LOCAL, PASSED
from wcdlib.detector.learning.learner import Learner
from wcdlib.detector.model.charts import Chart, Scenario
from wcdlib.detector.model.feature_buffer import MEANS, FeatureBuffer, State
from wcdlib.detector.model.fitted import Model
from wcdlib.doubts.times import LONG_GAP
from wcdlib.support.compiling import compiled


@dataclass
class Run:
    """All that is remembered of a stream so far. `model` is the latest, if there is a `learner`.

    readings: each counter's last reading and its time.
    clocks: those of the last two rows.
    """

    model: Model
    state: State
    readings: np.ndarray
    learner: Learner | None = None
    clocks: np.ndarray = field(default_factory=lambda: np.full((2, 2), np.nan))

    @classmethod
    def start(cls, model: Model, clock: np.ndarray, learn: bool = True) -> "Run":
        """`clock` is that of the stream or of its first row, and shows whether it has times."""
        if model.untimed and np.isnan(clock[:, LOCAL]).all():
            model = model.untimed
        learner = Learner.start(model.training) if model.training and learn else None
        return cls(model, State.fresh(model), model.timing.no_readings(), learner)

    def gaps(self, clock: np.ndarray) -> np.ndarray:
        """The rows that come far later than the rows before them, and training, would suggest."""
        if not self.model.filter.mends_gaps or not clock.strides[0]:  # no clock, or format 1
            return np.zeros(0, int)
        clocks = np.vstack([self.clocks, clock])
        steps, self.clocks = np.diff(clocks[:, PASSED]), clocks[-2:]
        usual = np.fmax(steps[:-1], self.model.timing.step)
        return np.flatnonzero((steps[1:] > LONG_GAP * usual) & (usual > 0))

    def cross_gap(self) -> None:
        """Start the filter and the running means afresh. The climbs go on."""
        self.state.past[:], self.state.tracks[:, MEANS:] = self.model.filter.no_past(), np.nan
        if self.learner:
            self.learner.record.mark_join()

    def review(self) -> None:
        if self.learner and not self.learner.record.room:
            self.model, self.state = self.learner.review(self.model, self.state)

    def chunks(
        self, levels: np.ndarray, clock: np.ndarray, gaps: np.ndarray, add_up: bool = True
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each chunk of rows: its first position, its statistics or scores, and its alarms."""
        most = min(max(2**17 // (len(self.model.cusums) + 5 * self.model.width), 64), len(levels))
        buffer, start = FeatureBuffer(self.model, most), 0
        for end in [*gaps, len(levels)]:
            while start < end:
                learner = self.learner
                buffer = buffer if buffer.model is self.model else FeatureBuffer(self.model, most)
                stop = min(start + most, start + learner.record.room if learner else end, end)
                before = self.state.copy() if learner else self.state  # only a learner goes back
                alarms = buffer.run(self.state, levels[start:stop], clock[start:stop], add_up)
                if learner and len(alarms) and not learner.alarms:
                    # A first alarm moves the learner's next review, so go back and stop there.
                    stop, self.state = start + alarms[0, 0] + 1, before
                    alarms = buffer.run(self.state, levels[start:stop], clock[start:stop], add_up)
                yield start, buffer.scores[: stop - start], alarms
                if learner:
                    learner.keep(buffer.levels[: stop - start], clock[start:stop], alarms)
                    self.review()
                start = stop
            self.cross_gap()


@dataclass(frozen=True)
class Alarms:
    """Each alarm's position, the start of its climb, its CUSUM and its name.

    paths: the statistic of each scenario, and then the highest share of its threshold that any
        watch has reached.
    adopted: the positions at which a lasting change became the reference.
    """

    positions: np.ndarray
    starts: np.ndarray
    cusums: list[Scenario | Chart]
    names: list[str | int | None]
    paths: np.ndarray
    adopted: list[int]


def raise_alarms(run: Run, levels: np.ndarray, clock: np.ndarray, gaps: np.ndarray) -> Alarms:
    """Run over `levels`, of shape (n, width), starting the filters afresh at each of the `gaps`."""
    first, model = run.model, None
    known = len(first.scenarios)
    paths = np.zeros((len(levels), known + bool(first.charts)))
    found, cusums, names = [np.zeros((0, 2), np.int64)], [], []
    adopted: list[int] = []
    for start, statistics, alarms in run.chunks(levels, clock, gaps):
        if run.model is not model:
            model, seen = run.model, known + len(run.model.charts)
            inverses = np.r_[np.zeros(known), 1 / model.thresholds[known:seen]]
            # A learner's thresholds move, so its statistics are shown against the first ones.
            scaled = first.thresholds[:known] / model.thresholds[:known]
        rows = slice(start, start + len(statistics))
        if known:
            paths[rows, :known] = statistics[:, :known] * scaled
        if first.charts:
            highest_share(statistics, inverses, paths[rows, known])
        if len(alarms):
            for position, k, _ in alarms[alarms[:, 1] >= seen]:
                scenario = model.cusums[k].for_scenario
                paths[start + position, scenario] = first.thresholds[scenario]
            positions = start + alarms[:, 0]
            excursions = alarms[:, 2] + model.filter.block - 2
            found.append(np.column_stack([positions, (positions - excursions).clip(0)]))
            cusums += [model.cusums[k] for k in alarms[:, 1]]
            names += [model.alarm_names[k] for k in alarms[:, 1]]
        if run.learner and run.learner.adoptions > len(adopted):
            adopted.append(start)
    positions, starts = np.concatenate(found).T
    return Alarms(positions, starts, cusums, names, paths, adopted)


@compiled
def highest_share(statistics: np.ndarray, inverses: np.ndarray, out: np.ndarray) -> None:
    """Write each row's largest statistic times the inverse of its threshold, or 0."""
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
