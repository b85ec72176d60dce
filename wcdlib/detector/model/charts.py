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
    level_drift: the part of r1 that is for drift of the level between stretches or recordings.
    covered: false if r1 was kept below what those two call for, or the change would not show.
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
    """What scenarios and charts have in common.

    radius: (r1, r2), of the pre-change and the post-change ball.
    bound: the proven ARL, or 0 if none is proven.
    delay: an estimate, for the change that it was made for.

    Both count scores. There is one for each block of the filter, or for each row in a limit chart
    that reads unfiltered values.
    """

    radius: tuple[float, float]
    threshold: float
    bound: float
    delay: float
    check: Check = Check()


@dataclass(frozen=True, kw_only=True)
class Scenario(Cusum):
    """The CUSUM for a change that the user has a sample of. It scores a `view` of some `columns`.

    centres: how many pre-change training values the first ball is centred on.
    doubtful: whether the two samples could come from one distribution.
    drift: the proven least mean score in the second ball, or 0. It is no drift of the level.
    jump: if the filter hid the sample's change, the hypothesised jump of each column that stood in.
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
    """The CUSUM for a hypothesised alternative, or a limit chart.

    column: -1 for the row as a whole.
    change: one of `change_spec.KINDS`.
    detail: tells apart the charts for one `change`.
    scores: the score at each of its channel's knots. It is linear between them.
    for_scenario: the scenario in whose name it alarms, or -1.
    """

    column: int
    change: str
    detail: str
    scores: np.ndarray
    for_scenario: int = -1

    @property
    def is_limit_chart(self) -> bool:
        """A limit chart has no post-change ball."""
        _, post_radius = self.radius
        return not post_radius

    def label(self, names: list[str]) -> str:
        """What its alarm is called, given the columns' names."""
        if self.change == "relation":
            return f"{names[self.column]} out of step" if self.column >= 0 else "unusual rows"
        word = "changed shape" if self.change == "shape" else self.change
        return f"{names[self.column]} {word}"


@dataclass(frozen=True)
class Channel:
    """Charts that read one feature, so that it is looked up only once among the `knots`.

    source: the feature's column in the feature buffer; see `layout`.
    """

    source: int
    knots: np.ndarray
    charts: list[Chart]


@dataclass(frozen=True)
class Bank:
    """Every chart, by channel, and the features that only charts read.

    spans: of shape (columns, 2); the windows of the quick and the slow running mean, in rows, or 0
        where the column is no random walk.
    relations: among the filtered columns.
    level_relations: among the levels.
    """

    channels: list[Channel]
    spans: np.ndarray
    relations: Relations | None = None
    level_relations: Relations | None = None

    @property
    def derived(self) -> list[tuple[Relations, int]]:
        """The relations in their order in the feature buffer, each with the block that it reads."""
        derived = []
        if self.level_relations:
            derived.append((self.level_relations, LEVEL))
        if self.relations:
            derived.append((self.relations, FILTERED))
        return derived
