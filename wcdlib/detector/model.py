"""Everything that `fit` learns."""

from dataclasses import dataclass, field

import numpy as np

from wcdlib.detector.fitting.scenario import Scenario
from wcdlib.detector.inputs.columns import shown_names
from wcdlib.detector.monitoring.bank import Bank, Watch
from wcdlib.detector.monitoring.filters import Filter

UNNAMED = "change"  # what a lone post-change sample is called where it needs a name


@dataclass(frozen=True)
class Model:
    """The CUSUMs are the scenarios, which have samples, and then the bank's watches.

    labels: the scenarios' names, or None when `post` was not a mapping.
    warnings: why the data cannot support the promise. `cautions` are lesser matters.
    choice: why this filter was preferred to another.
    usual: each filtered column's pre-change mean, deviation and mean absolute deviation.
    constants: the value of each column that never moved in training, and NaN for the others.
    last_rows: the end of the pre-change sample, which shows how noisy each sensor should be.
    """

    arl: float
    tuning: str
    automatic_radius: bool
    names: list[str] | None
    filter: Filter
    labels: list[str | int] | None
    scenarios: list[Scenario]
    cautions: list[str]
    bank: Bank | None = None
    warnings: list[str] = field(default_factory=list)
    choice: str = ""
    usual: np.ndarray | None = None
    constants: np.ndarray | None = None
    last_rows: np.ndarray | None = None

    @property
    def width(self) -> int:
        return len(self.filter.centre)

    @property
    def column_names(self) -> list[str]:
        return shown_names(self.names, self.width)

    @property
    def watches(self) -> list[Watch]:
        return self.bank.watches if self.bank else []

    @property
    def cusums(self) -> list[Scenario | Watch]:
        return [*self.scenarios, *self.watches]

    @property
    def single(self) -> bool:
        """Whether there is one CUSUM and it has no name, so that results need no dictionary."""
        return not (self.labels or self.bank)

    @property
    def scenario_names(self) -> list[str | int]:
        return self.labels or [UNNAMED] * len(self.scenarios)

    def alarm_names(self) -> list[str | int | None]:
        """What an alarm from each CUSUM is called."""
        names = self.column_names
        watched = [watch.label(names) for watch in self.watches]
        return [None] if self.single else [*self.scenario_names, *watched]

    def cusum_names(self) -> list[str | int]:
        """A name for each CUSUM that no other has."""
        names = self.column_names
        watched = [w.label(names) + (f" ({w.detail})" if w.detail else "") for w in self.watches]
        known = self.scenario_names
        return [*known, *(f"{name} (made up)" if name in known else name for name in watched)]

    @property
    def thresholds(self) -> np.ndarray:
        return np.array([cusum.threshold for cusum in self.cusums])

    @property
    def proven_arl(self) -> float:
        """The joint bound: the CUSUMs' proven rates of false alarms add up."""
        bounds = np.array([cusum.bound for cusum in self.cusums])
        return self.filter.block / float(np.sum(1 / bounds)) if bounds.all() else 0.0

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """A column of scores for each CUSUM, from a fresh start. NaN where a row has none."""
        values = self.filter.apply(rows, self.filter.no_past())
        each = [scenario.llr(values) for scenario in self.scenarios]
        return np.column_stack(each + ([self.bank.scores(rows, values)] if self.bank else []))

    def missing(self, rows: np.ndarray) -> np.ndarray:
        """Which rows lack a value that some CUSUM reads."""
        if not np.isnan(rows.min(initial=0)):  # much the quickest way to see that none is
            return np.zeros(len(rows), bool)
        used = np.zeros(self.width, bool)
        for part in [*self.scenarios, *([self.bank] if self.bank else [])]:
            used[part.columns] = True  # type: ignore[attr-defined]
        return (np.isnan(rows) & used).any(axis=1)
