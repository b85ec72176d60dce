"""What a look back over a whole file found, in words. No detector watched it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from wcdlib.app.next_detector import NextDetector
from wcdlib.app.report_base import TRUST, BaseReport, only_brief, with_returns
from wcdlib.app.sentences import Narrator
from wcdlib.detector.findings.evidence import FEW_ROWS
from wcdlib.detector.findings.history import NOTE, History
from wcdlib.detector.findings.plot import PlotData, data_of_history
from wcdlib.support.text import counted, in_words, printable
from wcdlib.tables import Recordings

BRIEF_KINDS = ("spike", "pause")
MOST_TRENDS = 6  # The others are only counted.


@dataclass(eq=False)
class HistoryReport(BaseReport):
    """Every change in a file, from its first row on, and a detector for the rows to come."""

    name: str
    history: History
    next_detector: NextDetector
    notes: Sequence[str]
    doubts: Sequence[str]
    data: Recordings
    flags: bool = False

    def __post_init__(self) -> None:
        history = self.history
        self.detector = self.next_detector.detector
        self.rows = len(history.index)
        self.names = history.column_names
        self.narrator = Narrator(history, history.rate_units, self.data)
        self.grave = [doubt for doubt in self.doubts if doubt not in self.small]

        self.table = history.changes()
        self._segments = history.segments()
        changes = _mark_pauses(self.table, self.data.stream)
        changes["firm"] = ~changes["kind"].isin(BRIEF_KINDS)
        changes["back"] = _are_returns(changes, self._segments)
        self.changes = with_returns(changes)
        self.leading = self.changes[self.changes["firm"]]

        self.unwatched = dict(self.data.set_aside)
        for name, count in self.data.stream.count().items():
            if count < FEW_ROWS and name not in set(self.leading["column"]):
                self.unwatched[str(name)] = f"it has {counted(count, 'value')}, which is too few"
        if len(self.leading):
            self.verdict = "change"
        elif all(name in self.unwatched for name in self.names):
            self.verdict = "unchecked"
        else:
            self.verdict = "none"

    def headline(self) -> str:
        if self.verdict == "unchecked":
            return printable(f"Could not check {self.name}: it has too few values")
        if self.verdict == "change":
            clauses = [f"Change found: {self._line(self.leading.iloc[0])}{self._and_more()}"]
        else:
            clauses = [only_brief(self.changes["kind"].value_counts().to_dict())]
            clauses += self._limits_of_silence()
        if self.grave:
            clauses.append("but see the doubts below")
        return "; ".join(clauses)

    def _limits_of_silence(self) -> Iterator[str]:
        if trending := [self.narrator.title(name) for name in self._opening_trends()["column"]]:
            verb = "has" if len(trending) == 1 else "have"
            yield f"{in_words(trending)} {verb} a trend from the first row on"
        if self.unwatched:
            verb = "was" if len(self.unwatched) == 1 else "were"
            yield f"{in_words(list(self.unwatched))} {verb} not watched"

    def _sections(self) -> dict[str, list[str]]:
        return {
            "Not watched": self._unwatched_columns(),
            "Doubts": self.grave,
            "What changed": list(self._list_of_changes()),
            "Already under way": list(self._trends()),
            TRUST: list(self._trust()),
            "To go on from here": self.next_detector.sentences,
            "Searched": [self._searched()],
            "Small matters": self.small,
        }

    def _plot_data(self) -> PlotData:
        return data_of_history(self.history, self.changes)

    def _line(self, change: pd.Series) -> str:
        return self.narrator.tell(change, normal="its earlier level")

    def _opening_trends(self) -> pd.DataFrame:
        """The first segments that have a slope. No cut begins them, so `changes` has no row."""
        first_segments = self._segments.groupby("column", sort=False).head(1)
        return first_segments[first_segments["slope"] != 0]

    def _trends(self) -> Iterator[str]:
        trends = self._opening_trends()
        for _, trend in trends.head(MOST_TRENDS).iterrows():
            column = self.narrator.column(trend["column"])
            moving = "climbing" if trend["slope"] > 0 else "declining"
            rate = self.narrator.rate(trend["slope"], column.unit)
            yield f"{column.title} was {moving} from the first row on, by {rate}."
        if len(trends) > MOST_TRENDS:
            yield f"And {counted(len(trends) - MOST_TRENDS, 'more column')} with such a trend."

    def _trust(self) -> Iterator[str]:
        yield NOTE
        if self.verdict == "unchecked":
            yield "Silence means nothing here. Give a longer or more complete file."
        elif self.verdict == "none":
            yield "What keeps recurring, such as frequent spikes, is taken as normal."
            yield "A slight change, or one in the last few rows, may not have shown yet."


def _mark_pauses(changes: pd.DataFrame, stream: pd.DataFrame) -> pd.DataFrame:
    """A column that stopped and then reported again only paused."""
    by_position = stream.reset_index(drop=True)
    last_values = {name: column.last_valid_index() for name, column in by_position.items()}
    resumed = changes["position"] < changes["column"].map(last_values).astype(float)
    return changes.assign(
        kind=changes["kind"].mask(resumed & (changes["kind"] == "stopped"), "pause")
    )


def _are_returns(changes: pd.DataFrame, segments: pd.DataFrame) -> pd.Series:
    """Mark each step that undoes the one before it, to within the noise and to over half of it."""
    is_return = pd.Series(False, changes.index)
    steps = changes[changes["kind"].isin(["up", "down"]) & changes["end"].isna()]
    for name, own_steps in steps.groupby("column"):
        own = segments[segments["column"] == name]
        # For each cut, the segments that meet there and the one before those.
        earlier, away = own.shift(2), own.shift(1)
        departure = (away["end_level"] - earlier["end_level"]).abs()
        gap = (own["start_level"] - earlier["end_level"]).abs()
        is_near = (gap <= earlier["deviation"].clip(lower=departure / 10)) & (gap < departure / 2)
        undoing_cuts = set(own["start"][is_near])

        previous_left = False  # The step after a return is a new departure.
        for row, position in own_steps["position"].items():
            is_return[row] = previous_left and position in undoing_cuts
            previous_left = not is_return[row]
    return is_return
