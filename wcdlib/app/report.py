"""What a detection means, in words: the verdict, each change, and how far to trust them."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.findings.evidence import FEW_ROWS
from wcdlib.support.messages import Message, Option, spelled
from wcdlib.support.text import counted, in_words, printable
from wcdlib.tables import Recordings

MOST_LISTED = 20  # a screenful
SMALL_TOPICS = ("gap", "skipped")  # doubts that cannot overturn a verdict
_BULLET = textwrap.TextWrapper(96, "- ", "  ", break_on_hyphens=False)
_WORDING = {
    "up": "{column} rose from {before} to {after}",
    "down": "{column} fell from {before} to {after}",
    "wider": "the spread of {column} grew from {before} to {after}",
    "narrower": "the spread of {column} shrank from {before} to {after}",
    "spike": "{column} spiked from {before} to {after}",
    "stopped": "{column} stopped reporting",
    "pause": "{column} stopped reporting for a while",
    "other": "{column} changed its pattern",
}


@dataclass(eq=False)
class Report:
    """The findings on one stream. Print it, or make a page of it with `report_page.as_html`."""

    name: str  # of the stream's file
    detector: RobustCusum
    detection: Detection
    notes: Sequence[str]  # on how the files were read
    doubts: Sequence[str]
    data: Recordings | None = None
    continues: bool = False  # whether the normal rows are the file's own first rows
    flags: bool = False  # whether advice names the command's flags

    def __post_init__(self) -> None:
        evidence = self.detection.evidence
        self.verdict = self.detection.verdict
        self.rows = len(self.detection.index)
        self.names = evidence.columns
        self.changes = evidence.changes
        self.leading = evidence.leading
        self.narrow = evidence.narrow
        self.unwatched_rows = evidence.unwatched_rows
        self.unwatched = dict(self.data.set_aside if self.data else {})
        for name, read in evidence.unwatched_columns.items():
            self.unwatched[name] = f"the detector read {read:,} of its values, which is too few"
        self.small = [doubt for doubt in self.doubts if getattr(doubt, "topic", "") in SMALL_TOPICS]
        self.grave = [
            *evidence.warnings,
            *(doubt for doubt in self.doubts if doubt not in self.small),
        ]

    def headline(self) -> str:
        """The verdict in one line, with whatever limits it."""
        if self.verdict == "unchecked":
            return printable(f"Could not check {self.name}: too little of it was watched")
        if self.verdict == "change":
            first, more = self.leading.iloc[0], len(self.leading) - 1
            opening = "Change found" if first["firm"] else "Possible change"
            text = ("Already different" if self._at_once(first) else opening) + ": "
            text += self._told(first) + (f", and {counted(more, 'more change')}" if more else "")
        else:
            counts = self.changes["kind"][self.changes["episode"].isna()].value_counts().to_dict()
            counts["brief alarm"] = self.changes["episode"].nunique()
            brief = [counted(count, noun) for noun, count in counts.items() if count]
            text = f"No lasting change, only {in_words(brief)}" if brief else "No change found"
            text += "; only some kinds of change were watched for" if self.narrow else ""
            rows = [f"{self.unwatched_rows:,} rows"] if self.unwatched_rows > self.rows / 10 else []
            missed = in_words([*self.unwatched, *rows])
            were = "was" if len(self.unwatched) == 1 and not rows else "were"
            text += f"; {missed} {were} not watched" if missed else ""
        return text + ("; but see the doubts below" if self.grave else "")

    def sections(self) -> dict[str, list[str]]:
        """The sentences under each title, in the order to read them. Empty ones are left out."""
        found = {
            "Not watched": list(self._not_watched()),
            "Doubts": self.grave,
            "What changed": list(self._list_of_changes()),
            "How far to trust it": list(self._trust()),
            "Searched": [f"{counted(self.rows, 'row')} of {self.name}: {in_words(self.names, 6)}."],
            "Small matters": self.small,
        }
        return {title: list(map(self.say, texts)) for title, texts in found.items() if texts}

    def say(self, text: str) -> str:
        """A sentence as its reader should see it. The detector's warnings lack a full stop."""
        text = printable(spelled(text, self.flags))
        return text if text.endswith(".") else f"{text[0].upper()}{text[1:]}."

    def when(self, position: int) -> str:
        """A row's time, or its position if it has none."""
        index = self.detection.index
        time: Any = index[position]
        if isinstance(time, pd.Timestamp):
            finest = pd.DatetimeIndex(index.dropna()).resolution
            digits = "minutes" if finest in ("hour", "minute") else "auto"
            return f"on {time.date()}" if finest == "day" else f"at {time.isoformat(' ', digits)}"
        if pd.isna(time):
            return "at a row with no time"
        name = f"{index.name or 'position'} " if index.dtype.kind in "iuf" else ""
        return printable(f"at {name}{str(time).removeprefix('0 days ')}")

    def __str__(self) -> str:
        parts = [self.headline()]
        for title, texts in self.sections().items():
            parts.append("\n".join([f"{title}:", *map(_BULLET.fill, texts)]))
        return "\n\n".join(parts)

    def _at_once(self, change: pd.Series) -> bool:
        """Whether the stream was never seen to be like normal rows that came from elsewhere."""
        return change["position"] < FEW_ROWS and change["firm"] and not self.continues

    def _told(self, change: pd.Series) -> str:
        column = change["column"]
        if unit := self.detection.evidence.rate_units.get(column):
            column += f" per {unit}"
        before, after = _told_apart(change["before"], change["after"])
        text = _WORDING[change["kind"]].format(column=column, before=before, after=after)
        when = "before the first row" if self._at_once(change) else self.when(change["position"])
        return printable(f"{text} {when}" + (", back to normal" if change["back"] else ""))

    def _list_of_changes(self) -> Iterator[str]:
        shown = self.changes.sort_values("firm", ascending=False, kind="stable").head(MOST_LISTED)
        scenarios = self.detection.episodes()["scenario"]
        for _, change in shown.sort_index().iterrows():
            line, scenario = self._told(change), scenarios.get(change["episode"])
            if scenario in self.detection.evidence.sample_names and not change["back"]:
                line += f", most like {scenario}"
            sure = change["firm"] or pd.isna(change["episode"])
            yield f"{line}." if sure else f"{line} (may be chance)."
        if len(shown) < len(self.changes):
            yield f"And {len(self.changes) - len(shown):,} more, which are in changes.csv."

    def _not_watched(self) -> Iterator[str]:
        for name, reason in self.unwatched.items():
            yield f"Column {name!r}, because {reason}."
        if self.unwatched_rows >= FEW_ROWS:
            yield f"{self.unwatched_rows:,} rows, which were blank or could not be judged."
        if self.narrow and self.verdict != "change":
            yield Message(
                "Other kinds of change. For those, fit with ", Option("change", "any"), "."
            )

    def _trust(self) -> Iterator[str]:
        if self.verdict == "unchecked":
            yield "Silence means nothing here. Give a longer or more complete stream."
        elif self.verdict == "none":
            yield "A slight change, or one in the last few rows, may not have shown yet."
        elif self._at_once(self.leading.iloc[0]):
            yield (
                "The stream never looked like the normal rows. Before you look for a fault, check "
                "that both come from the same machine and operating point, in the same units."
            )
        elif self.changes["firm"].any():
            yield "The change in the first line lasted too long, or was too large, to be chance."
        if (self.changes["episode"].notna() & ~self.changes["firm"]).any():
            yield Message(
                "A line marked 'may be chance' was too brief, or too recent, to confirm. Normal "
                f"running can raise such an alarm once in {self.detector.arl:,.0f} rows. Raise ",
                Option("arl"),
                " for fewer.",
            )


def _told_apart(before: float, after: float) -> tuple[str, str]:
    """Both numbers, rounded to the second digit of their difference."""
    gap, size = abs(after - before), max(abs(before), abs(after))
    if not 0 < gap < math.inf:
        return f"{before:.3g}", f"{after:.3g}"
    decimals = 1 - math.floor(math.log10(gap))
    form = f"z,.{max(decimals, 0)}f"
    if not 1e-6 < size < 1e12:
        form = f".{max(decimals + math.floor(math.log10(size)), 0)}e"
    return format(before, form), format(after, form)
