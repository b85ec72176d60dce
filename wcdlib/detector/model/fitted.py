"""Everything that `fit` learns: a filter, and the CUSUMs that read the rows through it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wcdlib.detector.constants import MOST_ROWS
from wcdlib.detector.inputs.clock import is_undated
from wcdlib.detector.inputs.columns import shown_names
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Bank, Chart, Scenario
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.layout import DERIVED, LEVEL
from wcdlib.detector.model.timing import Timing
from wcdlib.detector.model.training_data import TrainingData

UNNAMED = "change"  # what a lone post-change sample is called where it needs a name


@dataclass(frozen=True)
class Model:
    """The CUSUMs are the scenarios, and then the bank's charts.

    tuning, automatic_radius: as in `Options`.
    names: the columns' names, or None if they had none.
    labels: the scenarios' names, or None when `post` was not a mapping.
    warnings: why the data cannot support the promise. `cautions` are lesser matters.
    choice: why this filter was preferred to another.
    last_rows: the end of the pre-change sample, as it was read.
    normal: those same rows with a rate in place of each counter, to compare a change with.
    training: what to fit again from, if the detector learns.
    untimed: the model for a stream with no times, if this one follows the calendar.
    confidence: that of a certified threshold, or None.
    """

    arl: float
    tuning: str
    automatic_radius: bool
    names: list[str] | None
    filter: Filter
    labels: list[str | int] | None
    scenarios: list[Scenario]
    bank: Bank
    timing: Timing = field(default_factory=Timing)
    warnings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    choice: str = ""
    last_rows: np.ndarray | None = None
    normal: Sample | None = None
    training: TrainingData | None = None
    untimed: "Model | None" = None
    confidence: float | None = None

    @property
    def width(self) -> int:
        return len(self.filter.centre)

    @property
    def column_names(self) -> list[str]:
        return shown_names(self.names, self.width)

    @property
    def counters(self) -> np.ndarray:
        """For each column, whether it is a counter."""
        return np.isin(np.arange(self.width), self.timing.counters)

    @property
    def normal_levels(self) -> np.ndarray | None:
        return self.normal.rows if self.normal else None

    @cached_property
    def cusums(self) -> list[Scenario | Chart]:
        """The scenarios, then `charts`, and last the scenarios' own limit charts."""
        return [*self.scenarios, *self._all_charts]

    @property
    def _all_charts(self) -> list[Chart]:
        return [chart for channel in self.bank.channels for chart in channel.charts]

    @cached_property
    def charts(self) -> list[Chart]:
        """Those that alarm in their own name."""
        return [chart for chart in self._all_charts if chart.for_scenario < 0]

    @property
    def single(self) -> bool:
        """Whether there is one CUSUM and it has no name, so that results need no dictionary."""
        return not (self.labels or self.charts)

    @property
    def scenario_names(self) -> list[str | int]:
        return self.labels or [UNNAMED] * len(self.scenarios)

    @cached_property
    def alarm_names(self) -> list[str | int | None]:
        """What an alarm from each CUSUM is called."""
        scenario_names: list[str | int | None] = [None] if self.single else [*self.scenario_names]
        columns = self.column_names
        names = scenario_names.copy()
        for chart in self._all_charts:
            if chart.for_scenario < 0:
                names.append(chart.label(columns))
            else:
                names.append(scenario_names[chart.for_scenario])
        return names

    def cusum_names(self) -> list[str | int]:
        """A name that no other has, for each scenario and each of `charts`."""
        columns = self.column_names
        names = list(self.scenario_names)
        for chart in self.charts:
            name = chart.label(columns)
            if chart.detail:
                name += f" ({chart.detail})"
            if name in self.scenario_names:  # the chart's alternative is hypothesised, not sampled
                name += " (made up)"
            names.append(name)
        return names

    @property
    def keys(self) -> list[object]:
        """What each CUSUM is for, which stays the same when the model is fitted again."""
        keys: list[object] = list(range(len(self.scenarios)))
        for chart in self._all_charts:
            keys.append((chart.column, chart.change, chart.detail, chart.for_scenario))
        return keys

    @cached_property
    def thresholds(self) -> np.ndarray:
        return np.array([cusum.threshold for cusum in self.cusums])

    @property
    def proven_arl(self) -> float:
        """The joint bound in rows, or 0 if some CUSUM has none. Rates of false alarms add up."""
        bounds = np.array([cusum.bound for cusum in self.cusums])
        if not bounds.all():
            return 0.0
        return 1 / float(np.sum(1 / (bounds * self.rows_per_score)))

    @property
    def rows_per_score(self) -> np.ndarray:
        """For each CUSUM, the filter's block, or 1 if it reads what has not been filtered."""
        rows = [self.filter.block] * len(self.scenarios)
        for channel in self.bank.channels:
            is_unfiltered = LEVEL <= channel.source // self.width < DERIVED
            rows += [1 if is_unfiltered else self.filter.block] * len(channel.charts)
        return np.array(rows)

    def for_clock(self, clock: np.ndarray) -> "Model":
        """This model, or for rows with no dates the one that does without the calendar."""
        if not (self.timing.cycles and is_undated(clock)):
            return self
        if self.untimed is None:
            raise ValueError(
                "this detector follows the calendar, and cannot score rows without their dates; "
                "pass a Series or DataFrame with a DatetimeIndex, or give update a time"
            )
        return self.untimed

    @cached_property
    def monitored(self) -> np.ndarray:
        """For each column, whether some CUSUM reads it."""
        monitored = np.zeros(self.width, bool)
        for relations, _ in self.bank.derived:
            monitored[relations.columns] = True
        for scenario in self.scenarios:
            monitored[scenario.columns] = True
        for chart in self._all_charts:
            if chart.column >= 0:
                monitored[chart.column] = True
        return monitored

    def trimmed(self) -> "Model":
        """Without the earlier pre-change rows, which a learner's record has no room for."""
        if self.training is None:
            return self
        latest = self.training.pre.only(slice(-MOST_ROWS, None))
        untimed = self.untimed.trimmed() if self.untimed else None
        return replace(self, training=replace(self.training, pre=latest), untimed=untimed)
