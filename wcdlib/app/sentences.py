"""One change in one sentence: what moved, how far, and when."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wcdlib.app import quantities
from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.findings.history import History
from wcdlib.support.text import counted, printable
from wcdlib.support.times import finest_unit, name_of_row
from wcdlib.tables import Recordings
from wcdlib.tables.names import words

STEPS_IN_A_RATE = 100  # A slope is given for the largest unit of time within this many rows.
ROUND_OFF = 1e-9  # As a share of a column's largest level.
_PREPOSITIONS = {"year": "in", "month": "in", "day": "on"}
# A percentage of a temperature or of decibels depends on the scale's zero, and a percentage of a
# percentage would be read as points. This is searched for in a column's name and in its unit.
_TAKES_NO_PERCENTAGE = re.compile(
    r"[°℃℉%]|\b(?:temp|temperature|celsius|fahrenheit|deg\w?|degrees?|dbm?|ph|pct|percent\w*)\b"
)


@dataclass(frozen=True)
class Column:
    """What a sentence needs to know of a column."""

    title: str
    unit: str
    has_cycle: bool
    takes_percentage: bool
    deviation: float  # Of all its values, as a yardstick for the sizes of its changes.


class Narrator:
    """Puts the changes of one stream into words. `data` is the stream as read, if from a file."""

    def __init__(
        self, found: Detection | History, rate_units: dict[str, str], data: Recordings | None
    ) -> None:
        self.found = found
        self.index = found.index
        self._last_row = len(found.index) - 1
        self.rate_units = rate_units
        self.titles = data.titles if data else {}
        self.units = data.units if data else {}
        self.row_labels = data.row_labels if data else None
        self._columns: dict[str, Column] = {}

    # Columns

    def title(self, name: str) -> str:
        """Such as `cpu of web-07`, or `errors per minute` for a counter."""
        title = self.titles.get(name, name)
        return f"{title} per {self.rate_units[name]}" if name in self.rate_units else title

    def column(self, name: str) -> Column:
        if name not in self._columns:
            curves = self.found.curves(name)
            title = self.title(name)
            unit = self.units.get(name, "")
            is_amount = curves["seen"].min() >= 0
            description = f"{title} {words(title)} {unit}".lower()
            self._columns[name] = Column(
                title=title,
                unit=unit,
                has_cycle=_bends(curves["expected"].to_numpy()),
                takes_percentage=is_amount and not _TAKES_NO_PERCENTAGE.search(description),
                deviation=curves["seen"].std(),
            )
        return self._columns[name]

    # Rows

    def time(self, position: int) -> str:
        """A row's time, or its position if it has none."""
        return name_of_row(self.index, position, self._finest_unit)

    def when(self, position: int) -> str:
        """Such as `on 2025-05-14 (commit 3f2a9c1)`."""
        preposition = _PREPOSITIONS.get(self._finest_unit, "at")
        return f"{preposition} {self._labelled_time(position)}"

    def _labelled_time(self, position: int) -> str:
        text = self.time(position)
        if self.row_labels is not None and pd.notna(label := self.row_labels.iloc[position]):
            text += printable(f" ({self.row_labels.name} {label})")
        return text

    @cached_property
    def _finest_unit(self) -> str:
        return finest_unit(self.index)

    @cached_property
    def _step(self) -> float:
        """The usual seconds from row to row, or 0 if the rows have no such times."""
        if self.index.dtype.kind not in "mM" or not self.index.is_monotonic_increasing:
            return 0.0
        waits = pd.Series(self.index.unique()).diff().dt.total_seconds()
        rows_per_time = len(self.index) / max(len(waits), 1)
        return float(np.nan_to_num(waits.median())) / rows_per_time if len(waits) > 1 else 0.0

    def _length(self, start: int, stop: int) -> str:
        """How long it is from one row to another."""
        if self._step and (seconds := (self.index[stop] - self.index[start]).total_seconds()):
            return quantities.duration(seconds)
        return counted(stop - start, "row")

    # Changes

    def tell(self, change: pd.Series, at_once: bool = False, normal: str = "normal") -> str:
        """A row of `changes()` in words. It also has `back`, and `back_at`, the row of its return.

        `at_once` says that the change came before the stream began. A return is to `normal`.
        """
        column = self.column(change["column"])
        when = "before the first row" if at_once else self.when(change["position"])
        if change["kind"] not in ("up", "down"):
            text = f"{self._other_kind(change, column)} {when}"
        elif _is_trend(change):
            text = self._trend(change, column, when)
        else:
            text = self._step_of_level(change, column, when)

        if change["back"]:
            text += f", back to {normal}"
        elif pd.notna(change["back_at"]) and not _is_trend(change):
            text += f", for {self._length(change['position'], change['back_at'])}"
        elif pd.notna(change["end"]) and not _is_trend(change) and change["end"] < self._last_row:
            text += f", for {self._length(change['position'], change['end'] + 1)}"
        return printable(text)

    def _other_kind(self, change: pd.Series, column: Column) -> str:
        before, after = change["before"], change["after"]
        match change["kind"]:
            case "wider":
                return f"the spread of {column.title} grew {_from_to(before, after, column.unit)}"
            case "narrower":
                return f"the spread of {column.title} shrank {_from_to(before, after, column.unit)}"
            case "spike":
                verb = "spiked" if after > before else "spiked down"
                return f"{column.title} {verb} {_move(before, after, column, column.has_cycle)}"
            case "stopped":
                return f"{column.title} stopped reporting"
            case "pause":
                return f"{column.title} stopped reporting for a while"
        return f"{column.title} raised an alarm with no clear change of level or spread"

    def _step_of_level(self, change: pd.Series, column: Column, when: str) -> str:
        before, after = change["before"], change["after"]
        verb = "rose" if change["kind"] == "up" else "fell"
        if self._ends_trend(change):
            level = quantities.with_unit(quantities.rounded(after, digits=4), column.unit)
            moving = "climbing" if change["slope_before"] > 0 else "declining"
            return f"{column.title} stopped {moving} {when}, at about {level}"
        if change["back"]:
            return f"{column.title} {verb} {_from_to(before, after, column.unit)} {when}"
        # A second step starts from where the first one led, and nobody expected that level.
        was_expected = column.has_cycle and self._was_as_expected(change)
        return f"{column.title} {verb} {_move(before, after, column, was_expected)} {when}"

    def _was_as_expected(self, change: pd.Series) -> bool:
        """Whether the column was near its expected level before a step, for the step's size."""
        if change["position"] == 0:
            return True
        row_before = self.found.curves(change["column"]).iloc[change["position"] - 1]
        gap = abs(row_before["fitted"] - row_before["expected"])
        return bool(gap < abs(change["after"] - change["before"]) / 4)

    def _ends_trend(self, change: pd.Series) -> bool:
        """Whether a trend gave way to a level with no step: one that the noise would hide."""
        if not (abs(change["slope_before"]) > 0 and change["slope_after"] == 0):
            return False
        own = self._segments[self._segments["column"] == change["column"]]
        noise = own["deviation"][own["start"] <= change["position"]].iloc[-1]
        is_against_trend = (change["kind"] == "up") == (change["slope_before"] < 0)
        return bool(is_against_trend and abs(change["after"] - change["before"]) <= noise)

    @cached_property
    def _segments(self) -> pd.DataFrame:
        return self.found.segments()

    def _trend(self, change: pd.Series, column: Column, when: str) -> str:
        old_slope, new_slope = change["slope_before"], change["slope_after"]
        if old_slope * new_slope > 0:
            verb = "grows" if new_slope > 0 else "falls"
            pace = quantities.times_as_fast(new_slope / old_slope)
            since = self._labelled_time(change["position"])
            old, new = (self.rate(slope, column.unit) for slope in (old_slope, new_slope))
            return f"{column.title} {verb} {pace} from {since} on: by {new}, against {old} before"

        verb = "climb" if new_slope > 0 else "decline"
        began = "turned and began" if old_slope * new_slope < 0 else "began"
        is_going = change["end"] == self._last_row
        end = "the last row" if is_going else self.time(change["end"])
        before, after = change["before"], change["after"]
        levels = _from_to(before, after, column.unit) + _percentage(before, after, column)
        return f"{column.title} {began} to {verb} {when}, and went {levels} by {end}"

    def rate(self, slope: float, unit: str) -> str:
        """The size of a slope per row, as in `2.4 GB a day`."""
        per = "row"
        if self._step:
            per = quantities.largest_unit_within(STEPS_IN_A_RATE * self._step)
            slope *= quantities.SECONDS_IN[per] / self._step
        article = "an" if per == "hour" else "a"
        return f"{quantities.with_unit(quantities.rounded(abs(slope)), unit)} {article} {per}"


