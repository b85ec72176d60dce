"""One column's segments, and its changes in the units in which it was seen."""

from bisect import bisect
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wcdlib.detector.constants import CLEAR, PERSISTENT
from wcdlib.detector.findings.change import (
    SPREAD_KINDS,
    Change,
    level_kind,
    spread_kind,
    typed_table,
)
from wcdlib.detector.findings.cycles import Cycle
from wcdlib.detector.findings.multiplicity import level_at, segment_among
from wcdlib.detector.segmentation import ChangePoint, Segment, change_points, segment
from wcdlib.detector.segmentation.cost import cut_penalty
from wcdlib.support.old_names import keep_old_names

NEAR = 2  # rows by which a cut may miss its place
CLEAR_OF_NOISE = 0.75  # deviations of a ragged stretch by which its level must stand off
SEGMENT_TYPES = {
    "column": str,
    "start": int,
    "stop": int,
    "start_level": float,
    "end_level": float,
    "slope": float,
    "deviation": float,
}


@dataclass(frozen=True)
class Segmentation:
    """A column's `values`, of which the first `known` are normal ones from training.

    A *row* counts all the values. A *position* counts the stream's, so it is the row less `known`.

    column, width: its number, and how many columns were searched.
    normal_cycle: that of normal running. `cycle` is the same up to the row `resized_at`, if any.
    adjusted: the values with the cycle taken out, which is what the `segments` describe.
    is_random_walk: whether training showed no level to return to.
    """

    column: int
    width: int
    values: np.ndarray
    known: int
    normal_cycle: Cycle
    cycle: Cycle
    resized_at: int | None
    adjusted: np.ndarray
    segments: list[Segment]
    is_random_walk: bool = False

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        cycle: Cycle,
        *,
        column: int,
        width: int,
        known: int = 0,
        is_random_walk: bool = False,
    ) -> "Segmentation":
        """Cut the values under whichever form of the cycle explains them best.

        The cycle may add to the level, or multiply it, or change its size at one of the cuts.
        """

        def under(normal_cycle: Cycle, resized: tuple[int, Cycle] | None = None) -> Segmentation:
            resized_at, tried = resized or (None, normal_cycle)
            adjusted = tried.taken_out(values)
            return cls(
                column=column,
                width=width,
                values=values,
                known=known,
                normal_cycle=normal_cycle,
                cycle=tried,
                resized_at=resized_at,
                adjusted=adjusted,
                segments=segment_among(adjusted, width),
                is_random_walk=is_random_walk,
            )

        additive = under(cycle)
        if not cycle.period:
            return additive
        forms = [additive]
        level = float(np.nanmedian(additive.adjusted[: known or None]))
        if np.nanmin(values) >= 0 and (as_share := cycle.multiplicative(level)):
            forms.append(under(as_share))
        cuts = [each.start for each in additive.segments[1:] if each.start >= known]
        if resized := cycle.rescaled(values, cuts):
            forms.append(under(cycle, resized))
        return min(forms, key=cls._cost)

    def _cost(self) -> float:
        """Minus twice the log likelihood of the values as seen, plus the penalty for the cuts.

        The noise is AR(1) with Laplace innovations, so that a spike does not decide between forms.
        """
        residuals = self.values - self.cycle.put_back(self.fitted)
        residuals = residuals[~np.isnan(residuals)]
        innovations = residuals[1:] - autocorrelation(residuals) * residuals[:-1]
        if not innovations.any():
            return -np.inf
        cuts = len(self.segments) if self.resized_at is None else len(self.segments) + 1
        misfit = 2 * len(innovations) * np.log(np.abs(innovations).mean())
        return float(misfit + cuts * cut_penalty(len(residuals)))

    @cached_property
    def fitted(self) -> np.ndarray:
        """The segments' level at each row, without the cycle."""
        if not self.segments:
            return self.values
        return np.concatenate([each.fitted() for each in self.segments])

    @cached_property
    def normal_segments(self) -> list[Segment]:
        """Those of the training rows alone. Without training rows, the first segment stands in."""
        return segment(self.adjusted[: self.known]) or self.segments[:1]

    @cached_property
    def normal(self) -> Segment:
        """The longest stretch of normal running."""
        return max(self.normal_segments, key=lambda each: each.rows)

    @cached_property
    def expected(self) -> np.ndarray:
        """The level that normal running predicts at each row, without the cycle."""
        if not self.segments:
            return self.values
        if self.has_normal_trend:
            return level_at(self.normal, np.arange(len(self.values)))
        level = np.concatenate([each.fitted() for each in self.normal_segments]).mean()
        return np.full(len(self.values), level)

    @property
    def has_normal_trend(self) -> bool:
        return bool(self.normal.slope) and self.normal is self.normal_segments[-1]

    @cached_property
    def _starts(self) -> list[int]:
        return [each.start for each in self.segments]

    def segment_at(self, position: int) -> Segment:
        return self.segments[max(bisect(self._starts, position + self.known) - 1, 0)]

    @cached_property
    def changes(self) -> list[Change]:
        """Every change in the stream, in order, whether or not it raised an alarm."""
        if not self.segments:
            return []
        points = [point for point in change_points(self.segments) if not self._only_walks(point)]
        points = self._without_missed_bends(points)
        points = [point for point in self._with_first_trend(points) if self._is_in_stream(point)]
        changes = _without_recurring([self._as_seen(point) for point in points], self.cycle)
        return self._with_resizing(changes)

    def _only_walks(self, point: ChangePoint) -> bool:
        """Whether it is a trend that went no further than a random walk goes by chance."""
        line = self.segment_at(point.position - self.known)
        if not point.gradual or line.autocorrelation < PERSISTENT:
            return False
        innovation_variance = line.deviation**2 * (1 - line.autocorrelation**2)
        by_chance = np.sqrt(innovation_variance * (point.stop - point.position))
        return bool(abs(point.after - point.before) < CLEAR * by_chance)

    def _without_missed_bends(self, points: list[ChangePoint]) -> list[ChangePoint]:
        """A step within the noise, just where a trend begins, is only a cut beside the bend."""
        kept: list[ChangePoint] = []
        for point in points:
            if point.gradual and kept and kept[-1].position == point.position:
                step = kept[-1]
                noise = self.segment_at(point.position - self.known).deviation
                rise = abs(point.after - point.before)
                if abs(step.after - step.before) < min(CLEAR * noise, rise / CLEAR):
                    kept[-1] = replace(point, before=step.before)
                    continue
            kept.append(point)
        return kept

    def _with_first_trend(self, points: list[ChangePoint]) -> list[ChangePoint]:
        """A trend too slow for the training rows to show is fitted as if it had always gone on."""
        first = self.segments[0]
        if not (self.known and first.slope) or self.has_normal_trend:
            return points
        trend = ChangePoint(
            position=0,
            stop=first.stop,
            kind="up" if first.slope > 0 else "down",
            before=first.start_level,
            after=first.end_level,
            slope_before=0.0,
            slope_after=first.slope,
            strength=cut_penalty(len(self.values)) / 2,
        )
        if points and points[0].kind == "flatter" and not points[0].gradual:
            return [trend, *points[1:]]  # the end of a listed trend is no further change
        return [trend, *points]

    def _is_in_stream(self, point: ChangePoint) -> bool:
        if point.gradual:
            return point.stop > self.known + NEAR
        if self.is_random_walk:  # a new recording of it may start at any level
            return point.position > self.known + NEAR
        return point.position >= self.known - NEAR

    def _as_seen(self, point: ChangePoint) -> Change:
        """The change at a cut, with the cycle put back."""
        left = self.segment_at(point.position - self.known - 1)
        right = self.segment_at(point.position - self.known)
        change = Change(
            position=max(point.position - self.known, 0),
            column=self.column,
            kind=point.kind,
            before=point.before,
            after=point.after,
            slope_before=point.slope_before,
            slope_after=point.slope_after,
            end=point.stop - 1 - self.known if point.gradual else None,
            strength=point.strength,
        )
        if point.kind in SPREAD_KINDS:
            if not _is_ragged_step(left, right):
                return change
            kind = level_kind(right.start_level - left.end_level)
            change = replace(change, kind=kind, before=left.end_level, after=right.start_level)
        elif point.kind in ("steeper", "flatter"):
            change = replace(change, kind=level_kind(point.slope_after - point.slope_before))
        if point.gradual and point.position < self.known:
            change = replace(change, before=self.fitted[self.known])

        # Both levels are for the same rows, as a brief state's level means nothing at other times.
        briefer = min(left, right, key=lambda each: each.rows)
        rows = slice(briefer.start, briefer.stop)
        return replace(
            change,
            before=self.level_as_seen(change.before, rows),
            after=self.level_as_seen(change.after, rows),
            shift=change.after - change.before,
        )

    def level_as_seen(self, level: float, rows: slice) -> float:
        """The mean that these rows have at this adjusted level, within the column's range."""
        if self.cycle.period:
            level = self.cycle.put_back(level, rows).mean()
        lowest, highest = self._range
        return float(min(max(level, lowest), highest))

    @cached_property
    def _range(self) -> tuple[float, float]:
        return np.nanmin(self.values), np.nanmax(self.values)

    def _with_resizing(self, changes: list[Change]) -> list[Change]:
        """A cycle that changed its size is a change of spread, unless the level moved further."""
        row = self.resized_at
        if row is None:
            return changes
        position = row - self.known
        start = min(self.segment_at(position - 1).start, max(row - self.cycle.period, 0))
        stop = max(self.segment_at(position).stop, row + self.cycle.period)
        before = float(np.nanstd(self.values[start:row]))
        after = float(np.nanstd(self.values[row:stop]))
        # A new size can be placed only to within a part of the cycle.
        leeway = max(self.cycle.day, NEAR)
        there = [change for change in changes if abs(change.position - position) <= leeway]
        if any(abs(change.shift) > abs(after - before) for change in there):
            return changes
        slope = self.segment_at(position).slope
        resizing = Change(
            position=position,
            column=self.column,
            kind=spread_kind(before, after),
            before=before,
            after=after,
            slope_before=slope,
            slope_after=slope,
            strength=cut_penalty(len(self.values)) / 2,
        )
        others = [change for change in changes if change not in there]
        return sorted([*others, resizing], key=lambda change: change.position)


