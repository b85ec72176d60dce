"""Everything that `fit` learns: a filter, and the CUSUMs that read the rows through it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wcdlib.detector.inputs.columns import shown_names
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Bank, Chart, Scenario
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.timing import Timing
from wcdlib.detector.model.training_data import TrainingData

UNNAMED = "change"  # what a lone post-change sample is called where it needs a name


@dataclass(frozen=True)
class Model:
    """The CUSUMs are the scenarios, and then the bank's watches.

    labels: the scenarios' names, or None when `post` was not a mapping.
    warnings: why the data cannot support the promise. `cautions` are lesser matters.
    choice: why this filter was preferred to another.
    last_rows: the end of the pre-change sample, as read. `normal` is the same as levels.
    training: what to fit again from, if the detector learns.
    untimed: the model for a stream with no times, if this one follows the calendar.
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

    @property
    def width(self) -> int:
        return len(self.filter.centre)

    @property
    def column_names(self) -> list[str]:
        return shown_names(self.names, self.width)

    @property
    def counters(self) -> np.ndarray:
        return np.isin(np.arange(self.width), self.timing.counters)

    @property
    def normal_levels(self) -> np.ndarray | None:
        return self.normal.rows if self.normal else None

    @cached_property
    def cusums(self) -> list[Scenario | Chart]:
        """Those that the user sees, and last the guards."""
        return [*self.scenarios, *(w for channel in self.bank.channels for w in channel.charts)]

    @cached_property
    def charts(self) -> list[Chart]:
        """Those that alarm in their own name."""
        return [c for c in self.cusums if isinstance(c, Chart) and c.for_scenario < 0]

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
        known, names = [None] if self.single else self.scenario_names, self.column_names
        scenario_limits = self.cusums[len(known) + len(self.charts) :]
        watched = [chart.label(names) for chart in self.charts]
        return [
            *known,
            *watched,
            *(known[g.for_scenario] for g in scenario_limits if isinstance(g, Chart)),
        ]

    def cusum_names(self) -> list[str | int]:
        """A name that no other has, for each CUSUM but the guards."""
        names, known = self.column_names, self.scenario_names
        watched = [w.label(names) + (f" ({w.detail})" if w.detail else "") for w in self.charts]
        return [*known, *(f"{name} (made up)" if name in known else name for name in watched)]

    @property
    def keys(self) -> list[object]:
        """What each CUSUM is for, which stays the same when the model is fitted again."""
        return [
            (c.column, c.change, c.detail, c.for_scenario) if isinstance(c, Chart) else k
            for k, c in enumerate(self.cusums)
        ]

    @cached_property
    def thresholds(self) -> np.ndarray:
        return np.array([cusum.threshold for cusum in self.cusums])

    @property
    def proven_arl(self) -> float:
        """The joint bound: the CUSUMs' proven rates of false alarms add up."""
        bounds = np.array([cusum.bound for cusum in self.cusums])
        return self.filter.block / float(np.sum(1 / bounds)) if bounds.all() else 0.0

    @cached_property
    def monitored(self) -> np.ndarray:
        """For each column, whether some CUSUM reads it."""
        monitored = np.zeros(self.width, bool)
        related = [relations.columns for relations, _ in self.bank.derived]
        for columns in related + [scenario.columns for scenario in self.scenarios]:
            monitored[columns] = True
        monitored[[c.column for c in self.cusums if isinstance(c, Chart) and c.column >= 0]] = True
        return monitored
