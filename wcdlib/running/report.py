"""What a detection means, in words: what changed, when, where, and how far to trust it."""

import functools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcdlib.detector.constants import PATIENCE
from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.fitting.cautions import listed
from wcdlib.support.text import counted, printable

MAX_LISTED, MAX_BRIEF = 20, 5  # episodes, and those of them that may be chance: a screenful


def convincing_alarms(rows: int, arl: float, wait: int) -> int:
    """How many alarms make an episode that chance gives in under 1 of 100 such streams.

    A rule of thumb: it takes false alarms to come at random, every `arl` rows, and to join one
    episode if they are within `wait` rows. It asks for three at least, as one upset can give two.
    """
    joins = -math.expm1(-wait / arl)
    alarms, episodes_so_long = 3, rows / arl * joins**2
    while episodes_so_long > 0.01 and alarms <= rows:
        alarms, episodes_so_long = alarms + 1, episodes_so_long * joins
    return alarms


@dataclass(frozen=True, eq=False)
class Report:
    """The findings on one stream. Print it, or make a page of it with `report_page.as_html`."""

    name: str  # of the stream's file
    detector: RobustCusum
    detection: Detection
    notes: Sequence[str]  # on how the files were read
    doubts: Sequence[str]

    @functools.cached_property
    def episodes(self) -> pd.DataFrame:
        return self.detection.episodes()

    @property
    def main_episode(self) -> pd.Series | None:
        """The episode with the most alarms."""
        return self.episodes.loc[self.episodes["alarms"].idxmax()] if len(self.episodes) else None

    @functools.cached_property
    def _convincing(self) -> int:
        wait = PATIENCE[2] * self.detection._model.filter.block
        return convincing_alarms(len(self.detection.index), self.detector.arl, wait)

    @property
    def warnings(self) -> list[str]:
        """The detector's own reasons why its training data cannot support the promise."""
        return [text for title, text in self.detector._sections() if title == "Warning"]

    def headline(self) -> str:
        """What changed, and when."""
        main = self.main_episode
        if main is None:
            return "No change found"
        verdict = "Change found" if main["alarms"] >= self._convincing else "Possible change"
        what = f": {main['columns']}," if main["columns"] else ""
        return f"{verdict}{what} from about {self.when(main['start'])}"

    def answer(self) -> str:
        """The sentences that follow the headline."""
        rows, names = counted(len(self.detection.index), "row"), self.detection._column_names
        searched = f"{rows} of {self.name} ({listed(names, most=6)})"
        main = self.main_episode
        if main is None:
            return f"No alarm was raised in {searched}."
        ending = "was still going at the last row"
        if not main["still_going"]:
            ending = f"ended at about {self.when(main['end'])}"
        subject = "It" if len(self.episodes) == 1 else "The one named above has the most alarms. It"
        like = self._known_fault(main["scenario"])
        ending += f". Of the known faults, it is most like {like}" if like else ""
        return (
            f"Found {counted(len(self.episodes), 'episode')} of change in {searched}. {subject} "
            f"raised its first alarm at {self.when(main['first_alarm'])}, and {ending}."
        )

    def trust(self) -> list[str]:
        """How far to trust the answer, the gravest reason first."""
        reasons = [f"Do not rely on the false-alarm promise. {text}" for text in self.warnings]
        if self.doubts:
            found = f"{len(self.doubts)} doubts" if len(self.doubts) > 1 else "doubt"
            reasons.append(f"Check the {found} below before you act on this answer.")
        if not reasons:
            reasons.append("The checks on the data raised no doubt.")
        if len(self.episodes):
            reasons.append(self._weigh_episodes())
            if chance := dict(self.detection._sections()).get("Chance"):
                reasons.append(f"The ARL is the mean run of rows to a false alarm. {chance}")
            if len(self.detection.index) > self.detector.arl:
                reasons.append(
                    "The stream is longer than the ARL. Raise arl= for fewer false alarms."
                )
            return reasons
        # With no alarm, the risk is a change that was missed, and not a false alarm.
        delay = dict(self.detector._sections()).get("Delay")
        return reasons + [f"A change takes time to show. {delay}"] * bool(delay)

    def _weigh_episodes(self) -> str:
        alarms = self.episodes["alarms"]
        brief = int((alarms < self._convincing).sum())
        if brief == len(alarms):
            return "With so few alarms in any one episode, this may be chance or a brief upset."
        text = (
            f"{alarms.max():,} alarms in one episode are hard to put down to chance: those rows "
            "differ from the normal running that the detector learned."
        )
        others = f" {counted(brief, 'episode')} with few alarms may be chance."
        return text + others * bool(brief)

    def table(self) -> pd.DataFrame:
        """The episodes as text, in order of time; of too many, those with the most alarms."""
        shown = self.episodes.nlargest(self._listed, "alarms").sort_values("start")
        table = pd.DataFrame(
            {
                "began": [self.when(row) for row in shown["start"]],
                "first alarm": [self.when(row) for row in shown["first_alarm"]],
                "ended": ["still going" if pd.isna(r) else self.when(r) for r in shown["end"]],
                "alarms": [f"{count:,}" for count in shown["alarms"]],
                "most like": [self._known_fault(name) or "none" for name in shown["scenario"]],
                "columns": [printable(text) for text in shown["columns"]],
            }
        )
        return table if self.detection._model.labels else table.drop(columns="most like")

    def _known_fault(self, scenario: object) -> str:
        """The scenario's name, if it is one of several post-change samples."""
        return printable(scenario) if scenario in (self.detection._model.labels or []) else ""

    def table_note(self) -> str:
        """What the table leaves out, if anything."""
        if len(self.episodes) <= self._listed:
            return ""
        return f"These are the {self._listed} episodes with the most alarms; episodes.csv has all."

    @property
    def _listed(self) -> int:
        convincing = int((self.episodes["alarms"] >= self._convincing).sum())
        return min(convincing + MAX_BRIEF, MAX_LISTED)

    def when(self, position: int) -> str:
        """A row's time, or its position if it has none."""
        index = self.detection.index
        time: Any = index[position]
        if pd.isna(time):
            return f"position {position:,}"
        if isinstance(time, pd.Timestamp):
            if self._resolution == "day":
                return str(time.date())
            return time.isoformat(
                " ", "minutes" if self._resolution in ("hour", "minute") else "auto"
            )
        if index.dtype.kind in "iuf":
            return printable(f"{index.name} {time}") if index.name else f"position {time:,}"
        return printable(time).removeprefix("0 days ")

    @functools.cached_property
    def _resolution(self) -> str:
        """The finest unit that any of the stream's times uses."""
        return getattr(self.detection.index.dropna(), "resolution", "")

    def __str__(self) -> str:
        parts = [_paragraph(self.headline()), _paragraph(self.answer())]
        if len(self.episodes):
            with pd.option_context("display.unicode.east_asian_width", True):
                parts.append(f"{self.table().to_string(index=False)}\n{self.table_note()}".rstrip())
        for title, items in (("How far to trust it", self.trust()), ("Doubts", self.doubts)):
            if items:
                parts.append("\n".join([f"{title}:", *(_paragraph(f"- {i}", "  ") for i in items)]))
        return "\n\n".join(parts)


def _paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(printable(text), 96, subsequent_indent=indent, break_on_hyphens=False)