def _is_ragged_step(left: Segment, right: Segment) -> bool:
    """Whether the noisier side lies to one side of the calmer, as a ragged incident does."""
    calm, ragged = sorted([left, right], key=lambda each: each.deviation)
    gap = abs(right.start_level - left.end_level)
    has_level = calm.autocorrelation < PERSISTENT
    return has_level and gap > max(CLEAR * calm.deviation, CLEAR_OF_NOISE * ragged.deviation)


def autocorrelation(values: np.ndarray) -> float:
    """At lag 1, and at least 0."""
    centred = values - values.mean()
    if not centred.any():
        return 0.0
    centred = centred / np.abs(centred).max()  # or the squares of tiny values would vanish
    return max(float(centred[1:] @ centred[:-1] / (centred @ centred)), 0.0)


def _without_recurring(changes: list[Change], cycle: Cycle) -> list[Change]:
    """Cuts that come again cycle after cycle are one change of the cycle, which the first tells."""
    if not cycle.period:
        return changes
    places = {(change.kind, change.position) for change in changes}
    repeats = [lag for lag in (cycle.day, cycle.period) if lag > 2 * NEAR]
    misses = range(-NEAR, NEAR + 1)
    lags = [sign * lag + miss for lag in repeats for sign in (-1, 1) for miss in misses]
    kept = []
    previous = -np.inf
    for change in changes:
        recurs = any((change.kind, change.position + lag) in places for lag in lags)
        if not recurs or change.position - previous > cycle.period + NEAR:
            kept.append(change)
        previous = change.position
    return kept


