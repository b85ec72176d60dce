"""Whether a column that has changed is still away from normal."""

from dataclasses import dataclass, replace

import numpy as np

from wcdlib.detector.findings.change import LEVEL_KINDS, SPREAD_KINDS, Change
from wcdlib.detector.findings.column import Segmentation
from wcdlib.detector.findings.multiplicity import level_at
from wcdlib.detector.segmentation import Segment

SAME_SPREAD = 1.5  # two deviations within this ratio are those of one state
ROUND_OFF = 1e-6  # of a move; a column with no noise comes back to within this


@dataclass(frozen=True)
class Departure:
    """How a column stands against `origin`, its segment before it left normal running.

    moved: the sum of its moves of level since then.
    level_gap, spread_gap: how far it is from normal, or 0 where it is not away. The second is the
        logarithm of a ratio of deviations.
    """

    column: Segmentation
    origin: Segment
    moved: float = 0.0
    level_gap: float = 0.0
    spread_gap: float = 0.0

    @classmethod
    def before(cls, change: Change, column: Segmentation) -> "Departure":
        return cls(column, column.segment_at(change.position - 1))

    @property
    def is_away(self) -> bool:
        return bool(self.level_gap or self.spread_gap)

    def after(self, change: Change) -> "Departure":
        """How it stands once this change is complete.

        A level or a spread is back when it is near to normal, and less than half as far as it was.
        """
        moved = self.moved + change.shift
        level_gap = self._level_gap(change, moved)
        if self.level_gap:
            noise = max(self.origin.deviation, ROUND_OFF * self.level_gap)
            if level_gap < min(noise, self.level_gap / 2):
                level_gap = 0.0
        elif change.kind not in LEVEL_KINDS:
            level_gap = 0.0

        spread_gap = _log_ratio(self.column.segment_at(change.last_row), self.origin)
        if self.spread_gap:
            if spread_gap < min(np.log(SAME_SPREAD), self.spread_gap / 2):
                spread_gap = 0.0
        elif change.kind not in SPREAD_KINDS or (self.is_away and spread_gap < np.log(SAME_SPREAD)):
            spread_gap = 0.0
        return replace(self, moved=moved, level_gap=level_gap, spread_gap=spread_gap)

    def _level_gap(self, change: Change, moved: float) -> float:
        column = self.column
        row = change.last_row + column.known
        if change.slope_after != change.slope_before and change.end is None:
            row = column.segment_at(change.position).stop - 1  # a new slope shows only in time
        level = column.fitted[row]
        gaps = [level - level_at(self.origin, row)]
        if self.level_gap:
            gaps.append(level - column.expected[row])  # the origin may not have been normal
            gaps.append(moved)  # a level that wanders does not come back to the same place
        return float(np.abs(gaps).min())


def _log_ratio(one: Segment, other: Segment) -> float:
    smaller, larger = sorted([one.deviation, other.deviation])
    if not smaller:
        return np.inf if larger else 0.0
    return float(np.log(larger / smaller))
