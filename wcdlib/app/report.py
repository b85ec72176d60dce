"""What a detection means, in words: the verdict, each change, and how far to trust them."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.support.messages import Message, Option, spelled
from wcdlib.support.text import counted, in_words, printable
from wcdlib.tables import Recordings

MOST_LISTED = 20  # a screenful
FEW_ROWS = 10  # too few to show a change, or to show that a stream began as normal
# After a false alarm the rows are normal. So chance seldom gives an episode this many alarms, or
# keeps it going for this many times the rows that it took to raise the first.
MANY_ALARMS, LASTING = 3, 5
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
        found, model = self.detection, self.detection._model
        self.rows, self.names = len(found.index), found._column_names
        self.changes = _weighed(found)
        self.leading = self.changes[self.changes["firm"]]  # those that the verdict rests on
        if self.leading.empty:
            possible = _possible(found.episodes(), due=self.rows / self.detector.arl)
            self.leading = self.changes[self.changes["episode"].isin(possible)]
        self.unwatched_rows = int((~found._watched.any(axis=1)).sum())
        self.unwatched = dict(self.data.set_aside if self.data else {})
        watched, present = found._watched.sum(axis=0), np.isfinite(found._rows).sum(axis=0)
        for name, seen, total in zip(self.names, watched, present, strict=True):
            if seen < max(total / 2, FEW_ROWS) and name not in set(self.leading["column"]):
                self.unwatched[name] = f"the detector read {seen:,} of its values, which is too few"
        blind = self.unwatched_rows > self.rows / 2 or set(self.names) <= set(self.unwatched)
        self.verdict = "change" if len(self.leading) else "unchecked" if blind else "none"
        self.narrow = not {"up", "down"} <= {w.change for w in model.watches if w.guards < 0}
        self.small = [doubt for doubt in self.doubts if getattr(doubt, "topic", "") in SMALL_TOPICS]
        self.grave = [*model.warnings, *(doubt for doubt in self.doubts if doubt not in self.small)]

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
        column, model = change["column"], self.detection._model
        if model.counters[self.names.index(column)]:
            column += f" per {model.timing.unit_name}"
        before, after = _told_apart(change["before"], change["after"])
        text = _WORDING[change["kind"]].format(column=column, before=before, after=after)
        when = "before the first row" if self._at_once(change) else self.when(change["position"])
        return printable(f"{text} {when}" + (", back to normal" if change["back"] else ""))

    def _list_of_changes(self) -> Iterator[str]:
        shown = self.changes.sort_values("firm", ascending=False, kind="stable").head(MOST_LISTED)
        scenarios = self.detection.episodes()["scenario"]
        for _, change in shown.sort_index().iterrows():
            line, scenario = self._told(change), scenarios.get(change["episode"])
            if scenario in (self.detection._model.labels or []) and not change["back"]:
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


def _weighed(found: Detection) -> pd.DataFrame:
    """The changes, marked `firm` where they lasted too long or went too far to be chance."""
    changes, episodes, names = found._changes, found.episodes(), found._column_names
    lasted = episodes["end"].fillna(len(found.index)) - episodes["first_alarm"]
    climb = (episodes["first_alarm"] - episodes["start"]).clip(lower=FEW_ROWS)
    lasting = episodes.index[(lasted >= LASTING * climb) | (episodes["alarms"] >= MANY_ALARMS)]

    normal = pd.DataFrame(found._model.normal_levels, columns=names)
    normal_range = (normal.max() - normal.min())[changes["column"]].to_numpy(float)
    glaring = changes["episode"][abs(changes["after"] - changes["before"]) > normal_range]

    stream = pd.DataFrame(found._rows, columns=names, copy=False)
    last_values = {name: column.last_valid_index() for name, column in stream.items()}
    resumed = changes["position"] < changes["column"].map(last_values).astype(float)
    kinds = changes["kind"].mask(resumed & (changes["kind"] == "stopped"), "pause")
    firm = changes["episode"].isin([*lasting, *glaring.dropna()]) | (kinds == "stopped")
    return changes.assign(kind=kinds, firm=firm)


def _possible(episodes: pd.DataFrame, due: float) -> pd.Index:
    """The brief episodes that cannot be dismissed, where `due` false alarms are to be expected."""
    # False alarms come at random, so their number is at worst a Poisson count.
    too_many = pdtrc(max(len(episodes) - 1, 0), due) < 0.05
    return episodes.index[episodes["still_going"] | (episodes["alarms"] > max(1, due)) | too_many]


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
