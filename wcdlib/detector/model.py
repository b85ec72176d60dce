"""Everything that `fit` learns: a filter, and the CUSUMs that read the rows through it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wcdlib.detector.inputs.columns import shown_names
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.inputs.wishes import Change
from wcdlib.detector.monitoring.derived import Relations, View
from wcdlib.detector.monitoring.filters import Filter
from wcdlib.detector.monitoring.timing import Timing
from wcdlib.dual_score import ConeScore, LineScore
from wcdlib.scores import BinnedScore, KernelScore

UNNAMED = "change"  # what a lone post-change sample is called where it needs a name
# A row is spread out over a *sheet*. It begins with these blocks, each as wide as the row: the
# filtered values, the levels, the levels less a quick and a slow running mean, what the
# calendar expects, and the levels less that. Then come the columns derived from relations, and one
# for each scenario.
FILTERED, LEVEL, QUICK, SLOW, EXPECTED, UNEXPECTED, DERIVED = range(7)
FittedScore = LineScore | ConeScore | KernelScore | BinnedScore


@dataclass(frozen=True)
class Check:
    """What the pre-change sample showed of one CUSUM. All of it is measured.

    memory: how many rows are worth one independent row.
    wander: the part of r1 that is for wander between stretches or recordings.
    covered: false if the change is too small for the ball that memory and wander call for.
    raised: the threshold over the one that independent rows would need.
    rows, alarms: the length of the replay, and its false alarms before any raise that it caused.
    passed: whether the replay was quiet enough in the end.
    """

    memory: float = 1.0
    wander: float = 0.0
    covered: bool = True
    raised: float = 1.0
    rows: int = 0
    alarms: int = 0
    passed: bool = True


@dataclass(frozen=True, kw_only=True)
class Cusum:
    """`bound` is the proven ARL, or 0. `delay` is estimated, for the change it was made for."""

    radius: tuple[float, float]
    threshold: float
    bound: float
    delay: float
    check: Check = Check()


@dataclass(frozen=True, kw_only=True)
class Scenario(Cusum):
    """The CUSUM for a change that the user has a sample of. It scores a `view` of some `columns`.

    centres: how many values the first ball is centred on.
    doubtful: whether the two samples could come from one law.
    drift: the proven least mean score in the second ball, or 0.
    jump: if the filter hid the sample's change, the made-up jump of each column that stood in.
    """

    columns: np.ndarray
    view: View | None
    score: FittedScore
    centres: int
    doubtful: bool
    drift: float = 0.0
    jump: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class Watch(Cusum):
    """The CUSUM for a made-up change. Its score is linear between its channel's knots.

    column: -1 for the row as a whole.
    detail: tells apart the watches for one `change`.
    guards: the scenario in whose name it alarms, or -1.
    """

    column: int
    change: str
    detail: str
    scores: np.ndarray
    guards: int = -1

    @property
    def is_fence(self) -> bool:
        """A level watch has no post-change ball."""
        return not self.radius[1]

    def label(self, names: list[str]) -> str:
        if self.change == "relation":
            return f"{names[self.column]} out of step" if self.column >= 0 else "unusual rows"
        word = "changed shape" if self.change == "shape" else self.change
        return f"{names[self.column]} {word}"


@dataclass(frozen=True)
class Channel:
    """Watches that read the same column of the sheet, which is looked up once among the knots."""

    source: int
    knots: np.ndarray
    watches: list[Watch]


@dataclass(frozen=True)
class Bank:
    """Every watch. `relations` are among the filtered columns, and `level_relations` the levels.

    `spans` has shape (columns, 2): the rows that the quick and the slow running mean reach back,
    or 0 where the column does not wander.
    """

    channels: list[Channel]
    spans: np.ndarray
    relations: Relations | None = None
    level_relations: Relations | None = None

    @property
    def derived(self) -> list[tuple[Relations, int]]:
        """The relations in their order on the sheet, each with the block that it reads."""
        both = (self.level_relations, LEVEL), (self.relations, FILTERED)
        return [(each, block) for each, block in both if each]


@dataclass(frozen=True)
class Lesson:
    """All that a model is fitted from. The samples hold levels, as `timing` makes them.

    posts: each post-change sample, with the name that messages call it by.
    several: whether the user's pre-change rows came as several recordings.
    """

    options: Options
    names: list[str] | None
    labels: list[str | int] | None
    pre: Sample
    posts: list[tuple[str, Sample]]
    changes: list[Change]
    timing: Timing
    several: bool


@dataclass(frozen=True)
class Model:
    """The CUSUMs are the scenarios, and then the bank's watches.

    labels: the scenarios' names, or None when `post` was not a mapping.
    warnings: why the data cannot support the promise. `cautions` are lesser matters.
    choice: why this filter was preferred to another.
    last_rows: the end of the pre-change sample, as read. `normal` is the same as levels.
    lesson: what to fit again from, if the detector learns.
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
    lesson: Lesson | None = None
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
    def cusums(self) -> list[Scenario | Watch]:
        """Those that the user sees, and last the guards."""
        return [*self.scenarios, *(w for channel in self.bank.channels for w in channel.watches)]

    @cached_property
    def watches(self) -> list[Watch]:
        """Those that alarm in their own name."""
        return [c for c in self.cusums if isinstance(c, Watch) and c.guards < 0]

    @property
    def single(self) -> bool:
        """Whether there is one CUSUM and it has no name, so that results need no dictionary."""
        return not (self.labels or self.watches)

    @property
    def scenario_names(self) -> list[str | int]:
        return self.labels or [UNNAMED] * len(self.scenarios)

    @cached_property
    def alarm_names(self) -> list[str | int | None]:
        """What an alarm from each CUSUM is called."""
        known, names = [None] if self.single else self.scenario_names, self.column_names
        guards = self.cusums[len(known) + len(self.watches) :]
        watched = [watch.label(names) for watch in self.watches]
        return [*known, *watched, *(known[g.guards] for g in guards if isinstance(g, Watch))]

    def cusum_names(self) -> list[str | int]:
        """A name that no other has, for each CUSUM but the guards."""
        names, known = self.column_names, self.scenario_names
        watched = [w.label(names) + (f" ({w.detail})" if w.detail else "") for w in self.watches]
        return [*known, *(f"{name} (made up)" if name in known else name for name in watched)]

    @property
    def keys(self) -> list[object]:
        """What each CUSUM is for, which stays the same when the model is fitted again."""
        return [
            (c.column, c.change, c.detail, c.guards) if isinstance(c, Watch) else k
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
    def used(self) -> np.ndarray:
        """For each column, whether some CUSUM reads it."""
        used = np.zeros(self.width, bool)
        related = [relations.columns for relations, _ in self.bank.derived]
        for columns in related + [scenario.columns for scenario in self.scenarios]:
            used[columns] = True
        used[[c.column for c in self.cusums if isinstance(c, Watch) and c.column >= 0]] = True
        return used
