"""What a detection means, in words: the verdict, each change, and how far to trust them."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcdlib.app.own_data import topic_of
from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.findings.evidence import FEW_ROWS
from wcdlib.support.messages import Message, Option, spelled
from wcdlib.support.text import counted, in_words, printable
from wcdlib.tables import Recordings

MOST_LISTED = 20  # A screenful of changes.
MOST_NAMED_COLUMNS = 6
NOTABLE_SHARE_UNWATCHED = 0.1  # The headline mentions the unwatched rows if they are more.
SMALL_TOPICS = ("gap", "skipped")  # These doubts cannot overturn a verdict.
TRUST = "How far to trust it"
_BULLET = textwrap.TextWrapper(
    width=96, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
)
_WORDING = {
    "up": "{column} rose from {before} to {after}",
    "down": "{column} fell from {before} to {after}",
    "wider": "the spread of {column} grew from {before} to {after}",
    "narrower": "the spread of {column} shrank from {before} to {after}",
    "spike": "{column} spiked from {before} to {after}",
    "stopped": "{column} stopped reporting",
    "pause": "{column} stopped reporting for a while",
    "other": "{column} changed in some way other than its level or spread",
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
        self.small = [doubt for doubt in self.doubts if topic_of(doubt) in SMALL_TOPICS]
        other_doubts = [doubt for doubt in self.doubts if doubt not in self.small]
        self.grave = [*evidence.warnings, *other_doubts]

    def headline(self) -> str:
        """The verdict in one line, with whatever limits it."""
        if self.verdict == "unchecked":
            return printable(f"Could not check {self.name}: too little of it was watched")
        if self.verdict == "change":
            clauses = [self._first_change()]
        else:
            clauses = [self._no_change(), *self._limits_of_silence()]
        if self.grave:
            clauses.append("but see the doubts below")
        return "; ".join(clauses)

    def _first_change(self) -> str:
        first = self.leading.iloc[0]
        if self._at_once(first):
            opening = "Already different"
        elif first["firm"]:
            opening = "Change found"
        else:
            opening = "Possible change"
        text = f"{opening}: {self._told(first)}"
        if more := len(self.leading) - 1:
            text += f", and {counted(more, 'more change')}"
        return text

    def _no_change(self) -> str:
        # Spikes and pauses raise no alarm, and so belong to no episode.
        without_alarm = self.changes[self.changes["episode"].isna()]
        counts = without_alarm["kind"].value_counts().to_dict()
        counts["brief alarm"] = self.changes["episode"].nunique()
        brief = [counted(count, noun) for noun, count in counts.items() if count]
        return f"No lasting change, only {in_words(brief)}" if brief else "No change found"

    def _limits_of_silence(self) -> Iterator[str]:
        if self.narrow:
            yield "only some kinds of change were watched for"
        missed = list(self.unwatched)
        verb = "was" if len(missed) == 1 else "were"
        if self.unwatched_rows > NOTABLE_SHARE_UNWATCHED * self.rows:
            missed.append(f"{self.unwatched_rows:,} rows")
            verb = "were"
        if missed:
            yield f"{in_words(missed)} {verb} not watched"

    def sections(self) -> dict[str, list[str]]:
        """The sentences under each title, in the order to read them. Empty ones are left out."""
        columns = in_words(self.names, most=MOST_NAMED_COLUMNS)
        found = {
            "Not watched": list(self._not_watched()),
            "Doubts": self.grave,
            "What changed": list(self._list_of_changes()),
            TRUST: list(self._trust()),
            "Searched": [f"{counted(self.rows, 'row')} of {self.name}: {columns}."],
            "Small matters": self.small,
        }
        return {title: list(map(self.say, texts)) for title, texts in found.items() if texts}

    def say(self, text: str) -> str:
        """A sentence as its reader should see it."""
        text = printable(spelled(text, flags=self.flags))
        if text.endswith("."):
            return text
        # The detector's warnings lack a capital and a full stop, as Python's do.
        return f"{text[0].upper()}{text[1:]}."

    def when(self, position: int) -> str:
        """A row's time, or its position if it has none."""
        index = self.detection.index
        time: Any = index[position]
        if pd.isna(time):
            return "at a row with no time"
        if isinstance(time, pd.Timestamp):
            # Show no finer a unit than the stream's times have.
            finest = pd.DatetimeIndex(index.dropna()).resolution
            if finest == "day":
                return f"on {time.date()}"
            digits = "minutes" if finest in ("hour", "minute") else "auto"
            return f"at {time.isoformat(' ', digits)}"
        if index.dtype.kind in "iuf":
            return printable(f"at {index.name or 'position'} {time}")
        return printable(f"at {str(time).removeprefix('0 days ')}")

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
        if self._at_once(change):
            text += " before the first row"
        else:
            text += f" {self.when(change['position'])}"
        if change["back"]:
            text += ", back to normal"
        return printable(text)

    def _list_of_changes(self) -> Iterator[str]:
        # If there are too many to list, the firm ones are kept. They stay in time order.
        firm_first = self.changes.sort_values("firm", ascending=False, kind="stable")
        shown = firm_first.head(MOST_LISTED).sort_index()
        scenarios = self.detection.episodes()["scenario"]
        for _, change in shown.iterrows():
            line = self._told(change)
            scenario = scenarios.get(change["episode"])
            if scenario in self.detection.evidence.sample_names and not change["back"]:
                line += f", most like {scenario}"
            if pd.notna(change["episode"]) and not change["firm"]:
                line += " (may be chance)"
            yield f"{line}."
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
    difference = abs(after - before)
    if not 0 < difference < math.inf:
        return f"{before:.3g}", f"{after:.3g}"
    decimals = 1 - math.floor(math.log10(difference))
    size = max(abs(before), abs(after))
    if 1e-6 < size < 1e12:
        form = f"z,.{max(decimals, 0)}f"  # The z writes -0 as 0.
    else:  # Too many zeros to count, so use an exponent.
        exponent = math.floor(math.log10(size))
        form = f".{max(decimals + exponent, 0)}e"
    return format(before, form), format(after, form)
