"""What the report on a detection and the report on a look back have in common."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wcdlib.app.own_data import topic_of
from wcdlib.app.sentences import Narrator
from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.plot import PlotData, draw
from wcdlib.support.messages import spelled
from wcdlib.support.text import counted, in_words, printable
from wcdlib.tables import Recordings

MOST_LISTED = 20  # A screenful of changes.
MOST_NAMED_COLUMNS = 6
MUCH_LARGER = 2  # The headline points to a later change that is this many times the first.
AS_LARGE = 0.9  # A change that is this share of another is as large.
SMALL_TOPICS = ("gap", "skipped")  # These doubts cannot overturn a verdict.
TRUST = "How far to trust it"
_BULLET = textwrap.TextWrapper(
    width=96, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
)


class BaseReport(ABC):
    """The findings on one stream. Print it, or make a page of it with `report_page.as_html`."""

    name: str  # Of the stream's file.
    notes: Sequence[str]  # On how the files were read.
    doubts: Sequence[str]
    data: Recordings | None
    flags: bool  # Whether advice names the command's flags.
    detector: RobustCusum | None

    verdict: str
    rows: int
    names: list[str]
    narrator: Narrator
    changes: pd.DataFrame  # The rows of `changes()`, with `back`, `back_at` and `firm`.
    leading: pd.DataFrame  # Those of them that the verdict rests on.
    unwatched: dict[str, str]  # Why each of these columns was not watched.

    @abstractmethod
    def headline(self) -> str:
        """The verdict in one line, with whatever limits it."""

    @abstractmethod
    def _sections(self) -> dict[str, list[str]]:
        """Every section, in the order to read them."""

    @abstractmethod
    def _plot_data(self) -> PlotData:
        """What the library would draw."""

    @abstractmethod
    def _line(self, change: pd.Series) -> str:
        """A change as the list has it."""

    def sections(self) -> dict[str, list[str]]:
        """The sentences under each title, in the order to read them. Empty ones are left out."""
        found = self._sections()
        return {title: list(map(self.say, texts)) for title, texts in found.items() if texts}

    def say(self, text: str) -> str:
        """A sentence as its reader should see it."""
        text = printable(spelled(text, flags=self.flags))
        if text.endswith("."):
            return text
        # The detector's warnings lack a capital and a full stop, as Python's do.
        return f"{text[0].upper()}{text[1:]}."

    def when(self, position: int) -> str:
        """A row's time, or its position if it has none, after "at", "on" or "in"."""
        return self.narrator.when(position)

    def __str__(self) -> str:
        parts = [self.headline()]
        for title, texts in self.sections().items():
            parts.append("\n".join([f"{title}:", *map(_BULLET.fill, texts)]))
        return "\n\n".join(parts)

    @cached_property
    def plot_data(self) -> PlotData:
        """What there is to draw, with each column under its full title and its unit."""
        titles = []
        for name in self.names:
            unit = self.narrator.units.get(name)
            title = self.narrator.title(name)
            titles.append(f"{title} ({unit})" if unit else title)
        return replace(self._plot_data(), titles=titles, changes=self.changes)

    def plot(self) -> Figure:
        """The columns with each change marked, above the statistic if there is one."""
        return draw(self.plot_data)

    @property
    def small(self) -> list[str]:
        """The doubts that cannot overturn the verdict."""
        return [doubt for doubt in self.doubts if topic_of(doubt) in SMALL_TOPICS]

    @cached_property
    def _sizes(self) -> pd.Series:
        """Each change in deviations of its column. It is infinite for a column that stopped."""
        changes = self.changes
        deviations = changes["column"].map(lambda name: self.narrator.column(name).deviation)
        moves = (changes["after"] - changes["before"]).abs()
        sizes = (moves / deviations.astype(float)).fillna(0)
        return sizes.mask(changes["kind"] == "stopped", np.inf)

    def by_importance(self) -> pd.DataFrame:
        """The changes: the headline's, then the firm ones, each from the largest for its column."""
        changes = self.changes
        keys = pd.DataFrame(
            {
                "in_headline": changes.index.isin(self.leading.index[:1]),
                "firm": changes["firm"],
                "size": self._sizes,
            }
        )
        return changes.loc[keys.sort_values(list(keys), ascending=False).index]

    def _list_of_changes(self) -> Iterator[str]:
        shown = self.by_importance().head(MOST_LISTED).sort_index()
        for _, change in shown.iterrows():
            yield f"{self._line(change)}."
        if len(shown) < len(self.changes):
            yield f"And {len(self.changes) - len(shown):,} more, which are in changes.csv."

    def _and_more(self) -> str:
        """The end of a headline that has told the first change."""
        more = len(self.leading) - 1
        if not more:
            return ""
        text = f", and {counted(more, 'more change')}"
        # A slight first change must not hide a gross one.
        sizes = self._sizes[self.leading.index]
        if more > 1 and sizes.max() > MUCH_LARGER * sizes.iloc[0]:
            # A change and its undoing are about as large, and the reader wants the former.
            largest = self.leading["position"][sizes >= AS_LARGE * sizes.max()].iloc[0]
            text += f", the largest {self.when(largest)}"
        return text

    def _unwatched_columns(self) -> list[str]:
        return [f"Column {name!r}, because {reason}." for name, reason in self.unwatched.items()]

    def _searched(self) -> str:
        titles = [self.narrator.titles.get(name, name) for name in self.names]
        columns = in_words(titles, most=MOST_NAMED_COLUMNS)
        return f"{counted(self.rows, 'row')} of {self.name}: {columns}."


def with_returns(changes: pd.DataFrame) -> pd.DataFrame:
    """Add `back_at`: the row at which a change was undone, if its column's next change did that."""
    lasting = changes[changes["kind"].isin(["up", "down", "wider", "narrower"])]
    following = lasting.groupby("column")[["position", "back"]].shift(-1)
    back_at = following["position"].where(following["back"].eq(True))
    return changes.assign(back_at=back_at.astype("Int64"))


def only_brief(counts: dict[str, int]) -> str:
    """The headline when nothing lasted. `counts` says how many spikes and the like there were."""
    brief = [counted(count, noun) for noun, count in counts.items() if count]
    return f"No lasting change, only {in_words(brief)}" if brief else "No change found"
