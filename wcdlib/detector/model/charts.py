"""The fitted CUSUMs: a scenario for each sample of a change, and a bank of charts for the rest."""

from dataclasses import dataclass

import numpy as np

from wcdlib.detector.model.derived import Relations, View
from wcdlib.detector.model.layout import FILTERED, LEVEL
from wcdlib.dual_score import ConeScore, LineScore
from wcdlib.scores import BinnedScore, KernelScore

FittedScore = LineScore | ConeScore | KernelScore | BinnedScore


@dataclass(frozen=True)
class Check:
    """What the pre-change sample showed of one CUSUM. All of it is measured.

    variance_inflation: how many rows are worth one independent row.
    level_drift: the part of r1 that is for wander between stretches or recordings.
    covered: false if the change is too small for the ball that memory and wander call for.
    raised: the threshold over the one that independent rows would need.
    rows, alarms: the length of the replay, and its false alarms before any raise that it caused.
    passed: whether the replay was quiet enough in the end.
    """

    variance_inflation: float = 1.0
    level_drift: float = 0.0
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
class Chart(Cusum):
    """The CUSUM for a made-up change. Its score is linear between its channel's knots.

    column: -1 for the row as a whole.
    detail: tells apart the watches for one `change`.
    for_scenario: the scenario in whose name it alarms, or -1.
    """

    column: int
    change: str
    detail: str
    scores: np.ndarray
    for_scenario: int = -1

    @property
    def is_limit_chart(self) -> bool:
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
    charts: list[Chart]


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