def table_of_segments(columns: list[Segmentation], names: list[str]) -> pd.DataFrame:
    """A row for each segment's part in the stream."""
    rows = []
    for column in columns:
        for each in column.segments:
            start = max(each.start, column.known)
            if start < each.stop:
                in_stream = {
                    "column": names[column.column],
                    "start": start - column.known,
                    "stop": each.stop - column.known,
                    "start_level": column.fitted[start],
                }
                rows.append(vars(each) | in_stream)
    return typed_table(rows, SEGMENT_TYPES)


def table_of_curves(
    columns: list[Segmentation], names: list[str], index: pd.Index, chosen: str | int
) -> pd.DataFrame:
    """The values, the expected level and the fitted one of the column of this name or number."""
    if chosen in names:
        column = columns[names.index(str(chosen))]
    elif isinstance(chosen, int | np.integer) and 0 <= chosen < len(names):
        column = columns[chosen]
    else:
        raise ValueError(f"there is no column {chosen!r}; the columns are {names}")
    curves = {
        "seen": column.values,
        "expected": column.normal_cycle.put_back(column.expected),
        "fitted": column.cycle.put_back(column.fitted),
    }
    return pd.DataFrame({name: curve[column.known :] for name, curve in curves.items()}, index)


keep_old_names(__name__)