def _is_trend(change: pd.Series) -> bool:
    """Whether a slope began or changed, as against a level that moved at once."""
    slope = change["slope_after"]
    return bool(pd.notna(change["end"]) and abs(slope) > 0 and slope != change["slope_before"])


def _bends(expected: np.ndarray) -> bool:
    """Without a cycle, what is expected is a level or a straight line."""
    bends = np.abs(np.diff(expected, n=2))
    return bool((bends > ROUND_OFF * np.nanmax(np.abs(expected), initial=0)).any())


def _from_to(before: float, after: float, unit: str) -> str:
    old, new = (quantities.with_unit(text, unit) for text in quantities.told_apart(before, after))
    return f"from {old} to {new}"


def _move(before: float, after: float, column: Column, was_expected: bool) -> str:
    """Under a cycle there was no one level to move from, but there was one to expect."""
    percentage = _percentage(before, after, column)
    if not was_expected:
        return _from_to(before, after, column.unit) + percentage
    texts = quantities.told_apart(before, after)
    expected, seen = (quantities.with_unit(text, column.unit) for text in texts)
    return f"to {seen} where about {expected} was expected{percentage}"


def _percentage(before: float, after: float, column: Column) -> str:
    """The percentage in brackets, or "" where there is none to give."""
    shown_before, _ = quantities.told_apart(before, after)
    is_from_zero = not float(shown_before.replace(",", "")) > 0
    if is_from_zero or not column.takes_percentage:
        return ""
    text = quantities.percentage(before, after)
    return f" ({text})" if text else ""
